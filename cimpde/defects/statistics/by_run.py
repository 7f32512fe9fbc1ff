"""The scalars of many runs of one machine, each run by itself, in one pass over all of them.

For a small field, `stats` spends its time on calling NumPy and not on arithmetic. Here the same
sums and estimates are taken with one row for each run, and give the same bits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cimpde.report.frames import frames_of
from discrete import Machine, Run
from discrete.values import Array

from ..order.region import may_be_dark
from .ensemble import spreads_of
from .estimates import Estimates
from .fits import fit_each_x0, fit_peak
from .modes import has_fourier_modes
from .result import Statistics
from .shots import ShotReader
from .tally import Tally, lags_and_tiles, reach_of


def accepts(machine: Machine) -> bool:
    """Whether `scalars_by_run` applies. It cannot measure windings, stripes or a dark part."""
    is_ising = machine.spins == "ising" and has_fourier_modes(machine)
    is_ising = is_ising and machine.ndim < 3 and not np.ndim(machine.pump_at(0))
    return is_ising and machine.order.is_uniform and machine.threshold <= 1


def accepted(like: object, values: Array) -> Array:
    """For which of these last fields, of solutions `like` the given one, it applies."""
    frames = frames_of(like)
    if np.iscomplexobj(values) or values.ndim > 3 or frames.machine:
        return np.zeros(len(values), bool)
    reader = ShotReader(frames)
    is_plain = reader.reading.order == "amplitude" and not reader.reading.wavenumbers
    found = is_plain & values.reshape(len(values), -1).all(axis=1) & ~may_be_dark(values)
    places = np.flatnonzero(found)
    for group, tally in _tallies(reader, values[found]) if found.any() else ():
        units = tally.units()
        for axis in range(values.ndim - 1):
            top, bottom = (_by_run(tally, units[f"{x}{axis}"]) for x in ("amplitudes", "powers"))
            found[places[group]] &= [not fit_peak(row)[1] for row in (top / bottom)[:, np.newaxis]]
    return found


def _tallies(reader: ShotReader, values: Array) -> Iterator[tuple[Array, Tally]]:
    """Runs share a tally if `stats` would cut them into the same tiles and lags."""
    layout, spins = reader.layout, np.sign(values)
    reach = np.column_stack([reach_of(spins, axis, by_shot=True) for axis in range(layout.ndim)])
    cuts = np.hstack(lags_and_tiles(np.array(layout.shape), reach))
    groups = np.unique(cuts, axis=0, return_inverse=True)[1].ravel()
    for group in groups == np.arange(groups.max() + 1)[:, np.newaxis]:
        yield group, _TiledTally(layout, values[group], reading=reader.reading, curves=False)


def _by_run(tally: Tally, units: Array) -> Array:
    return units.reshape(tally.shots, -1, *units.shape[1:]).sum(axis=1)


def scalars_by_run(
    runs: Sequence[Run], values: Array | None = None
) -> dict[str, tuple[Array, str]]:
    """By name, each run's value of a scalar of `stats`, and its unit.

    With `values`, those are the last fields, and one run or solution stands for all.
    """
    reader = ShotReader(frames_of(runs[0]))
    layout = reader.layout
    values = np.array([run.final.real for run in runs], float) if values is None else values
    if not values.all():
        raise ValueError("A field with zeros has to be measured by itself.")
    spreads = spreads_of(layout, None)
    found: dict[str, Array] = {}
    for group, tally in _tallies(reader, values):
        for name, rows in _EstimatesByRun(tally, spreads).by_run.items():
            found.setdefault(name, np.empty(len(values)))[group] = rows
    labels = Statistics({}, {}, values[0], "ising", layout.model, layout.spacing, 1)
    return {name: (rows, labels.label(name)[1]) for name, rows in found.items()}


class _TiledTally(Tally):
    """Keeps the sums of each tile of each shot, however many shots there are."""

    @property
    def by_shots(self) -> bool:
        return False


class _EstimatesByRun(Estimates):
    """Estimates whose rows are single runs in place of the jackknife's samples."""

    def __init__(self, tally: Tally, spreads: Array | None) -> None:
        self.by_run: dict[str, Array] = {}
        super().__init__(tally, spreads)

    def _rows(self, units: Array) -> Array:
        return _by_run(self.tally, units)

    def _fit_x0(self, rows: Array, form: Callable[[Any], Any] = np.asarray) -> Array:
        return fit_each_x0(rows, form)

    def _success(self) -> None:
        self._scalar("success_probability", np.sum(self.strains, axis=0) == 0)

    def _scalar(self, name: str, rows: Array) -> None:
        self.by_run[name] = rows

    def _density(self, name: str, rows: Array, extent: float) -> None:
        self._scalar(name, rows)

"""`stats`: from a stream of shots to their statistics."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine
from discrete.support.checks import integer, number

from ..fields import has_stripes, region_note
from ..gauge import NO_GAUGE
from ..order import Order, Reading, Where
from .applicability import predict
from .estimates import Estimates
from .modes import spread
from .result import Estimate, Statistics
from .shots import Origins, ShotLayout, ShotReader, members_of
from .tally import Tally

BATCH = 2**17  # Small shots are gathered until they have this many sites.
_DEFECTS = (
    "defect_density",
    "vortex_density",
    "winding_rms",
    "winding",
    "area_density",
    "line_density",
)


def stats(
    source: Any,
    *,
    machine: Machine | None = None,
    round_trips: int | None = None,
    reflectivity: float | None = None,
    where: Where = None,
    order: Order = None,
) -> Statistics:
    """Measure the statistics of a field or an ensemble, with errors and beside their predictions.

    Args:
        source: a run, a solution, a py-pde field, an array, an xarray or pandas object or a
            `Measurement`, or any iterable of such that are alike: independent ones, or the
            frames of one run in their order. An iterable is read once, and no field is kept.
        machine: the machine behind data that do not carry theirs. A continuum field must cover
            it, as a handoff does, and its lengths are then given in sites.
        round_trips: the age of such data. By default they are taken to have saturated.
        reflectivity: r^2 of the delay line, for the saturation time that x0 implies where there
            is no machine. For a `Measurement` the default is 1/2.
        where, order: as for `find_walls`. Of stripes, only the defects are those of the order
            parameter; correlations, spectra and energies are the stripes' own.

    The predictions are for growth from the vacuum. A run that began with a given field has none;
    other data are taken to have grown so, if they come with a machine.
    """
    if machine is not None and not isinstance(machine, Machine):
        raise TypeError(f"machine must be a discrete.Machine or None, not {machine!r}.")
    if round_trips is not None:
        round_trips = integer("round_trips", round_trips, at_least=0)
    if reflectivity is not None:
        reflectivity = number("reflectivity", reflectivity, above=0, below=1)

    return _measure(source, machine, Origins(round_trips), reflectivity, where, order, in_full=True)


def scalar_stats(source: Any) -> Statistics:
    """The measured scalars of `stats`, bit for bit, without its curves and predictions.

    For a small field those take most of the time, and a sweep keeps none of them.
    """
    return _measure(source, None, Origins(None), None, in_full=False)


def _measure(
    source: Any,
    machine: Machine | None,
    origins: Origins,
    reflectivity: float | None,
    where: Where = None,
    order: Order = None,
    *,
    in_full: bool,
) -> Statistics:
    members = members_of(source, machine)
    if (first := next(members, None)) is None:
        raise ValueError("source is empty; give at least one run, solution or field.")
    reader = ShotReader(first, machine, where, order)
    members, reading = itertools.chain([first], members), reader.reading
    del first
    # Stripes are measured twice: as they are, and by their order parameter.
    layout = reader.plain if reading.is_wave else reader.layout
    spreads = spreads_of(layout, reflectivity)
    batches = {each: _Batches(each, reading, in_full) for each in (layout, reader.layout)}
    for index, frames in enumerate(members):
        amplitudes = reader.amplitudes(frames, index)
        origins.add(frames)
        for each, batch in batches.items():
            batch.add(amplitudes if each.order == "amplitude" else reader.parameters(frames))

    tally = batches[layout].tally()
    found = Estimates(tally, spreads)
    if layout.machine is None and spreads is not None:
        found.notes.append(f"The saturation time is that for r^2 = {reflectivity or 0.5:g}.")
    if layout.model == "measurement" and spreads is not None:
        found.notes.append("Defects that met after saturation make x0 and the implied time longer.")
    found.notes.extend(_reading_notes(layout, origins, reading.order))
    predictions = predict(found, origins) if in_full else {}
    scalars, curves = _beside(found.scalars, predictions), _beside(found.curves, predictions)
    if reading.is_wave:
        defects = Estimates(tally := batches[reader.layout].tally(), None)
        for ours, theirs in ((scalars, defects.scalars), (curves, defects.curves)):
            ours |= {name: item for name, item in theirs.items() if name in _DEFECTS}
    found.notes += reading.notes
    if tally.left_out:
        found.notes.append(region_note(tally.left_out, where is not None))
    return Statistics(
        scalars=scalars,
        curves=curves,
        modes=found.tally.spectrum.total / tally.shots
        if in_full
        else np.broadcast_to(np.nan, layout.shape),
        spins="xy" if layout.is_complex else "ising",
        model=layout.model,
        spacing=layout.spacing,
        shots=tally.shots,
        machine=layout.machine,
        round_trips=max(origins.ages, default=None),
        source=origins.name,
        notes=tuple(found.notes),
    )


def _reading_notes(layout: ShotLayout, origins: Origins, order: str) -> Iterator[str]:
    """What the reader of the result has to know about how the data were taken."""
    machine = layout.machine
    counts_signs = not layout.is_complex and order in ("amplitude", "envelope")
    if any(layout.staggered):
        yield "Except for the spectra, this is the antiferromagnet's staggered field."
    elif layout.gauge:
        yield "Except for the spectra, spins are read against the signs or phases of their bonds."
    elif machine is not None and not machine.has_uniform_coupling:
        if machine.shape == layout.shape:
            yield NO_GAUGE
        else:
            yield "The signs of the bonds are left out: these shots are not of the whole machine."
    elif machine is not None and has_stripes(machine) and counts_signs:
        yield "The machine orders in stripes: defect_density counts their own changes of sign."
    if not layout.in_sites and origins.length_unit not in ("", "l"):
        yield f"Lengths follow the data's coordinates: for l read {origins.length_unit}."
    if origins.repeats_a_seed:
        yield "Some runs share a seed and so are not independent: the errors are too small."


class _Batches:
    """Gathers shots into batches of double precision for a tally, which begins with the first."""

    def __init__(self, layout: ShotLayout, reading: Reading, curves: bool) -> None:
        self._begin = partial(Tally, layout, reading=reading, curves=curves)
        self._waiting: list[NDArray[Any]] = []
        self._tally: Tally | None = None

    def add(self, shots: NDArray[Any]) -> None:
        for shot in shots:
            self._waiting.append(shot.astype(complex if np.iscomplexobj(shot) else float))
            if len(self._waiting) * shot.size >= BATCH:
                self.tally()

    def tally(self) -> Tally:
        """The sums over all shots so far."""
        batch, self._waiting = np.array(self._waiting), []
        if self._tally is None:
            self._tally = self._begin(batch)
        elif len(batch):
            self._tally.add(batch)
        return self._tally


def spreads_of(layout: ShotLayout, reflectivity: float | None) -> NDArray[Any] | None:
    """By axis, the constant s that turns a correlation length x0 into a growth time T.

    They obey x0^2 = 2 s T, with s = r^2 t^2 for one delay line. None if that law does not apply.
    """
    machine = layout.machine
    if reflectivity is not None and (machine is not None or not layout.on_sites):
        raise ValueError(
            f"reflectivity={reflectivity} is only for amplitudes on sites without a machine. "
            "Give the machine alone."
        )
    if machine is not None:
        if machine.has_injection:
            return None
        below = machine.constant_pump is not None and machine.has_uniform_coupling
        return None if below and math.isinf(machine.saturation_time) else spread(machine)
    if reflectivity is None and layout.model != "measurement":
        return None
    r2 = reflectivity or 0.5
    return np.full(layout.ndim, r2 * (1 - r2))


def _beside(found: Mapping[str, Any], predictions: Mapping[str, Any]) -> dict[str, Any]:
    """Copy each measured statistic, and fill in the predictions that exist for it."""
    result = {}
    for name, item in found.items():
        known = {kind: v[name] for kind, v in predictions.items() if v.get(name) is not None}
        if isinstance(item, Estimate):
            known = {kind: float(value) for kind, value in known.items() if math.isfinite(value)}
        result[name] = replace(item, **known) if known else item
    return result

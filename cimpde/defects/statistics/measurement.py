"""An experimenter's record: pulse amplitudes, or the interferometer outputs that imply them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cimpde.report.frames import Frames, UnitNames, frames_of, lattice
from cimpde.report.labelled import read_labels
from discrete import Machine
from discrete.support.checks import bounded, finite_array, warn
from discrete.support.display import argument_rows, html_table
from discrete.support.foreign import is_labelled

from ..spins import as_amplitudes, trimmed

# Detector noise takes a dark output a little below zero; further below, it is no intensity.
_DARK_NOISE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """Pulse amplitudes of one or more independent shots, in any unit.

    amplitudes: one shot of a chain (pulses), one shot in each row (shots, pulses), or lattices
        (shots, x, y). Real for Ising spins, complex for XY spins. Stored with the axis of shots.
        Booleans, 0 and 1, and the phases 0 and pi become +-1. Masked shots and masked margins are
        left out; a shot that has lost a margin is not periodic.
    machine: the machine that was measured, if known; `stats` takes its closed forms from it.
        A two-dimensional one also folds rows of `machine.size` pulses into its lattice.
    source: where the record comes from, for titles.
    periodic: whether the last pulse of a shot is the neighbour of its first.
    """

    amplitudes: NDArray[Any]
    machine: Machine | None = None
    source: str = ""
    periodic: bool = True

    def __post_init__(self) -> None:
        if not (self.machine is None or isinstance(self.machine, Machine)):
            raise TypeError(f"machine must be a discrete.Machine or None, not {self.machine!r}.")
        if self.periodic not in (True, False):
            warn(f"periodic is True or False; {self.periodic!r} counts as {bool(self.periodic)}.")
        shots = _as_array(self.amplitudes)
        if shots.dtype.kind not in "biufc" or not shots.size:
            finite_array("amplitudes", self.amplitudes)  # raises the fitting error
        if is_labelled(self.amplitudes) and not self.source:
            object.__setattr__(self, "source", read_labels(self.amplitudes).name)
        given = shots.shape
        sides = self.machine.shape if self.machine is not None else ()
        if len(sides) == 2 and (given == sides or given[-1:] == (sides[0] * sides[1],)):
            shots = shots.reshape(-1, *sides)
        if shots.ndim == 1:
            shots = shots[np.newaxis]
        if shots.ndim not in (2, 3) or min(shots.shape[1:]) < 2:
            raise ValueError(
                "amplitudes must have shape (pulses,), (shots, pulses) or (shots, x, y), with at "
                f"least two pulses along each axis, not {given}. Put each shot in a row."
            )
        if self.machine is not None and shots.ndim - 1 != self.machine.ndim:
            raise ValueError(
                f"amplitudes of shape {given} are not shots of a machine of shape "
                f"{self.machine.shape}. Put each shot in a row, or leave the machine out."
            )
        shots, is_cut = trimmed(shots)
        object.__setattr__(self, "amplitudes", as_amplitudes("amplitudes", shots))
        object.__setattr__(self, "periodic", bool(self.periodic) and not is_cut)

    @classmethod
    def from_intensities(
        cls,
        i1: ArrayLike,
        i2: ArrayLike,
        machine: Machine | None = None,
        source: str = "",
        periodic: bool | None = None,
    ) -> Self:
        """Rebuild real amplitudes from a Mach-Zehnder interferometer with a delay of one pulse.

        i1[i] = |a[i] + a[i+1]|^2 and i2[i] = |a[i] - a[i+1]|^2, for one shot or one in each row.
        The sign flips wherever i2 > i1; the first pulse is taken as positive. Each pair gives the
        two magnitudes (sqrt(i1) +- sqrt(i2)) / 2, and a pulse has the one that its two pairs share.

        periodic: True if the last pair closes a ring, so that n pairs give n pulses; False for a
            stretch of n + 1 pulses. By default a ring, unless some shot has an odd number of flips.
            The number of walls is the number of flips in either case.
        """
        bright, dark = _intensities(i1, i2)
        flips = dark > bright
        odd = np.flatnonzero(flips.sum(axis=1) % 2)
        if periodic is None:
            periodic = odd.size == 0
        elif periodic and odd.size:
            raise ValueError(
                f"periodic is True, but shot {odd[0]} has an odd number of sign flips, which no "
                "ring has. Use periodic=False."
            )
        sizes = _magnitudes(np.sqrt(bright.clip(0)), np.sqrt(dark.clip(0)), periodic)
        negative = np.pad(np.logical_xor.accumulate(flips, axis=1), [(0, 0), (1, 0)])
        return cls(
            np.where(negative[:, : sizes.shape[1]], -sizes, sizes), machine, source, periodic
        )

    def _repr_html_(self) -> str:
        shots, *shape = self.amplitudes.shape
        rows = [("shots", shots), ("pulses", " x ".join(map(str, shape)))]
        rows += [(name, value) for name, value in argument_rows(self)[1:] if value != ""]
        return html_table("Measurement", ("quantity", "value"), rows)

    def __repr__(self) -> str:
        shots, *shape = self.amplitudes.shape
        origin = f" from {self.source}" if self.source else ""
        return f"<Measurement{origin}: {shots} x {'x'.join(map(str, shape))} pulses>"


def _as_array(values: Any) -> NDArray[Any]:
    """`values` with their mask, if they have one, and with a named axis of shots first."""
    if is_labelled(values):
        return read_labels(values).values
    values = bounded("amplitudes", values)
    rows = values if isinstance(values, list | tuple) else [values]
    return np.ma.asarray(values) if any(map(np.ma.is_masked, rows)) else np.asarray(values)


@frames_of.register
def _frames(record: Measurement) -> Frames:
    shots, units = record.amplitudes, UnitNames("sites", "", "arb. units")
    grid, numbers = lattice(shots.shape[1:], record.periodic), np.arange(len(shots))
    return Frames(
        "shots", record, numbers, shots.__getitem__, units, grid, record.machine, record.source
    )


def _intensities(i1: ArrayLike, i2: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """Both outputs, checked, with one shot in each row."""
    given = _as_array(i1), _as_array(i2)
    first, second = map(finite_array, ("i1", "i2"), (np.ma.filled(i, 0) for i in given))
    if first.shape != second.shape or first.ndim not in (1, 2) or first.shape[-1] < 2:
        raise ValueError(
            "i1 and i2 must have one shape, (pairs,) or (shots, pairs), with at least two pairs, "
            f"not {first.shape} and {second.shape}."
        )
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        raise TypeError("i1 and i2 must be real intensities, not complex amplitudes.")
    if (hidden := np.ma.getmaskarray(given[0]) | np.ma.getmaskarray(given[1])).any():
        warn(
            f"{hidden.mean():.2%} of the pairs in i1 and i2 are masked. They count as dark and "
            "without a flip, so walls among them are missed. Pass a stretch without masked values."
        )
        first, second = first * ~hidden, second * ~hidden
    total = float(np.mean(first + second))
    for name, values in (("i1", first), ("i2", second)):
        if values.min() < -_DARK_NOISE * abs(total):
            raise ValueError(
                f"{name} must be an intensity, but falls to {values.min():.6g}, where the two "
                f"outputs sum to {total:.6g} on average. Remove the detector's offset."
            )
    if total <= 0:
        raise ValueError("i1 and i2 hold no light, and so no signs. Check the record.")
    return np.atleast_2d(first).astype(float), np.atleast_2d(second).astype(float)


def _magnitudes(plus: NDArray[Any], minus: NDArray[Any], periodic: bool) -> NDArray[Any]:
    """|a[i]| from plus = |a[i] + a[i+1]| and minus = |a[i] - a[i+1]|; never exactly zero."""
    pair = np.stack([plus + minus, np.abs(plus - minus)]) / 2
    after, before = pair[[0, 0, 1, 1]], np.roll(pair, 1, axis=-1)[[0, 1, 0, 1]]
    match = np.abs(after - before).argmin(axis=0)[np.newaxis]
    sizes = np.take_along_axis(after + before, match, axis=0)[0] / 2
    if not periodic:
        both = pair.sum(axis=0)
        sizes = np.column_stack(
            [both[:, 0] - sizes[:, 1], sizes[:, 1:], both[:, -1] - sizes[:, -1]]
        )
    return sizes.clip(1e-12 * sizes.max())

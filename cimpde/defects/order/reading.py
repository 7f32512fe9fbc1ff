"""The one step that finders, tracks, statistics and figures take before they seek defects."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import pde
from numpy.typing import ArrayLike

from cimpde.report.frames import Frames, frames_of
from cimpde.report.twisted import HandoffGrid, untwisted
from discrete import Machine, Run
from discrete.support.checks import warn
from discrete.values import Array

from ..fields import Mask, Samples, as_samples, has_stripes
from . import locking, stripes
from .region import Where, chosen_mask, may_be_dark, within

Order = str | Callable[[pde.ScalarField], pde.ScalarField | ArrayLike] | None
Wants = Literal["walls", "phase", None]

ORDERS = ("amplitude", "locked", "envelope", "orientation")
_NOTES = {
    "locked": "The phase is locked: walls are the zeros of the field along its axis.",
    "envelope": "Defects are those of the stripes' complex envelope.",
    "orientation": "Walls are those between the two orientations of the stripes.",
    "function": "Defects are those of the given order parameter.",
}
_STRIPES = (
    "This machine is frustrated and orders in stripes, so the zeros of its field are mostly the "
    "stripes' own and not defects. Stripes along one axis have an envelope, for winding_number, "
    "find_vortices and track. If you mean the zeros, say order='amplitude'."
)
_LOOSE = (
    "The equation has a parametric gain, but the field's phase is not locked to one axis, so its "
    "walls mean little. For its vortices say order='amplitude'. If the axis varies from place to "
    "place, give as order a function that returns the field's part along it."
)


def read(source: object, where: Where = None, order: Order = None, wants: Wants = None) -> Samples:
    """The order parameter and region of the last frame of `source`."""
    if isinstance(source, Samples) and source.order and where is None and order is None:
        return source
    source = source if isinstance(source, Samples) else frames_of(source)
    reading = Reading(source, where, order, wants, last := as_samples(source))
    return reading(source if reading.is_wave else last)


class Reading:
    """How to read the frames of one source, or of several that are alike.

    It is settled once, from the last frame, so that all frames have the same kind of defects.

    Args:
        source: frames, or the samples of one.
        where, order: as for `find_walls`.
        wants: what the caller can use, in case the source has more than one order parameter.
        last: the samples of the last frame, if the caller has them already.

    Attributes:
        order: one of `ORDERS`, or "function".
        wavenumbers: of the source's ordered state by axis, in radians per cell, if they are known.
        mask: the cells that `where` selects, or None if the region follows from each frame.
    """

    def __init__(
        self,
        source: Frames | Samples,
        where: Where = None,
        order: Order = None,
        wants: Wants = None,
        last: Samples | None = None,
    ) -> None:
        frames = source if isinstance(source, Frames) else None
        last = last or as_samples(source)
        self.mask: Mask | None = None if where is None else chosen_mask(where, last.box)
        self._is_lit = frames is not None and _is_evenly_lit(frames)
        self.wavenumbers = _wavenumbers_of(frames) if frames else ()
        self._function = order if callable(order) else None
        grid = frames and frames.own_grid
        self._given = (
            frames.order if frames else ""
        )  # The values may be an order parameter already.
        if not self._given and isinstance(grid, HandoffGrid) and grid.equation == "envelope":
            self._given = "envelope"
        self.order = "function" if callable(order) else order or self._default(frames, last, wants)
        if not callable(order) and order is not None:
            self._require_fit(order, last)
        self._axis = locking.axis_of(last.values, last.locking) if self.order == "locked" else None

    @property
    def is_wave(self) -> bool:
        """Whether the order parameter has to be taken from stripes."""
        return self.order in ("envelope", "orientation") and self.order != self._given

    @property
    def has_stripes(self) -> bool:
        """Whether the source's own field is a wave, and neither plain nor staggered."""
        return bool(stripes.striped_axes(self.wavenumbers))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result has to say about its order parameter."""
        return (_NOTES[self.order],) if self.order in _NOTES else ()

    def __call__(self, source: Frames | Samples, index: int = -1) -> Samples:
        """One frame's order parameter, with its region."""
        if isinstance(source, Samples) and source.order and self.mask is None:
            return source
        return self.within(self.parameter(source, index))

    def within(self, samples: Samples) -> Samples:
        """An order parameter with its region."""
        return samples if self._is_lit and self.mask is None else within(samples, self.mask)

    def may_leave_out(self, shots: Array) -> Mask:
        """A quick test which of these order parameters may have a region."""
        if self.mask is None and not self._is_lit:
            return may_be_dark(shots)
        return np.full(len(shots), self.mask is not None)

    def parameter(self, source: Frames | Samples, index: int = -1) -> Samples:
        """One frame's order parameter. A complex one comes without a twist."""
        samples = as_samples(source, index, staggered=not self.is_wave)
        if self._function is not None:
            samples = _mapped(self._function, samples)
        elif self.order == "locked":
            # The axis is followed from frame to frame, so that domains keep their sign as it turns.
            self._axis = locking.axis_of(samples.values, self._axis)
            samples = locking.projected(samples, self._axis)
        elif self.is_wave and self.order == "orientation":
            samples = stripes.orientation(samples, self.wavenumbers)
        elif self.is_wave:
            samples = stripes.envelope(samples, self.wavenumbers, _turn(source, index))
        if samples.is_complex and samples.twisted:
            samples = replace(samples, values=untwisted(samples.values, samples.twists), twists=())
        return replace(samples, order=self.order, notes=self.notes)

    def _default(self, frames: Frames | None, last: Samples, wants: Wants) -> str:
        machine, striped = frames and frames.machine, len(stripes.striped_axes(self.wavenumbers))
        if self._given:
            return self._given
        if machine and striped and not _has_two_senses(machine):
            striped = 0
        if last.is_complex:
            if striped in (1, 2) and wants != "phase":
                return "orientation"
            if machine or not _may_lock(last):
                return "amplitude"
            if last.locking is not None:
                is_loose = abs(locking.alignment(last.values)) < locking.LOOSE
                strays = _has_several_axes(frames) and locking.directions(last.values)[2]
                if wants != "phase" and (is_loose or strays):
                    warn(_LOOSE)
                return "locked"
            # A short chain of free spins may lie near one axis by chance.
            least = 0.9999 if last.box.ndim == 1 and not wants else 0.7
            return "locked" if locking.looks_locked(last.values, least) else "amplitude"
        if striped == 2:
            return "orientation"
        if striped == 1 and wants != "walls":
            return "envelope"
        if wants and (striped or (machine and has_stripes(machine))):
            warn(_STRIPES)
        return "amplitude"

    def _require_fit(self, order: object, last: Samples) -> None:
        if order in ("envelope", "orientation") and not (self.wavenumbers or self._given):
            self.wavenumbers = stripes.peak_wavenumbers(last.values)
        striped = len(stripes.striped_axes(self.wavenumbers))
        fits = {
            "amplitude": True,
            "locked": _may_lock(last),
            "envelope": striped == 1 or (striped and last.is_complex),
            "orientation": striped == 2 or (striped == 1 and last.is_complex),
        } | ({self._given: True} if self._given else {})
        if not (isinstance(order, str) and fits.get(order)):
            along = ("no stripes", "stripes along one axis", "stripes along two axes")
            has = along[striped] if striped < 3 else "stripes in four orientations"
            has = f"the {self._given} of stripes" if self._given else has
            raise ValueError(
                f"order={order!r:.80} does not fit this {last.describe()}"
                + f", which has {has}" * (order in ("envelope", "orientation"))
                + f". Use {', '.join(repr(name) for name in fits if fits[name])}, or a function "
                "of the field."
            )


def _is_evenly_lit(frames: Frames) -> bool:
    """Whether this is a run that grew from the vacuum in a machine that treats all pulses alike."""
    machine = frames.machine
    if machine is None or not (isinstance(frames.source, Run) and frames.source.from_vacuum):
        return False
    is_even = machine.constant_pump is not None and machine.constant_injection is not None
    return is_even and machine.has_uniform_coupling


def _has_several_axes(frames: Frames | None) -> bool:
    """Whether a solution's parametric gain favours axes that are 45 degrees or more apart."""
    gain = getattr(frames and getattr(frames.source, "equation", None), "parametric", 0)
    if frames is None or isinstance(gain, numbers.Number):
        return False
    from cimpde.continuum.system.coefficients import Cells, on_cells

    try:
        gains = np.ravel(on_cells("parametric", gain, Cells(frames.grid))(frames.times[-1]))
    except ValueError:  # A stored solution has lost its function.
        return False
    strongest = gains[np.abs(gains).argmax()]
    return bool(np.any(np.real(gains * np.conj(strongest)) < -0.01 * abs(strongest) ** 2))


def _may_lock(samples: Samples) -> bool:
    """Whether an axis of the phase comes back to itself round the box."""
    return not np.sin(samples.twists).round(9).any()


def _wavenumbers_of(frames: Frames) -> tuple[float, ...]:
    """Those of a machine's ordered state, or of the stripes in its continuum field."""
    machine, grid = frames.machine, frames.own_grid
    if machine is not None and machine.has_uniform_coupling:
        return tuple(axis.wavenumber for axis in machine.order.axes)
    if not (isinstance(grid, HandoffGrid) and grid.has_stripes):
        return ()
    if known := frames.info.stripes:
        return tuple(known * grid.discretization)
    return stripes.peak_wavenumbers(frames.read(-1))  # The files of earlier releases do not say.


def _has_two_senses(machine: Machine) -> bool:
    """Whether the machine is frustrated, and its waves with k and with -k grow alike."""
    axes = [axis for axis in machine.order.axes if axis.has_stripes]
    mirrored = (abs(axis.transfer(-axis.wavenumber)) / axis.transmission for axis in axes)
    return min(mirrored, default=0) > 0.99


def _turn(source: Frames | Samples, index: int) -> float:
    """The phase that a machine's stripes have gained since its first round trip."""
    if isinstance(source, Samples) or source.kind != "run" or source.machine is None:
        return 0.0
    axes = source.machine.order.axes if source.machine.has_uniform_coupling else ()
    return sum(axis.turn for axis in axes) * source.times[index]


def _mapped(function: Callable[[pde.ScalarField], object], samples: Samples) -> Samples:
    """The user's order parameter. A twisted axis stays closed if the function respects that."""
    grid = samples.box.grid()

    def values_of(field: Array) -> Array:
        result = function(pde.ScalarField(grid, field))
        values = np.asarray(result.data if isinstance(result, pde.ScalarField) else result)
        is_field = values.shape == field.shape and values.dtype.kind in "biufc"
        if not (is_field and np.isfinite(values).all()):
            gave = "values that are not finite" if is_field else f"{values.dtype} {values.shape}"
            raise ValueError(
                f"order must return a field or an array of finite numbers with the shape "
                f"{field.shape}, but gave {gave if values.ndim else repr(result)[:80]}."
            )
        return 2.0 * values - 1 if values.dtype == bool else values + np.float64(0)

    values, periodic = values_of(samples.values), samples.box.periodic.copy()
    twists = list(samples.twists)
    for axis in samples.twisted:
        turn = np.exp(1j * twists[axis]) if samples.is_complex else -1
        beyond, slack = values_of(turn * samples.values), 1e-9 * np.abs(values).max()
        if not np.allclose(beyond, turn * values, 0, slack):
            twists[axis], periodic[axis] = 0.0, np.allclose(beyond, values, 0, slack)
    return Samples(values, replace(samples.box, periodic=periodic), tuple(twists))

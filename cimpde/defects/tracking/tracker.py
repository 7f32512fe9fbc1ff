"""Follow defects through a run, or through a stream of frames."""

from collections.abc import Callable, Iterable, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cimpde.report.frames import MACHINE_UNITS, Frames, UnitNames, frames_of, has_frames
from discrete import Machine
from discrete.support.checks import number, warn

from ..box import Floats
from ..fields import SEAM, Samples, amplitudes_of
from ..finding.vortices import find_vortices
from ..finding.walls import Walls, find_walls
from ..order import Order, Reading, Where
from .history import History, SlipHistory
from .matching import Points
from .tracks import SLIPS, Tracks


class Tracker:
    """Follows defects through frames that arrive one at a time, and keeps one at most.

    `add` has the signature of a machine's observer: `discrete.Observer(tracker.add, at=5)`.

    Args:
        machine: the machine whose amplitudes the frames are, if they are. It supplies the default
            drift, and the order parameter.
        drift, origin, where, order: as for `track`.
    """

    def __init__(
        self,
        machine: Machine | None = None,
        *,
        drift: ArrayLike | None = None,
        origin: float | None = None,
        where: Where = None,
        order: Order = None,
    ) -> None:
        if not (machine is None or isinstance(machine, Machine)):
            raise TypeError(f"machine must be a discrete.Machine, not {type(machine).__name__}.")
        if machine is not None and machine.boundary != "periodic":
            warn(
                f"Tracks take the lattice as periodic. With boundary={machine.boundary!r} a defect "
                "that crosses an edge jumps by up to a site, which shows in its velocity there."
            )
        if drift is None and machine is not None:
            drift = _machine_drift(machine)
        self._machine = machine
        self._drift = None if drift is None else [number("drift", v) for v in np.ravel(drift)]
        self._origin = None if origin is None else number("origin", origin)
        self._history: History | None = None
        self._choices = where, order
        self._reading: Reading | None = None

    def add(self, time: float, field: Any) -> None:
        """Take the next frame: a py-pde field or an array, of the same kind as those before."""
        last = self._history.times[-1] if self._history else None
        time = number("time", time, above=last, hint="Frames must come in order of time.")
        samples, units = self._read(time, field)
        kind, box = _kind(samples), samples.open_box if samples.box.ndim > 1 else samples.box
        if self._history is None:
            if samples.twisted and samples.box.ndim > 1:
                warn(SEAM)
            if self._drift is None:
                is_bare = isinstance(field, Samples)
                self._drift = [0.0] if is_bare else list(frames_of(field).info.drift)
            if len(self._drift) not in (1, samples.box.ndim):
                raise ValueError(f"drift must be one number or one per axis, not {self._drift}.")
            self._kind, self._units = kind, (units.length, units.time or MACHINE_UNITS.time)
            drift = np.ones(samples.box.ndim) * self._drift
            origin = time if self._origin is None else self._origin
            self._history = (SlipHistory if kind == SLIPS else History)(box, drift, origin)
        elif kind != self._kind or box.to_dict() != self._history.box.to_dict():
            raise ValueError(
                f"The frame at time {time:g}, a {samples.describe()} of shape "
                f"{samples.values.shape}, differs in kind or grid from the first frame."
            )
        if isinstance(self._history, SlipHistory):
            self._history.add_ring(time, samples)
        else:
            self._history.add(time, _find(samples))
        self._notes = samples.all_notes

    def _read(self, time: float, field: Any) -> tuple[Samples, UnitNames]:
        """The order parameter of a frame, and its units."""
        source, machine = field if isinstance(field, Samples) else frames_of(field), self._machine
        if machine is not None and isinstance(source, Frames) and source.kind != "run":
            values = amplitudes_of(source)
            if values.shape != machine.shape:
                raise ValueError(
                    f"field has shape {values.shape}, but the machine has {machine.shape}."
                )
            times = np.array([round(time)])
            source = Frames("run", field, times, lambda _: values, MACHINE_UNITS, machine=machine)
        self._reading = self._reading or Reading(source, *self._choices)
        return self._reading(source), source.units if isinstance(source, Frames) else MACHINE_UNITS

    def result(self) -> Tracks:
        """The tracks so far. More frames may follow."""
        history = self._history
        if history is None:
            raise ValueError("There are no frames to track; give at least one (time, field).")
        return Tracks(
            kind=self._kind,
            box=history.box,
            times=np.array(history.times),
            counts=np.array(history.counts),
            drift=history.drift,
            origin=history.origin,
            units=self._units,
            notes=self._notes,
            **history.tables(),
        )


def track(
    source: Any,
    *,
    drift: ArrayLike | None = None,
    origin: float | None = None,
    progress: Callable[[float], None] | None = None,
    where: Where = None,
    order: Order = None,
) -> Tracks:
    """Follow the walls, domains, vortices or phase slips of either model through time.

    Between two frames, a defect should move by less than the distance to the next of its sign,
    apart from the drift.

    Args:
        source: a run or a solution that has frames (`save_at`), an xarray DataArray with an axis
            of time, or any iterable of (time, field).
        drift: the velocity to remove, one number or one per axis. For a run the default is the
            group velocity of the machine's ordered state, r^2 with one delay line. For a solution
            it is the drift of its equation, and otherwise zero.
        origin: the time at which the drifting frame coincides with the laboratory; by default that
            of the first frame.
        progress: called with the fraction done, if the number of frames is known.
        where, order: as for `find_walls`. `where` stands still in the laboratory.
    """
    pairs, machine, reading = source, None, None
    if has_frames(source):
        frames = frames_of(source)
        pairs, machine = _pairs(frames), frames.machine
        reading = Reading(frames, where, order)
    elif not isinstance(source, Iterable):
        raise TypeError(
            "source must be a run, a solution or an iterable of (time, field), "
            f"not a {type(source).__name__}."
        )
    if progress is not None and not isinstance(pairs, Sized):
        warn("progress is not called, since the number of frames is not known. Pass a list.")
    tracker = Tracker(machine, drift=drift, origin=origin, where=where, order=order)
    tracker._reading = reading  # The last frame tells more about the state than the first.
    for done, pair in enumerate(pairs, start=1):
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise TypeError(
                f"source must yield pairs (time, field), not a {type(pair).__name__}. "
                "Try zip(times, fields)."
            )
        tracker.add(*pair)
        if progress is not None and isinstance(pairs, Sized):
            progress(done / len(pairs))
    return tracker.result()


def _pairs(frames: Frames) -> list[tuple[float, Frames]]:
    """Each frame with its time. No field is read yet."""
    if len(frames) < 2 or frames.kind == "shots":
        raise ValueError(
            f"This {type(frames.source).__name__} holds the field at one time only, so there is "
            "nothing to follow. Make a run or a solution with save_at set to an interval."
        )
    return [(time, frames.at(index)) for index, time in enumerate(frames.times)]


def _machine_drift(machine: Machine) -> list[float]:
    if machine.has_uniform_coupling:
        return [axis.drift for axis in machine.order.axes]
    warn(
        "The coupling of this machine varies by pulse, so its drift is unknown and is not "
        "removed. Give drift, or drift=0 for tracks in the laboratory frame."
    )
    return [0.0]


def _kind(samples: Samples) -> str:
    if samples.box.ndim == 3:
        raise ValueError(
            "Defects are tracked in one or two dimensions, and this field has three. Track a "
            "slice of each frame, or follow the walls' area or the lines' length with coarsening."
        )
    if samples.box.ndim == 2:
        return "vortices" if samples.is_complex else "domains"
    return SLIPS if samples.is_complex else "walls"


def _find(samples: Samples) -> Points | Walls:
    box = samples.box
    if samples.is_complex:
        vortices = find_vortices(samples)
        return Points(box, vortices.positions, np.sign(vortices.charges), rim=_rim(samples))
    walls = find_walls(samples)
    if box.ndim == 2:
        return walls
    return Points(box, walls.positions[:, None], walls.signs, bool(samples.twisted), _rim(samples))


def _rim(samples: Samples) -> Floats | None:
    """The centres of the cells just outside the light, where a defect may come and go."""
    from scipy.ndimage import binary_dilation

    if samples.region is None:
        return None
    return samples.box.coordinates(
        np.argwhere(binary_dilation(samples.region.lit) & ~samples.region.lit)
    )

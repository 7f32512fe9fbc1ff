"""Many noisy runs of one case, in an equation or on the machine, and when each ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum.members import Ensemble
from cimpde.defects.box import Floats
from discrete import Run, simulate
from discrete.values import Array

from .defect_runs import EquationRun, MachineRun
from .endings import Walls

Members = NDArray[np.intp]

_FRAME_CELLS = 2**21  # the most that the frames of one stretch of the machine hold together


def look_interval(t_end: float) -> float:
    """The time between two looks at a run: a power of two, so that looks fall between steps."""
    return min(0.25, 2.0 ** math.floor(math.log2(t_end / 256)))


class Watch:
    """Turns the heights of an ending, seen now and then, into the lifetime of each member.

    A life ends where the height falls through 0, if it then stays below for `hold`.
    """

    def __init__(
        self, runs: int, t_end: float, hold: float, progress: Callable[[float], None]
    ) -> None:
        self.t_end, self.hold, self._progress = t_end, hold, progress
        self._ends, self._last_t, self._last = np.full(runs, np.inf), np.zeros(runs), np.ones(runs)
        self._done = self._shown = 0.0

    @property
    def times(self) -> Floats:
        """The lifetimes; infinite beyond `t_end`."""
        return np.where(self._ends <= self.t_end, self._ends, np.inf)

    def look(self, t: float, members: Members, heights: Floats) -> NDArray[np.bool_]:
        """Note the heights of these members at time `t`, and say which of them have to go on."""
        then, before, ends = self._last_t[members], self._last[members], self._ends[members]
        lives = heights > 0
        ends[lives] = np.inf
        if (new := ~lives & np.isinf(ends)).any():
            share = before[new] / (before[new] - heights[new])
            ends[new] = then[new] + (t - then[new]) * np.nan_to_num(share, nan=0.5)
        self._ends[members], self._last_t[members], self._last[members] = ends, t, heights
        goes_on = np.where(lives, t < self.t_end, t < ends + self.hold)
        reached = np.where(goes_on, min(t, self.t_end), self.t_end)
        self._done += (reached - np.minimum(then, self.t_end)).sum() / self.t_end / len(self._ends)
        if self._done > self._shown + 0.005:
            self._progress(min(self._done, 1.0))
            self._shown = self._done
        return goes_on


@dataclass
class NoisyRun(EquationRun):
    """Where the members of an equation start. They last up to `t_end`, and all share one grid."""

    t_end: float = 0.0

    @property
    def _noise(self) -> float:
        return self.case.terms_of(self.equation).noise

    @property
    def spacing(self) -> float:
        spacing = 0.35 if self.flow and self.flow.scales.in_laboratory else 0.5
        if self.kind.ndim == 1 and isinstance(self.case.ending, Walls):
            # The noise must outweigh the grid's grip on a wall, about 1000 exp(-pi^2 / h).
            spacing = min(spacing, math.pi**2 / math.log(1e5 / min(self._noise, 1)))
        return spacing * self.finest_length

    @property
    def cells(self) -> list[float]:
        """A field keeps its cells. On a machine it gets more if it needs them.

        In 2D and 3D the noise's effect depends on the grid, so that is no coarser than the lattice.
        """
        case = self.case
        if case.box is None:
            wander = 2 * math.sqrt(1.5 * self._noise * self.t_end) * (self.kind.ndim == 1)
            sides = np.add(self._half_sides(1.3), wander)
            return [2 * float(np.ceil(side / self.spacing)) for side in sides]
        if case.machine is None:
            return list(case.box.shape)
        is_free = case.field is None and case.box.dim == 1
        return np.maximum(super().cells, 8 if is_free else case.box.shape).tolist()


def in_equation(run: NoisyRun, seeds: Sequence[int], watch: Watch) -> None:
    """Show the watch one member for each seed."""
    values, grid, interval = run.start().values, run.grid, look_interval(watch.t_end)

    def goes_on(t: float, members: Members, stack: Array) -> NDArray[np.bool_]:
        if run.case.has_until:
            stack = np.array([run.as_prepared(one, t) for one in stack])
        return watch.look(t, members, run.ending.heights(stack, grid))

    field, last = pde.ScalarField(grid, values, dtype=values.dtype), watch.t_end + watch.hold
    Ensemble(field, run.gridded, last + 2 * interval).follow(seeds, interval, goes_on)


def on_machine(start: MachineRun, seeds: Sequence[int], watch: Watch) -> None:
    """Show the watch one run of the machine for each seed.

    An end that counts lasts for `hold`, so one look in that time cannot miss it. The stretch
    before a look that finds no defect is then run again, with the same noise and all its looks.
    """
    tau, values = start.scales.tau, start.start().values
    short = max(1, round(look_interval(watch.t_end) * tau))
    long = short * max(1, int(watch.hold * tau / short))
    last = math.ceil(watch.t_end * tau)
    # In a stream, the field in the continuum's frame needs the light in the delay lines too.
    most = 1 if start.lattice.stream and start.case.has_until else _FRAME_CELLS // values.size or 1

    def ahead(run: Run, step: int, count: int) -> tuple[Run, Floats]:
        later = simulate(run.machine, run.round_trips + step * count, initial=run, save_at=step)
        frames = zip(later.times.tolist(), later.frames, strict=True)
        states = (replace(later, round_trips=time, final=frame) for time, frame in frames)
        stack = np.array([start.field_of(one, start.case.has_until) for one in states])
        return later, start.ending.heights(stack, start.grid)

    for index, seed in enumerate(seeds):
        run, member, is_close = start.begin(values, seed), np.array([index]), False
        goes_on = watch.look(0.0, member, start.ending.heights(values[None], start.grid))[0]
        while goes_on:
            now = run.round_trips
            if is_close:
                run, heights = ahead(run, short, long // short)
                for time, height in zip(run.times / tau, heights[:, None], strict=True):
                    goes_on = goes_on and watch.look(time, member, height)[0]
                is_close = heights[-1] <= 0
                continue
            count = min(4 + now // (2 * long), most, 256, -((now - last) // long) or 1)
            later, heights = ahead(run, long, count)
            lived = int(np.append(heights <= 0, True).argmax())
            if is_close := lived < count:
                later = simulate(run.machine, now + lived * long, initial=run)
            if lived:
                run = later
                goes_on = watch.look(run.round_trips / tau, member, heights[lived - 1 : lived])[0]

"""One prepared defect in one model, behind an interface that the measurements share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.bridge import Scales
from cimpde.bridge.reaction import Flow
from cimpde.continuum import Equation, solve
from discrete import Machine, simulate
from discrete.support.checks import require_memory

from .kinds import DefectKind, defect_height

# A defect that is locked to the lattice comes back to the same pattern, shifted, every few round
# trips. This number is a multiple of every period up to 10.
COMMON_PERIOD = 2520
_SHORT_RUN = 1_000_000  # so few site updates cost little more than checking for the defect


class Snapshot(NamedTuple):
    """The field of a whole periodic box, with domains at about amplitude 1, at time `t` in tau.

    If `gone`, then `t` is the time at which the defect ended.
    """

    t: float
    values: NDArray[Any]
    gone: bool = False


@dataclass
class DefectRun(ABC):
    """A defect in a box that is wide enough for `duration`. Creating one allocates nothing.

    Its centre lies halfway between cells, plus `offset` cells along each axis.
    """

    kind: DefectKind
    size: float
    duration: float
    _: KW_ONLY
    offset: tuple[float, ...] = (0.0,)

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The distance between cells, in l."""

    @property
    @abstractmethod
    def cells(self) -> list[float]:
        """The shape of the whole box."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Updates of a site or cell that one tau takes."""

    @abstractmethod
    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        """Go on for about `time`, or until the defect ends."""

    def start(self) -> Snapshot:
        """The prepared state."""
        sides = " x ".join(f"{count:.3g}" for count in self.cells)
        needed = 200 * math.prod(self.cells)
        require_memory(f"A box of {sides} cells", needed, "Lower the size or the budget.")
        cells = list(map(int, self.cells))
        return Snapshot(0.0, self.kind.prepare(self.size, cells, self.spacing, self.offset))

    def size_of(self, snapshot: Snapshot) -> float:
        """The distance between the defects themselves, in l; NaN once they are not found."""
        return self.kind.measure(snapshot.values) * self.spacing


@dataclass
class MachineRun(DefectRun):
    """The defect on a periodic lattice, without noise. `machine` gives all but the shape."""

    machine: Machine
    scales: Scales

    @property
    def spacing(self) -> float:
        return 1 / self.scales.l

    @property
    def cells(self) -> list[float]:
        sides = self.kind.half_sides(self.size, self.duration, room=1.2)
        return [2 * float(np.ceil(side / self.spacing)) + 6 for side in sides]

    @property
    def cost(self) -> float:
        return math.prod(self.cells) * self.scales.tau

    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        """Check for the defect a few times on the way; once it is gone, find when by bisection."""
        machine, tau = self.machine.replace(shape=snapshot.values.shape), self.scales.tau
        field = snapshot.values * (unit := self.scales.fixed_point)
        count = max(1, round(time * tau))
        if count > COMMON_PERIOD:
            count -= count % COMMON_PERIOD
        stride = max(math.ceil(count / 12), _SHORT_RUN // field.size)
        done, ended = 0, False
        while done < count:
            stride = min(stride, count - done)
            later = simulate(machine, stride, initial=field, noise=False).final
            if (after := defect_height(later / unit)) > 0:
                field, done = later, done + stride
            elif stride == 1:
                before = defect_height(field / unit)
                share = before / (before - after) if before > 0 else 0.0
                return Snapshot(snapshot.t + (done + share) / tau, later / unit, gone=True)
            else:
                ended = True
            if ended:
                stride = math.ceil(stride / 2)
        return Snapshot(snapshot.t + count / tau, field / unit)


@dataclass
class EquationRun(DefectRun):
    """The defect under a continuum equation; the corrected one comes with its `flow`.

    An equation without odd derivatives keeps the state's mirror symmetries, so only a half or a
    quarter of the box is solved. With odd derivatives a wall pair travels, and the box follows it
    at `frame_speed`, in l / tau. The three flags each choose the more accurate of two settings.
    """

    equation: Equation
    flow: Flow | None = None
    fine_step: bool = True
    wide_box: bool = True
    fine_grid: bool = True

    def __post_init__(self) -> None:
        self._mirrors = self.kind.mirrors if self.equation.is_mirror_symmetric else ()
        self.frame_speed = 0.0

    def start(self) -> Snapshot:
        """For the corrected equation, the machine's prepared state as that equation sees it."""
        values = super().start().values
        if self.flow:
            units = self.flow.scales
            values = self.flow.half_step(values * units.fixed_point / units.a0, 0, 1)
        return Snapshot(0.0, values)

    @property
    def spacing(self) -> float:
        return self.kind.spacings[self.fine_grid] * min(1, self.size / 3)

    @property
    def cells(self) -> list[float]:
        sides = self.kind.half_sides(self.size, self.duration, room=1.3 if self.wide_box else 1.0)
        return [2 * float(np.ceil(side / self.spacing)) for side in sides]

    @property
    def cost(self) -> float:
        """A rough count in 2D. In 1D the solver's few implicit steps cost next to nothing."""
        if self.kind.ndim == 1:
            return 0.0
        rate = self.equation.stiffness(self.spacing, self.kind.ndim)
        return math.prod(self.cells) / 2 ** len(self._mirrors) * 10 * math.sqrt(rate)

    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        if self._mirrors or self.kind.ndim > 1:
            return self._solve(snapshot, time)
        # Odd derivatives make walls travel, which would keep implicit steps short for ever. So
        # the frame follows the pair. Its speed is corrected after each of ever longer intervals.
        end = snapshot.t + time
        while not snapshot.gone and (left := end - snapshot.t) > 1e-9 * time:
            later = self._solve(snapshot, min(left, max(10, 4 * snapshot.t)))
            shift = displacement(snapshot.values, later.values) * self.spacing
            self.frame_speed += shift / (later.t - snapshot.t)
            snapshot = later
        return snapshot

    def _solve(self, snapshot: Snapshot, time: float) -> Snapshot:
        axes = range(snapshot.values.ndim)
        part = snapshot.values
        for axis in self._mirrors:
            part = np.split(part, 2, axis)[1]
        bounds = [(0, count * self.spacing) for count in part.shape]
        periodic = [not self._mirrors for _ in axes]
        field = pde.ScalarField(pde.CartesianGrid(bounds, part.shape, periodic), part)
        solution = solve(
            field,
            time,
            equation=self.equation.in_frame(self.frame_speed),
            tol=self.kind.tols[self.fine_step],
            until=lambda field: defect_height(self._unfold(field.data)),
        )
        values = self._unfold(solution.final.data)
        return Snapshot(snapshot.t + solution.t, values, solution.stopped)

    def _unfold(self, part: NDArray[Any]) -> NDArray[Any]:
        for axis in self._mirrors:
            part = np.concatenate([np.flip(part, axis), part], axis)
        return part


def displacement(before: NDArray[Any], after: NDArray[Any]) -> float:
    """How many cells a domain on a ring has moved, if that is less than half the ring."""
    turn = np.fft.rfft(before)[1] * np.fft.rfft(after)[1].conj()
    return float(np.angle(turn)) / (2 * np.pi) * len(before)

"""One prepared defect in one model, behind an interface that the measurements share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pde
from pde.grids.base import GridBase

from cimpde.bridge import Scales
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.reaction import Flow
from cimpde.bridge.transfer import last_rows
from cimpde.continuum import Equation, solve
from cimpde.continuum.equation import BaseEquation
from cimpde.theory.arguments import Units
from discrete import Machine, Run, simulate
from discrete.support.checks import require_memory
from discrete.values import Array

from .cases import Case
from .endings import Ending, Until
from .fitting import on_grid
from .kinds import DefectKind
from .model_values import NOT_APPLICABLE, OUT_OF_RANGE, NoNumberError

# A defect that is locked to the lattice comes back to the same pattern, shifted, every few round
# trips. This number is a multiple of every period up to 10.
COMMON_PERIOD = 2520
_SHORT_RUN = 1_000_000  # so few site updates cost little more than checking for the defect
_STEP = 100_000  # and so many take as long as the bookkeeping of one step of the solver


class Snapshot(NamedTuple):
    """The field of a whole box, with domains at about amplitude 1, at time `t` in tau.

    If `gone`, then `t` is the time at which the defect ended. `run` is the machine's own state.
    """

    t: float
    values: Array
    gone: bool = False
    run: Run | None = None


@dataclass
class DefectRun(ABC):
    """A defect in its own box, or in open space in one that is wide enough for `duration`.

    The state is moved by `offset` cells along each axis. Creating a run allocates nothing.
    """

    case: Case
    size: float
    duration: float
    _: KW_ONLY
    offset: tuple[float, ...] = (0.0,)

    work = 0.0
    """The updates so far that `cost` does not foresee."""

    @property
    def kind(self) -> DefectKind:
        """That of the case."""
        return self.case.kind

    @property
    def units(self) -> Units:
        """The amplitude, the wall width and the relaxation time of its model."""
        return Units()

    @property
    @abstractmethod
    def spacing(self) -> float:
        """About the distance between cells, in l; in open space exactly that."""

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

    @cached_property
    def grid(self) -> GridBase:
        """The whole box."""
        sides = " x ".join(f"{count:.3g}" for count in self.cells)
        needed = 200 * math.prod(self.cells)
        require_memory(f"A box of {sides} cells", needed, "Lower the size or the budget.")
        return self.case.grid([*map(int, self.cells)], self.spacing)

    @cached_property
    def ending(self) -> Ending:
        """That of the case, with a height that is positive at the start."""
        if isinstance(ending := self.case.ending, Until):
            return ending.starting_from(DefectRun.start(self).values, self.grid)
        return ending

    def start(self) -> Snapshot:
        """The prepared state."""
        return Snapshot(0.0, self.case.prepare(self.grid, self.size, self.offset, self.units))

    def size_of(self, snapshot: Snapshot) -> float:
        """The distance between the defects themselves, in l; NaN once they are not found."""
        values = snapshot.values
        return self.kind.measure(pde.ScalarField(self.grid, values, dtype=values.dtype))

    def _half_sides(self, room: float) -> list[float]:
        _, length, time = self.units
        sides = self.kind.half_sides(self.size / length, self.duration / time, room)
        return [side * length for side in sides]


@dataclass
class MachineRun(DefectRun):
    """The defect on the machine, without noise. In open space `machine` gives all but the shape."""

    machine: Machine
    scales: Scales

    @property
    def spacing(self) -> float:
        return 1 / min(self.scales.lengths)

    @property
    def cells(self) -> list[float]:
        if self.case.box is not None:
            return list(self.machine.shape)
        return [2 * float(np.ceil(side / self.spacing)) + 6 for side in self._half_sides(1.2)]

    @property
    def cost(self) -> float:
        return math.prod(self.cells) * self.scales.tau

    @cached_property
    def lattice(self) -> Lattice:
        """What converts between the pulses and the field."""
        return Lattice.of(self._sized)

    @cached_property
    def _sized(self) -> Machine:
        return self.machine if self.case.box else self.machine.replace(shape=self.grid.shape)

    def begin(self, values: Array, seed: int | None = None) -> Run:
        """The machine at round trip 0, with one value a pulse. It has noise if it has a seed.

        Unlike `prepare`, this does not stretch the field to the period of a stream, N + v sites.
        A wall pair would live 7% longer for that on a ring of 64.
        """
        pulses = self.scales.fixed_point * self.lattice.carrier.restored(values, 0)
        return simulate(self._sized, 0, initial=pulses, noise=seed is not None, seed=seed)

    def size_of(self, snapshot: Snapshot) -> float:
        """The field of a stream has been shrunk into the box, which the size makes up for."""
        stretch = 1 + self.lattice.stream * self.scales.drift[0] / self.cells[0]
        return super().size_of(snapshot) * stretch ** (1 / self.kind.ndim)

    def field_of(self, run: Run, drifting: bool) -> Array:
        """The machine's field: in the continuum's frame if `drifting`, and else as it stands."""
        lattice, units = self.lattice, self.scales
        if not drifting:
            return lattice.carrier.removed(run.final, run.round_trips) / units.fixed_point
        values = lattice.envelope(last_rows(run, lattice.rows), lattice.shape, run.round_trips)
        return values * (units.a0 / units.fixed_point)

    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        """Check for the defect a few times on the way; once it is gone, find when by bisection."""
        run, values = snapshot.run or self.begin(snapshot.values), snapshot.values
        tau, drifting = self.scales.tau, self.lattice.stream or not self.ending.is_smooth
        count = max(1, round(time * tau))
        if count > COMMON_PERIOD:
            count -= count % COMMON_PERIOD
        stride = max(math.ceil(count / 12), _SHORT_RUN // values.size)
        if self.case.has_until or not self.case.is_steady:  # Such an end need not last.
            stride = math.ceil(max(tau / 4, run.round_trips / 50))
        stop, ended = run.round_trips + count, False
        while run.round_trips < stop:
            stride = min(stride, stop - run.round_trips)
            later = simulate(run.machine, run.round_trips + stride, initial=run)
            if self.ending.height(after := self.field_of(later, drifting), self.grid) > 0:
                run, values = later, after
            elif stride == 1:
                return Snapshot((run.round_trips + self._share(values, after)) / tau, after, True)
            else:
                ended = True
            if ended:
                stride = math.ceil(stride / 2)
        return Snapshot(stop / tau, values, False, run)

    def _share(self, before: Array, after: Array) -> float:
        """The share of the last round trip that the defect lived."""
        from scipy.optimize import bisect

        def height(share: float) -> float:
            return self.ending.height(before + share * (after - before), self.grid)

        if (first := height(0)) <= 0:
            return 0.0
        if self.ending.is_smooth:
            return first / (first - height(1))
        return bisect(lambda share: 1 if share < 1 and height(share) > 0 else -1, 0, 1, xtol=1e-4)


@dataclass
class EquationRun(DefectRun):
    """The defect under a continuum equation; the corrected one comes with its `flow`.

    In open space an equation without odd derivatives keeps the state's mirror symmetries, so only
    a part of the box is solved. With odd derivatives a wall pair travels, and the box follows it
    at `frame_speed`, in l / tau. The three flags each choose the more accurate of two settings.
    """

    equation: BaseEquation
    flow: Flow | None = None
    fine_step: bool = True
    wide_box: bool = True
    fine_grid: bool = True

    def __post_init__(self) -> None:
        case, is_even = self.case, self.case.is_even(self.equation)
        self._mirrors = self.kind.mirrors if case.box is None and is_even else ()
        is_uniform = self.flow is not None and not self.flow.scales.has_pattern
        is_pair = self.kind.ndim == 1 and math.isfinite(self.size) and not case.has_until
        self._follows = is_uniform and is_pair and not is_even
        self.frame_speed = 0.0

    def start(self) -> Snapshot:
        """For the corrected equation, the machine's prepared state as that equation sees it."""
        values = super().start().values
        if self.flow:
            values = values * self.flow.scales.fixed_point / self.flow.scales.a0
            try:
                values = self.flow.half_step(values, 0, 1)
            except ValueError:
                note = "The field starts beyond the amplitudes for which the equation holds."
                raise NoNumberError(OUT_OF_RANGE, note) from None
        return Snapshot(0.0, values)

    def as_prepared(self, values: Array, t: float) -> Array:
        """The inverse of what `start` does, if the ending depends on more than signs and phases."""
        if not (self.flow and self.case.has_until):
            return values
        units = self.flow.scales
        values = self.flow.half_step(values, round(t * units.tau), -1, t * units.tau)
        return values * (units.a0 / units.fixed_point)

    @property
    def units(self) -> Units:
        return Units() if self.flow else self.case.forms.units

    @property
    def finest_length(self) -> float:
        """The wall width, or less for a defect that is hardly wider."""
        return float(np.fmin(self.units.length, self.size / 3))

    @property
    def spacing(self) -> float:
        case, spacings = self.case, self.kind.spacings
        spacing = spacings[1] * self.finest_length
        if case.field is not None and case.forms.shape is None:  # It may need all of its cells.
            spacing = min(spacing, case.field.grid.discretization.min())
        return spacing * spacings[self.fine_grid] / spacings[1]

    @property
    def cells(self) -> list[float]:
        if (box := self.case.box) is not None:
            sides = [high - low for low, high in box.axes_bounds]
            return [float(np.ceil(side / self.spacing - 1e-9)) for side in sides]
        sides = self._half_sides(1.3 if self.wide_box else 1.0)
        return [2 * float(np.ceil(side / self.spacing)) for side in sides]

    @property
    def cost(self) -> float:
        """A rough count. In 1D the solver's few implicit steps cost next to nothing."""
        if self.kind.ndim == 1:
            return 0.0
        orders = self.case.terms_of(self.equation).derivatives(self.kind.ndim)[0]
        rate = sum(abs(c) * (2.6 / self.spacing) ** order for order, c in orders.items())
        return math.prod(self.cells) / 2 ** len(self._mirrors) * 10 * math.sqrt(max(rate, 1))

    @cached_property
    def gridded(self) -> BaseEquation:
        """The equation on this run's grid."""
        if self.case.is_standard or (box := self.case.box or self.grid).shape == self.grid.shape:
            return self.equation
        equation = on_grid(self.equation, box, self.grid.shape)
        try:
            solve(pde.ScalarField(self.grid, dtype=complex), 0, equation=equation)
        except ValueError as error:
            note = f"The equation must work on any grid; give what varies as text. {error}"
            raise NoNumberError(NOT_APPLICABLE, note) from None
        return equation

    def advance(self, snapshot: Snapshot, time: float) -> Snapshot:
        if not self._follows:
            return self._solve(snapshot, time)
        # Odd derivatives make walls travel, which would keep implicit steps short for ever. So
        # the frame follows the pair. Its speed is corrected after each of ever longer intervals.
        end = snapshot.t + time
        while not snapshot.gone and (left := end - snapshot.t) > 1e-9 * time:
            later = self._solve(snapshot, min(left, max(10, 4 * snapshot.t)))
            shift = displacement(snapshot.values, later.values) * self.grid.discretization[0]
            self.frame_speed += shift / (later.t - snapshot.t)
            snapshot = later
        return snapshot

    def _solve(self, snapshot: Snapshot, time: float) -> Snapshot:
        part, grid, bounds = snapshot.values, self.grid, list(self.grid.axes_bounds)
        for axis in self._mirrors:
            part, bounds[axis] = np.split(part, 2, axis)[1], (0, bounds[axis][1])
        if self._mirrors:
            grid = pde.CartesianGrid(bounds, part.shape)

        def height(field: pde.ScalarField) -> float:
            values = self.as_prepared(self._unfold(field.data), snapshot.t)
            return self.ending.height(values, self.grid)

        equation = self.gridded
        if self._follows and isinstance(equation, Equation):
            equation = equation.in_frame(self.frame_speed)
        solution = solve(
            pde.ScalarField(grid, part, dtype=part.dtype),
            snapshot.t + time,
            equation=equation,
            tol=self.kind.tols[self.fine_step],
            until=height,
            t_start=snapshot.t,
        )
        if self.kind.ndim == 1 and not self.case.is_standard:
            self.work += solution.steps * (10 * part.size + _STEP)
        return Snapshot(solution.t, self._unfold(solution.final.data), solution.stopped)

    def _unfold(self, part: Array) -> Array:
        for axis in self._mirrors:
            part = np.concatenate([np.flip(part, axis), part], axis)
        return part


def displacement(before: Array, after: Array) -> float:
    """How many cells a domain on a ring has moved, if that is less than half the ring."""
    turn = np.fft.rfft(before)[1] * np.fft.rfft(after)[1].conj()
    return float(np.angle(turn)) / (2 * np.pi) * len(before)

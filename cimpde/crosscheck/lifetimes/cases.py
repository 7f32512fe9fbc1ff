"""A case: a prepared state, the machine and the equation that it lives in, and what ends it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pde

from cimpde.bridge import continuum_equation
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.regrid import resample
from cimpde.bridge.resample import resample as band_limited
from cimpde.continuum import Equation, GinzburgLandau, solve
from cimpde.continuum.backends.stencil.ghosts import twists_of as twists_under
from cimpde.continuum.validity import checked_field
from cimpde.defects.box import Box
from cimpde.report.twisted import HandoffGrid, twists_of, untwisted
from discrete import Machine
from discrete.support import checks
from discrete.support.foreign import is_labelled

from .endings import (
    Condition,
    Ending,
    InLight,
    PreparedVortices,
    Until,
    Values,
    Vortices,
    Walls,
    natural_ending,
)
from .kinds import KINDS, DefectKind, Likeness, likeness
from .laws import ClosedForms


@dataclass(frozen=True, eq=False)
class Case:
    """What all models are asked about. A named kind stands for that kind at any size.

    Attributes:
        name: that of the kind, or "field".
        kind: the named kind; for a field, the one with as many axes and the same sort of defect.
        machine: the user's machine, if there is one.
        equation: the user's equation, or else the paper's, with the machine's drives. It is None
            for a machine that has no equation of first order.
        box: a grid over the box. In open space it is None, and each run chooses its own.
        field: the user's field, and `likeness`, the named defect that it amounts to.
        is_standard: whether this is a named kind in open space, under the paper's plain equation.
    """

    name: str
    kind: DefectKind
    ending: Ending
    machine: Machine | None
    equation: Equation | None
    box: pde.CartesianGrid | None = None
    field: pde.ScalarField | None = None
    likeness: Likeness | None = None
    is_standard: bool = False

    @cached_property
    def forms(self) -> ClosedForms:
        """What the closed forms say about it."""
        ring = math.inf
        if self.box is not None and self.box.dim == 1:
            ring = float(self.box.volume)
        shape = Likeness(self.name) if self.field is None else self.likeness
        return ClosedForms.of(None if self.has_until else shape, self.equation, ring)

    @property
    def has_until(self) -> bool:
        """Whether the user says when it ends."""
        return isinstance(self.ending, Until)

    @property
    def is_steady(self) -> bool:
        """Whether nothing drives it that changes in time."""
        machine, equation = self.machine, self.equation
        varies = machine is not None and (callable(machine.pump) or callable(machine.injection))
        return not varies and (equation is None or equation.is_steady)

    def expected(self, size: float) -> float:
        """A rough lifetime, with which boxes and budgets are planned."""
        return self.forms.expected(self.kind, size)

    def sizes(self, size: Any) -> list[float]:
        """The argument `size` as a list. A field has the size of its likeness, or else NaN."""
        if self.field is None:
            if size is None:
                raise TypeError(f"A {self.name} needs its size, in wall widths.")
            sizes = checked_sizes(size)
            if self.box is not None:
                self.kind.state(self.box, max(sizes))  # It says if the box is too small.
            return sizes
        if size is not None:
            raise ValueError(f"A field has its own size, so leave out size={size}.")
        return [self.likeness.size if self.likeness else math.nan]

    def grid(self, cells: Sequence[int], spacing: float) -> pde.CartesianGrid:
        """The box with these cells. In open space they are `spacing` wide, and lie around 0."""
        if self.box is None:
            bounds = [(-count * spacing / 2, count * spacing / 2) for count in cells]
            return pde.CartesianGrid(bounds, cells, periodic=True)
        return type(self.box).from_state({**self.box.state, "shape": tuple(cells)})

    def prepare(self, grid: pde.CartesianGrid, size: float, offset: Sequence[float]) -> Values:
        """The state on `grid`, moved by `offset` cells."""
        box, twists = Box.of(grid), twists_of(grid)
        if self.field is not None:
            shift = (np.divide(offset, grid.shape)).tolist()
            return band_limited(
                resample(self.field, grid.shape).data, grid.shape, shift, twists=twists
            )
        wraps = self.box is not None
        plain = pde.CartesianGrid(grid.axes_bounds, grid.shape, periodic=wraps)
        state = self.kind.state(plain, size, centre=box.centre + offset * box.spacing)
        return untwisted(state.data, [-twist for twist in twists])


def case_of(
    kind: str | pde.ScalarField,
    machine: Machine | None,
    equation: Equation | None,
    until: Condition | None,
    *,
    noisy: bool = False,
    in_open: bool = False,
) -> Case:
    """The case that these arguments of `lifetime` describe.

    With `noisy` the paper's equation gets the machine's noise. With `in_open` the machine gives
    all but its box.
    """
    if not (until is None or callable(until)):
        raise TypeError(
            f"until must be a function of the field, not {until!r}. "
            "For example: until=lambda field: field.data.max()."
        )
    is_standard = machine is None and equation is None and until is None
    lattice = None if machine is None else Lattice.of(machine, warn=True)
    if equation is not None:
        checked_field(pde.ScalarField(pde.UnitGrid([1])), equation)
    elif machine is None or lattice is None:
        equation = GinzburgLandau()
    elif not lattice.scales.why_no_first_order:
        equation = continuum_equation(machine, noise=noisy)
    own = None if until is None else Until(until)
    if not isinstance(kind, str):
        field = _in_its_box(kind, lattice, equation)
        has_walls = not field.is_complex or bool(np.any(getattr(equation, "parametric", 0) != 0))
        if lattice and lattice.exact and lattice.has_stripes and own is None:
            raise ValueError("The zeros of this machine's stripes are no defects. Give until.")
        ending = own or natural_ending(field, has_walls=has_walls, noisy=noisy)
        ending = _in_light(ending, field.grid, equation)
        nearest, like = likeness(field, has_walls)
        return Case("field", nearest, ending, machine, equation, field.grid, field, like)

    named = KINDS[checks.one_of("kind", kind, KINDS)]
    if lattice:
        _require_room_for(kind, lattice, in_open)
    box = None if lattice is None or in_open else lattice.grid(lattice.shape)
    if equation is not None and box is None:
        equation = _without_sides(equation)
    if named.spins == "ising":
        ending = Walls((1,) if box is None else (1, -1))
    else:
        ending = PreparedVortices() if is_standard else Vortices()
    ending = own or _in_light(ending, box, equation)
    return Case(kind, named, ending, machine, equation, box, is_standard=is_standard)


def _in_light(ending: Ending, box: pde.CartesianGrid | None, equation: Equation | None) -> Ending:
    """The ending, without the zeros in the dark if the equation lets a uniform field die in places."""
    if not isinstance(ending, Walls | Vortices) or box is None or equation is None:
        return ending
    if equation.is_mirror_symmetric:  # Then no coefficient varies in space.
        return ending
    with warnings.catch_warnings(action="ignore"):  # The runs themselves will warn.
        light = abs(
            solve(pde.ScalarField(box, 1.0), 8, equation=equation.replace(noise=0.0)).final.data
        )
    return InLight(ending) if np.mean(light < 0.15 * light.max()) > 0.02 else ending


def _without_sides(equation: Equation) -> Equation:
    """The equation for open space, whose box is ours to choose."""
    usual = ("auto_periodic_neumann", "periodic", "neumann")
    if not (isinstance(equation.bc, str) and equation.bc in usual) or np.any(equation.twist):
        raise ValueError(
            "A named kind lives in open space, but this equation has boundary conditions or a "
            "twist. Prepare the defect on your own grid with cimpde.states, and give that field."
        )
    return equation.replace(bc=usual[0])


def _require_room_for(name: str, lattice: Lattice, in_open: bool) -> None:
    kind, is_real = KINDS[name], lattice.carrier.is_real
    remedy = "Or prepare a field on cimpde.site_grid(machine), and give that."
    has_spins = (kind.spins == "ising") == lattice.ising
    if kind.ndim != len(lattice.shape) or not has_spins or (lattice.ising and lattice.has_stripes):
        raise ValueError(
            f"A {name} needs a machine with {kind.ndim} {'axis' if kind.ndim == 1 else 'axes'} and "
            f"spins={kind.spins!r} that orders without stripes, which this one of shape "
            f"{lattice.shape} is not. Change the machine. {remedy}"
        )
    if is_real and any(lattice.carrier.twists) and not in_open:
        raise ValueError(
            f"The staggered order does not close round the shape {lattice.shape}, so one wall is "
            f"always there. Use an even number of pulses. {remedy}"
        )


def _in_its_box(field: Any, lattice: Lattice | None, equation: Equation | None) -> pde.ScalarField:
    """A copy of the field, of the type that it will have, on a grid that knows its twist."""
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"kind must be one of {', '.join(KINDS)}, or one pde.ScalarField, not "
            f"{type(field).__name__}. Put an array on a grid with pde.ScalarField(grid, array)."
        )
    box, values = Box.of(field.grid), checks.finite_array("field", field.data)
    grid = field.grid.to_cartesian() if isinstance(field.grid, pde.UnitGrid) else field.grid
    if lattice:
        sides = lattice.sides
        if not (box.periodic.all() and _fits(box, sides)):
            raise ValueError(
                f"The field must lie on the machine's periodic box, whose sides are "
                f"{np.round(sides, 6).tolist()} wall widths, and not on {field.grid}. Prepare it "
                "on cimpde.site_grid(machine)."
            )
        if lattice.carrier.is_real and values.imag.any():
            raise ValueError(
                "The field is complex, but Ising spins are real. Give its real part, or a machine "
                "with spins='xy'."
            )
        values = values.real if lattice.carrier.is_real else values.astype(complex)
        # A pattern of the pump or injection is given in the machine's own coordinates.
        own = lattice.grid(grid.shape)
        grid = own if isinstance(own, HandoffGrid) or lattice.scales.has_pattern else grid
    elif (
        equation is not None and all(grid.periodic) and any(twists := twists_under(grid, equation))
    ):
        grid = HandoffGrid(grid.axes_bounds, grid.shape, twists)
    return pde.ScalarField(grid, values, dtype=values.dtype)


def _fits(box: Box, sides: Sequence[float]) -> bool:
    """Whether the box has these sides."""
    return box.ndim == len(sides) and np.allclose(box.size, sides, rtol=1e-6, atol=0)


def on_nearest_machine(field: Any, **arguments: Any) -> tuple[Any, Machine]:
    """The smallest machine with these arguments that holds the field, and the field in its box.

    That box is up to one site wider than the field's, whose edge must be uniform to fill the gap.
    """
    from scipy.ndimage import map_coordinates

    field = _in_its_box(field, None, None)
    box, values = Box.of(field.grid), field.data
    machine = Machine((8,) * box.ndim, spins="xy" if field.is_complex else "ising", **arguments)
    length = Lattice.of(machine).scales.l
    machine = machine.replace(shape=tuple(np.ceil(box.size * length - 1e-6).astype(int).tolist()))
    sides = Lattice.of(machine).sides
    if box.periodic.all() and _fits(box, sides):
        return field, machine
    edge = np.concatenate([values.take([0, -1], axis).ravel() for axis in range(box.ndim)])
    if np.abs(edge - edge.mean()).max() > 0.01:
        raise ValueError(
            f"No machine at pump {machine.pump:g} has the field's box, and its edge is not uniform "
            f"enough to extend it. Make machine=discrete.Machine({machine.shape}, ...), and "
            "prepare the field on cimpde.site_grid(machine)."
        )
    bounds = np.column_stack([box.centre - np.divide(sides, 2), box.centre + np.divide(sides, 2)])
    grid = pde.CartesianGrid(bounds, field.grid.shape, periodic=True)
    places = np.moveaxis((grid.cell_coords - box.lower) / box.spacing - 0.5, -1, 0)
    return pde.ScalarField(grid, map_coordinates(values, places, order=5, mode="nearest")), machine


def on_grid(equation: Equation, old: pde.CartesianGrid, cells: Sequence[int]) -> Equation:
    """The equation with those of its coefficients resampled that are given by cell of `old`."""

    def moved(value: Any) -> Any:
        if type(value) is not pde.ScalarField and not isinstance(value, np.ndarray):
            return value
        data = np.broadcast_to(value if isinstance(value, np.ndarray) else value.data, old.shape)
        plain = pde.CartesianGrid(old.axes_bounds, old.shape, old.periodic)
        return resample(pde.ScalarField(plain, data, dtype=data.dtype), cells).data

    changes = {name: moved(getattr(equation, name, None)) for name in ("parametric", "bias")}
    changes = {name: value for name, value in changes.items() if isinstance(value, np.ndarray)}
    if isinstance(reaction := getattr(equation, "reaction", None), list | tuple):
        changes["reaction"] = [*map(moved, reaction)]
    return equation.replace(**changes)


def listed(name: str, value: Any) -> list[Any]:
    """One value, or a list of them, as a list."""
    value = checks.bounded(name, value)
    value = np.asarray(value) if is_labelled(value) else value
    values = list(value) if np.ndim(value) else [value]
    if not values:
        raise ValueError(f"{name} is empty; give one value or a list of them.")
    return values


def checked_sizes(size: Any) -> list[float]:
    """One size, or a list of them, as a list."""
    hint = "It is in units of the wall width l."
    return [
        checks.number("size", one, at_least=1e-3, at_most=1e12, hint=hint)
        for one in listed("size", size)
    ]

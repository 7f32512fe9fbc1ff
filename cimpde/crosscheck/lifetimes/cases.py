"""A case: a prepared state, the machine and the equation that it lives in, and what ends it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pde
from pde.grids.base import GridBase

from cimpde.bridge import continuum_equation
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.regrid import resample
from cimpde.bridge.resample import resample as band_limited
from cimpde.continuum import GinzburgLandau, solve
from cimpde.continuum.boxes import default_equation
from cimpde.continuum.equation import BaseEquation
from cimpde.continuum.system import Component
from cimpde.continuum.validity import checked_field
from cimpde.defects.box import Box
from cimpde.report.twisted import box_info, twists_of, untwisted, with_info
from cimpde.theory.arguments import Units
from discrete import Machine
from discrete.support import checks
from discrete.support.foreign import is_labelled
from discrete.values import Array

from .endings import (
    Condition,
    Ending,
    InLight,
    PreparedVortices,
    Until,
    Vortices,
    Walls,
    natural_ending,
)
from .fitting import in_its_box, require_room_for, without_sides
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
    equation: BaseEquation | None
    box: GridBase | None = None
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
        if self.equation is None or self.equation.overrides_rate:
            return ClosedForms(None)
        return ClosedForms.of(None if self.has_until else shape, self.terms_of(self.equation), ring)

    def terms_of(self, equation: BaseEquation) -> Component:
        """The terms and the noise of an equation, for this case's field."""
        grid = self.box or pde.UnitGrid([8] * self.kind.ndim, periodic=True)
        is_complex = self.kind.spins == "xy" if self.field is None else self.field.is_complex
        return equation.components(grid, is_complex)[0]

    def is_even(self, equation: BaseEquation) -> bool:
        """Whether an equation is sure to be the same everywhere, and if an axis is reversed."""
        own = self.terms_of(equation)
        is_plain = not (own.operator_terms or any(own.twists) or equation.overrides_rate)
        return is_plain and all(term.is_mirror_symmetric for term in own.terms)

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

    def grid(self, cells: Sequence[int], spacing: float) -> GridBase:
        """The box with these cells. In open space they are `spacing` wide, and lie around 0."""
        if self.box is None:
            bounds = [(-count * spacing / 2, count * spacing / 2) for count in cells]
            return pde.CartesianGrid(bounds, cells, periodic=True)
        grid = type(self.box).from_state({**self.box.state, "shape": tuple(cells)})
        return with_info(grid, box_info(self.box))

    def prepare(self, grid: GridBase, size: float, offset: Sequence[float], units: Units) -> Array:
        """The state on `grid`, moved by `offset` cells. A named kind has the profile of `units`."""
        twists = twists_of(grid)
        if self.field is not None:
            values, shift = resample(self.field, grid.shape).data, np.divide(offset, grid.shape)
            return band_limited(values, grid.shape, shift.tolist(), twists=twists)
        bounds = np.divide(grid.axes_bounds, units.length).tolist()
        box = Box.of(plain := pde.CartesianGrid(bounds, grid.shape, self.box is not None))
        state = self.kind.state(
            plain, size / units.length, centre=box.centre + offset * box.spacing
        )
        return untwisted(units.amplitude * state.data, [-twist for twist in twists])


def case_of(
    kind: str | pde.ScalarField,
    machine: Machine | None,
    equation: BaseEquation | None,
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
    if isinstance(equation, BaseEquation) and len(names := equation.field_names) > 1:
        raise ValueError(
            f"The equation has the fields {', '.join(names)}, but a defect is prepared and "
            "timed in one field. Use cimpde.solve with until, or cimpde.track on one field."
        )
    if equation is not None:
        checked_field(pde.ScalarField(pde.UnitGrid([1])), equation)
    elif machine is None or lattice is None:
        equation = GinzburgLandau() if isinstance(kind, str) else default_equation(kind)
    elif not lattice.scales.why_no_first_order:
        equation = continuum_equation(machine, noise=noisy)
    own = None if until is None else Until(until)
    if not isinstance(kind, str):
        field = in_its_box(kind, lattice, equation)
        has_walls = not field.is_complex or box_info(field.grid).locking is not None
        if lattice and lattice.exact and lattice.has_stripes and own is None:
            raise ValueError("The zeros of this machine's stripes are no defects. Give until.")
        ending = own or natural_ending(field, has_walls=has_walls, noisy=noisy)
        nearest, like = likeness(field, has_walls)
        return _in_light(Case("field", nearest, ending, machine, equation, field.grid, field, like))

    named = KINDS[checks.one_of("kind", kind, KINDS)]
    if lattice:
        require_room_for(kind, lattice, in_open)
    box = None if lattice is None or in_open else lattice.grid(lattice.shape)
    if equation is not None and box is None:
        equation = without_sides(equation)
    if named.spins == "ising":
        ending = Walls((1,) if box is None else (1, -1))
    else:
        ending = PreparedVortices() if is_standard else Vortices()
    case = Case(kind, named, own or ending, machine, equation, box, is_standard=is_standard)
    return _in_light(case)


def _in_light(case: Case) -> Case:
    """The case without the zeros in the dark, if its equation lets the field die in places."""
    box, equation = case.box, case.equation
    if not isinstance(case.ending, Walls | Vortices) or not (box and equation):
        return case
    if case.is_even(equation):
        return case
    with warnings.catch_warnings(action="ignore"):  # The runs themselves will warn.
        later = solve(pde.ScalarField(box, 1.0), 8, equation=equation.replace(noise=0.0)).final
    has_dark = np.mean(abs(later.data) < 0.15 * abs(later.data).max()) > 0.02
    return replace(case, ending=InLight(case.ending)) if has_dark else case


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

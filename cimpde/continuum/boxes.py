"""A field in the box of an equation: with its twist, its drift and the axis that locks its phase.

These are read off the equation here, once. Every analysis then finds them on the field's grid.
"""

import cmath
import itertools
import math
import numbers
import operator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pde
from pde.grids.base import GridBase

from discrete.support.checks import warn

from ..report.twisted import BoxInfo, box_info, with_info
from .equation import BaseEquation, Equation, GinzburgLandau
from .system import Component
from .system.boundaries import NotStored, conditions
from .system.terms.derivatives import Derivatives
from .system.terms.parametric import Parametric

AnyField = TypeVar("AnyField")  # also a collection, a slab, or a field on disk


def in_box(field: AnyField, equation: BaseEquation) -> AnyField:
    """`field` on a grid that knows what `equation` says about its box. The data are shared.

    Each member of a collection gets its own box. Of several equations, a single field takes the
    one that its label names.
    """
    given: Any = field
    components = equation.components(given.grid, given.is_complex)
    if isinstance(given, pde.FieldCollection):
        pairs = zip(components, given, strict=True)
        return on_grid(field, *(with_info(m.grid, _info(c, m.grid)) for c, m in pairs))
    own = next((c for c in components if c.name == given.label), components[0])
    return on_grid(field, with_info(given.grid, _info(own, given.grid)))


def grids_of(field: Any) -> list[GridBase]:
    """The grid of a field, or that of each member of a collection."""
    return (
        [member.grid for member in field]
        if isinstance(field, pde.FieldCollection)
        else [field.grid]
    )


def on_grid(field: AnyField, *grids: GridBase) -> AnyField:
    """`field` with an equal grid in place of its own, or of each member's. The data are shared."""
    if all(map(operator.is_, grids_of(field), itertools.cycle(grids))):
        return field
    moved = object.__new__(type(field))
    vars(moved).update(vars(field))
    vars(moved)["_grid" if isinstance(field, pde.fields.base.FieldBase) else "grid"] = grids[0]
    if isinstance(field, pde.FieldCollection):
        vars(moved)["_fields"] = [*map(on_grid, field, itertools.cycle(grids))]
    return moved


def default_equation(field: pde.ScalarField | pde.FieldCollection) -> Equation:
    """The canonical equation, with the twist of the box that `field` lies in."""
    twists = box_info(field.grid).twists if isinstance(field, pde.ScalarField) else ()
    return GinzburgLandau().replace(twist=twists) if any(twists) else GinzburgLandau()


def warn_if_untwisted(equation: BaseEquation, grid: GridBase) -> None:
    """Warn if a field that is twisted meets an equation that is not."""
    twists = box_info(grid).twists
    if any(twists) and not any(any(_twists(c, grid)) for c in equation.components(grid, True)):
        wanted = ", ".join(f"{twist:.6g}" for twist in twists)
        warn(
            f"This field has the twist {wanted} round its box, but the equation has the twist 0. "
            "That puts a false defect at the seam. Use the equation that made the field, or "
            f"equation.replace(twist=[{wanted}])."
        )


def info_of(equation: BaseEquation, grid: GridBase) -> BoxInfo:
    """What `equation` says about its first field on `grid`."""
    return _info(equation.components(grid, True)[0], grid)


def _info(component: Component, grid: GridBase) -> BoxInfo:
    twists, drift = _twists(component, grid), _drift(component, grid)
    return replace(box_info(grid), twists=twists, drift=drift, locking=_locking(component))


def _twists(component: Component, grid: Any) -> tuple[float, ...]:
    """An anti-periodic side counts as half a turn."""
    twists, bc = np.array(component.twists, float), component.bc
    if isinstance(bc, NotStored):  # The file has kept the twists with the grid.
        return box_info(grid).twists
    if any(grid.periodic) and not (isinstance(bc, str) and "anti" not in bc):
        sides = conditions(grid, bc)
        if hasattr(sides, "__iter__"):
            twists += [math.pi * getattr(axis, "flip_sign", False) for axis in sides]
    return BoxInfo(tuple(twists)).twists


def _drift(component: Component, grid: Any) -> tuple[float, ...]:
    """The velocity of the first derivatives, plus that of a symbol's fastest growing waves."""
    if not isinstance(grid, pde.CartesianGrid):
        return (0.0,) * grid.num_axes
    drift = -np.real([orders.get(1, 0.0) for orders in component.derivatives(grid.dim)])
    for term in (term for term in component.linear_terms if not isinstance(term, Derivatives)):
        steps = np.pi / 512 / grid.discretization
        waves = np.fft.fftfreq(1024, 1 / 1024)
        best = np.zeros(grid.dim)
        try:
            for axis, along in enumerate(np.diag(steps)):
                rates = term.symbol(list(best[:, None] + np.outer(along, waves)))
                best += along * waves[rates.real.argmax()]
                around = term.symbol(list(best[:, None] + np.outer(along, [-0.01, 0.01])))
                drift[axis] -= np.diff(around.imag)[0] / (0.02 * steps[axis])
        except (ValueError, IndexError):  # It is lost, or defined for the grid's own modes only.
            return box_info(grid).drift
    return tuple((drift + 0.0).tolist())


def _locking(component: Component) -> float | None:
    """The phase that a parametric gain amplifies. If the gain varies, 0 stands in for it."""
    for term in component.terms:
        if isinstance(term, Parametric):
            is_number = isinstance(term.value, numbers.Complex)
            return cmath.phase(term.value) / 2 if is_number else 0.0
    return None

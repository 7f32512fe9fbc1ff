"""A field in the box of an equation: with its twist, its drift and the axis that locks its phase.

These are read off the equation here, once. Every analysis then finds them on the field's grid.
"""

import cmath
import copy
import math
import numbers
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pde

from discrete.support.checks import warn

from ..report.twisted import BoxInfo, box_info, with_info
from .equation import Equation, GinzburgLandau
from .equation.boundaries import NotStored, conditions

Field = TypeVar("Field")


def in_box(field: Field, equation: Equation) -> Field:
    """`field` on a grid that knows what `equation` says about its box. The data are shared."""
    grid = getattr(field, "grid")  # noqa: B009  # It may also be a slab, or a field on disk.
    return on_grid(field, with_info(grid, info_of(equation, grid)))


def on_grid(field: Field, grid: pde.grids.base.GridBase) -> Field:
    """`field` with an equal `grid` in place of its own. The data are shared."""
    if getattr(field, "grid") is grid:  # noqa: B009
        return field
    moved = copy.copy(field)
    vars(moved)["_grid" if isinstance(field, pde.fields.base.FieldBase) else "grid"] = grid
    return moved


def default_equation(field: pde.ScalarField) -> Equation:
    """The canonical equation, with the twist of the box that `field` lies in."""
    twists = box_info(field.grid).twists if isinstance(field, pde.ScalarField) else ()
    return GinzburgLandau().replace(twist=twists) if any(twists) else GinzburgLandau()


def warn_if_untwisted(equation: Equation, grid: pde.grids.base.GridBase) -> None:
    """Warn if a field that is twisted meets an equation that is not."""
    twists = box_info(grid).twists
    if any(twists) and not any(_twists(equation, grid)):
        wanted = ", ".join(f"{twist:.6g}" for twist in twists)
        warn(
            f"This field has the twist {wanted} round its box, but the equation has the twist 0. "
            "That puts a false defect at the seam. Use the equation that made the field, or "
            f"equation.replace(twist=[{wanted}])."
        )


def info_of(equation: Equation, grid: pde.grids.base.GridBase) -> BoxInfo:
    """What `equation` says about the fields that it makes on `grid`."""
    twists, drift = _twists(equation, grid), _drift(equation, grid)
    return replace(box_info(grid), twists=twists, drift=drift, locking=_locking(equation))


def _twists(equation: Equation, grid: Any) -> tuple[float, ...]:
    """An anti-periodic side counts as half a turn."""
    twists, bc = np.array(equation.twists(grid), float), equation.bc
    if isinstance(bc, NotStored):  # The file has kept the twists with the grid.
        return box_info(grid).twists
    if any(grid.periodic) and not (isinstance(bc, str) and "anti" not in bc):
        sides = conditions(grid, bc)
        if hasattr(sides, "__iter__"):
            twists += [math.pi * getattr(axis, "flip_sign", False) for axis in sides]
    return BoxInfo(tuple(twists)).twists


def _drift(equation: Equation, grid: Any) -> tuple[float, ...]:
    """The velocity of the first derivatives, plus that of a symbol's fastest growing waves."""
    if not isinstance(grid, pde.CartesianGrid):
        return (0.0,) * grid.num_axes
    drift = -np.real([orders.get(1, 0.0) for orders in equation.terms(grid.dim)])
    for term in (term for term in equation.linear_terms if term.keyword == "symbol"):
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


def _locking(equation: Equation) -> float | None:
    """The phase that a parametric gain amplifies. If the gain varies, 0 stands in for it."""
    for term in equation.summands:
        if term.keyword == "parametric":
            is_number = isinstance(term.value, numbers.Complex)
            return cmath.phase(term.value) / 2 if is_number else 0.0
    return None

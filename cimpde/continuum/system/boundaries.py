"""Boundary conditions, as py-pde spells them: on a grid, and as plain data for files.

py-pde would evaluate a value that is given as text. So such text goes to our own parser, and
py-pde gets the numbers or the function that it stands for.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pde
from pde.grids.boundaries.local import ExpressionBC, NeumannBC, registered_boundary_condition_names

from . import plain_data
from .expressions import Expression

_NAMES = {"periodic", "anti-periodic", "no-flux", *registered_boundary_condition_names()}
_FIRST_FORMAT = {
    *("periodic", "anti-periodic", "value", "dirichlet", "derivative", "neumann", "no-flux"),
    *("mixed", "robin", "curvature", "second_derivative", "extrapolate"),
}
DEFAULT = "auto_periodic_neumann"
_NOT_STORED = "not stored"
_MARK = 2.0**900  # Its multiples stand in for texts until py-pde has assigned each side its value.


class NotStored:
    """Stands for conditions with a function, which a file did not hold."""


def _is_name(text: str, names: set[str] = _NAMES) -> bool:
    return text.removeprefix("auto_periodic_") in names


def _takes_functions(kind: Any) -> bool:
    known = registered_boundary_condition_names().get(kind) if isinstance(kind, str) else None
    return known is not None and issubclass(known, ExpressionBC)


def _with_texts_replaced(bc: Any, replace: Callable[[str, bool], Any], function: bool) -> Any:
    """`bc` with `replace(text, whether the condition takes a function)` for each formula."""
    if isinstance(bc, Mapping):
        return {
            key: item
            if key in ("type", "target")
            else _with_texts_replaced(
                item, replace, _takes_functions(key) or _takes_functions(bc.get("type"))
            )
            for key, item in bc.items()
        }
    if isinstance(bc, list | tuple):
        return type(bc)(_with_texts_replaced(item, replace, function) for item in bc)
    if isinstance(bc, float | complex | np.ndarray) and np.any(bc != bc):
        raise ValueError("bc holds the value nan. Give each side finite values.")
    return replace(bc, function) if isinstance(bc, str) and not _is_name(bc) else bc


def with_pypde_names(bc: Any) -> Any:
    """`bc` with py-pde's name in place of each "no-flux"; the same object if it has none."""
    if isinstance(bc, str):
        return bc.replace("no-flux", "neumann") if _is_name(bc, {"no-flux"}) else bc
    if not isinstance(bc, Mapping | list | tuple):
        return bc
    items = list(bc.items() if isinstance(bc, Mapping) else bc)
    named = [*map(with_pypde_names, items)]
    if all(map(operator.is_, items, named)):
        return bc
    return dict(named) if isinstance(bc, Mapping) else type(bc)(named)


def conditions(grid: Any, bc: Any) -> Any:
    """py-pde's reading of `bc` on `grid`, with its complaints as a ValueError."""
    if isinstance(bc, NotStored):
        raise plain_data.lost_error("an expression or a function in its boundary conditions")
    formulas: dict[float, Expression] = {}

    def replace(text: str, function: bool) -> Any:
        if not function:
            expression = Expression("bc", text, (*grid.axes, "t"))
            if "t" in expression.variables:
                raise ValueError(
                    f"bc holds {text!r}, but that kind of condition cannot depend on t. Use "
                    f"{{'value_expression': {text!r}}}, or likewise 'derivative_expression'."
                )
            formulas[_MARK * (len(formulas) + 1)] = expression
            return _MARK * len(formulas)
        names = ("value", "dx", *grid.axes, "t")
        formula = Expression("bc", text, names).given({})
        return lambda *values: formula(**dict(zip(names, values, strict=True)))

    try:
        spelled = bc if isinstance(bc, str) else _with_texts_replaced(bc, replace, False)
        result = grid.get_boundary_conditions(spelled)
    except (ValueError, TypeError, KeyError, RuntimeError) as error:
        if str(error).startswith("bc"):
            raise
        raise ValueError(
            f"bc={bc!r} does not fit a grid with periodic={list(grid.periodic)}: "
            f"{str(error).splitlines()[0].split(' Boundary conditions')[0][:200].rstrip('.')}. "
            "Try 'periodic'; 'no-flux' or {'value': 1} on a grid that is not periodic; or "
            "{'x': 'periodic', 'y': {'derivative': 0}}."
        ) from error
    for side in result.boundaries if formulas else ():
        for attribute in ("value", "const"):
            value = np.ravel(getattr(side, attribute, 0.0))[0]
            if formula := formulas.get(value):
                points = np.moveaxis(grid._boundary_coordinates(side.axis, side.upper), -1, 0)
                values = formula.given(dict(zip(grid.axes, points, strict=True)))()
                setattr(side, attribute, side._parse_value(values + 0 * points[0]))
    return result


def are_closed(boundaries: Any) -> bool:
    """Whether each side in a result of `conditions` is periodic or has no flux."""
    return hasattr(boundaries, "__iter__") and all(
        side.periodic or (type(side) is NeumannBC and not np.any(side.value))
        for side in boundaries.boundaries
    )


def may_vary_in_time(boundaries: Any) -> bool:
    """Whether a result of `conditions` has a function, which is given the time."""
    if not hasattr(boundaries, "__iter__"):
        return True
    return any(isinstance(side, ExpressionBC) for side in boundaries.boundaries)


def are_complex(grid: Any, boundaries: Any, t: float) -> bool:
    """Whether a result of `conditions` makes a real field complex. Of a function, by its type."""
    if not hasattr(boundaries, "__iter__"):  # One function sets all ghost cells.
        probe = pde.ScalarField(grid, dtype=complex)
        probe._data_full[...] = 1
        probe.set_ghost_cells(boundaries, args={"t": t + 0.7})  # where a phase is not round
        return bool(np.any(np.nan_to_num(probe._data_full.imag)))
    return any(
        np.iscomplexobj(side._make_function()(*side._test_values[:-1], t))
        if isinstance(side, ExpressionBC)
        else any(np.any(np.imag(getattr(side, name, 0))) for name in ("value", "const"))
        for side in boundaries.boundaries
    )


def to_data(bc: Any) -> Any:
    """`bc` as JSON holds it, with a mark in place of any function."""
    if isinstance(bc, Mapping):
        return {key: to_data(item) for key, item in bc.items()}
    if isinstance(bc, list | tuple):
        return [to_data(item) for item in bc]
    if isinstance(bc, str):
        return bc if _is_name(bc, _FIRST_FORMAT) else {"text": bc}
    if isinstance(bc, int | float | complex | np.number | np.ndarray):
        values = np.asarray(bc)
        if np.iscomplexobj(values):
            return {"real": values.real.tolist(), "imag": values.imag.tolist()}
        return values.tolist()
    return _NOT_STORED


def from_data(data: Any) -> Any:
    """The inverse of `to_data`, or NotStored."""

    def read(item: Any) -> Any:
        if isinstance(item, Mapping):
            if set(item) == {"real", "imag"}:
                return np.asarray(item["real"], float) + 1j * np.asarray(item["imag"], float)
            if set(item) == {"text"}:
                return str(item["text"])
            return {key: read(value) for key, value in item.items()}
        if isinstance(item, list):
            return [read(value) for value in item]
        if isinstance(item, str) and not _is_name(item, _FIRST_FORMAT):
            raise ValueError(item)
        return item

    try:
        return read(data)
    except ValueError:
        return NotStored()


def has_text(data: Any) -> bool:
    """Whether a result of `to_data` holds a formula, which the first file format could not."""
    if isinstance(data, Mapping):
        return set(data) == {"text"} or any(map(has_text, data.values()))
    return isinstance(data, list) and any(map(has_text, data))


def is_lost(data: Any) -> bool:
    """Whether a result of `to_data` lacks part of the conditions."""
    return isinstance(from_data(data), NotStored)

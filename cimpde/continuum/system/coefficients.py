"""Coefficients of terms: a number, an array, a function of time, or a formula as text.

A part of an equation's text is a coefficient too: an `Expression`, with the constants that it uses.
"""

import functools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete.support.checks import bounded, finite_array, number, warn
from discrete.support.foreign import is_instance, is_labelled

from ...report.labelled import on_grid
from . import plain_data
from .expressions import Expression, written
from .separable import has_factors, separated

RESOLUTION = 0.01
"""The interval, in tau, at which a function of time is sampled unless it says otherwise."""

Times = Any  # one time, or several as an array of shape (count, 1, ...) with a 1 for each axis


@dataclass(frozen=True, eq=False)
class Schedule:
    """A function of time that says how closely the solver has to follow it.

    Attributes:
        function: Its value at a time, in tau.
        corners: Times at which it has a jump or a kink. Steps end on them.
        resolution: The length of its shortest feature; infinite if it is smooth between corners.
    """

    function: Callable[[float], Any]
    _: KW_ONLY
    corners: Any = ()
    resolution: float = RESOLUTION

    def __post_init__(self) -> None:
        if self.resolution != math.inf:
            number("resolution", self.resolution, above=0)

    def __call__(self, t: float) -> Any:
        return self.function(t)


class SmoothField(pde.ScalarField):
    """A smooth pattern. As a coefficient it is interpolated to any grid over its periodic box."""

    def on(self, grid: Any) -> pde.ScalarField:
        """The pattern on `grid`, by quintic splines, if that covers the same box."""
        from scipy.ndimage import zoom

        own = self.grid
        if own.shape == grid.shape or own.dim != grid.dim:
            return self
        if not np.allclose(own.axes_bounds, grid.axes_bounds):
            return self
        factors = np.divide(grid.shape, own.shape)
        return pde.ScalarField(
            grid, zoom(self.data, factors, order=5, mode="grid-wrap", grid_mode=True)
        )


@dataclass(frozen=True)
class Cells:
    """The cells of a grid at which coefficients are wanted: all, or a slice along each axis.

    With `in_factors`, a text that depends on time gives a `Separable` in place of an array.
    """

    grid: Any
    window: tuple[slice, ...] = ()
    in_factors: bool = False

    @property
    def slices(self) -> tuple[slice, ...]:
        return self.window + (slice(None),) * (self.grid.num_axes - len(self.window))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(range(n)[s]) for n, s in zip(self.grid.shape, self.slices, strict=True))

    def along(self, axis: int, part: slice) -> "Cells":
        """The same cells, but for `part` of the whole grid's range along `axis`."""
        return Cells(self.grid, (*self.slices[:axis], part, *self.slices[axis + 1 :]))

    def coordinates(self) -> dict[str, NDArray[np.float64]]:
        """The cells' centres by the name of the axis, as arrays that broadcast."""
        centres = (x[part] for x, part in zip(self.grid.axes_coords, self.slices, strict=True))
        arrays = np.meshgrid(*centres, indexing="ij", sparse=True)
        return dict(zip(self.grid.axes, arrays, strict=True))

    def cut(self, name: str, value: Any) -> Any:
        """A number as it is, and of an array or a field on the grid the part at these cells."""
        if isinstance(value, numbers.Number):
            return value
        if isinstance(value, SmoothField):
            value = value.on(self.grid)
        if isinstance(value, pde.ScalarField):
            if not value.grid.compatible_with(self.grid):
                raise ValueError(
                    f"{name} is a field on {value.grid}, but the equation is solved on "
                    f"{self.grid}. Use {name}.interpolate_to_grid(grid), or an expression."
                )
            value = value.data
        array = on_grid(name, value, self.grid) if is_labelled(value) else np.asarray(value)
        shape = self.grid.shape
        if array.dtype.kind not in "biufc" or np.ma.is_masked(value):
            raise TypeError(f"{name} must give a number or an array of numbers, not {value!r:.80}.")
        if array.ndim == 0:
            return array.item()
        if array.ndim != len(shape) or any(
            n not in (1, size) for n, size in zip(array.shape, shape, strict=True)
        ):
            raise ValueError(
                f"{name} has the shape {array.shape}, but the grid has {shape}. Give a value for "
                "each cell; an axis of length 1 stands for values that do not vary along it."
            )
        parts = zip(array.shape, self.slices, strict=True)
        # A copy, since a function may fill the same array anew at each call.
        return 1.0 * array[tuple(part if n > 1 else slice(None) for n, part in parts)]


def _with_coordinates(value: Any) -> Any:
    """An xarray or pandas object as a new DataArray, or as a bare array if it has no coordinates.

    Axes that are called x, y and z come in that order. Row numbers are no coordinates.
    """
    if not is_labelled(value):
        return value
    import xarray as xr

    array = xr.DataArray(value).reset_coords(drop=True).copy(deep=True)
    if not is_instance(value, "xarray", "DataArray"):
        pairs = zip(array.dims, value.axes, strict=True)
        counted = [
            x for x, index in pairs if index.name is None and [*index] == [*range(len(index))]
        ]
        array = array.drop_vars(counted)
    if set(array.dims) <= set("xyz"):
        array = array.transpose(*sorted(map(str, array.dims)))
    return array if array.coords else array.values


def checked(name: str, value: Any, variables: Sequence[str] = "xyzt") -> Any:
    """`value` as an equation keeps it: a number, an array, a field, a function or a text."""
    if isinstance(value, str):
        expression = Expression(name, value, variables)
        return value if expression.variables else constant(name, expression.given({})())
    if isinstance(value, Expression):
        return value
    if isinstance(value, pde.ScalarField):
        finite_array(name, value.data)
        return value.copy()
    if callable(value):
        code = getattr(value, "__code__", None)
        if code and code.co_argcount and code.co_varnames[0] in ("x", "y", "z"):
            warn(
                f"{name} is a function of {code.co_varnames[0]}, but it is called with the time. "
                'For a pattern in space give an array, or a text such as "1 - exp(-x**2)".',
                UserWarning,
            )
        return value
    if np.ndim(value := bounded(name, value)) == 0:
        return constant(name, value)
    array = finite_array(name, value := _with_coordinates(value))
    if is_labelled(value):
        return value
    array = array.astype(complex if np.iscomplexobj(array) else float)
    array.flags.writeable = False
    return array


def constant(name: str, value: Any) -> Any:
    """`value` as a finite float, or as a complex number if it has an imaginary part."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"{name} must be a real or complex number, not {value!r:.80}.")
    real, imaginary = number(name, value.real), number(name, value.imag)
    return complex(real, imaginary) if imaginary else real


@functools.lru_cache(maxsize=256)
def _variables_in(text: str) -> frozenset[str]:
    return frozenset(Expression("", text, "xyzt").variables)


def variables_of(value: Any) -> set[str]:
    """Which of x, y, z and t a coefficient may depend on."""
    if isinstance(value, str):
        return set(_variables_in(value))
    if isinstance(value, Expression):
        return (value.variables & set("xyzt")).union(*map(variables_of, value.constants.values()))
    if isinstance(value, np.ndarray | pde.ScalarField) or is_labelled(value):
        return set("xyz")
    return {"t"} if callable(value) else set()


def schedules_of(value: Any) -> list[Schedule]:
    """How closely to follow a coefficient in time; empty if it does not depend on time."""
    if isinstance(value, float | complex):
        return []
    if isinstance(value, Schedule):
        return [value]
    if isinstance(value, Expression):
        own = [Schedule(value.given({}))] if "t" in value.variables else []
        return own + [each for c in value.constants.values() for each in schedules_of(c)]
    return [Schedule(value)] if "t" in variables_of(value) else []


def stacked(values: Sequence[Any], t: Times) -> NDArray[Any]:
    """One value for each of the times `t`, along a new first axis."""
    if all(isinstance(value, numbers.Number) for value in values):
        return np.reshape(values, t.shape)
    return np.stack(np.broadcast_arrays(*values, t[0])[:-1])


def inputs_of(
    expression: Expression, cells: Cells
) -> tuple[dict[str, Any], Callable[[Times], dict[str, Any]]]:
    """The values of a formula's coordinates and constants at `cells`.

    First come those that are steady, and then a function of time that gives the others.
    """
    steady: dict[str, Any] = cells.coordinates()
    if missing := sorted(expression.variables & set("xyz") - steady.keys()):
        reason = f"it depends on {missing[0]}, but the axes of this grid are {', '.join(steady)}"
        raise expression.error_at(missing[0], reason)
    changing = {}
    for name, value in expression.constants.items():
        if schedules_of(value):
            changing[name] = on_cells(name, value, cells)
        else:
            steady[name] = on_cells(name, value, cells)(0.0)
    return steady, lambda t: {name: value(t) for name, value in changing.items()}


def on_cells(name: str, value: Any, cells: Cells) -> Callable[[Times], Any]:
    """A coefficient as a function of time, whose values broadcast to the shape of `cells`."""
    if isinstance(value, str | Expression):
        expression = Expression(name, value, "xyzt") if isinstance(value, str) else value
        known, changing = inputs_of(expression, cells)
        tree = expression.evaluated(expression.tree, known)

        is_factored = cells.in_factors and has_factors(tree, len(cells.shape))

        def formula(t: Times) -> Any:
            values = {"t": t, **changing(t)}
            return (is_factored and separated(tree, values)) or expression.evaluated(tree, values)

        if schedules_of(expression):
            return formula
        steady = finite_array(f"{expression.name}={expression.text!r}", tree)
    elif callable(value):

        def at(t: Times) -> Any:
            if np.ndim(t) == 0:
                return cells.cut(name, value(t))
            return stacked([cells.cut(name, value(time)) for time in t.ravel().tolist()], t)

        return at
    else:
        steady = cells.cut(name, value)
    return lambda t: steady


def text_of(value: Any, symbol: str) -> str:
    """A coefficient in a printed formula, where `symbol` stands for an array or a function."""
    if isinstance(value, str | Expression):
        return f"({value if isinstance(value, str) else written(value.tree)})"
    if isinstance(value, numbers.Number):
        return f"({value:.6g})" if isinstance(value, complex) else f"{value:.6g}"
    return f"{symbol}({'t' if callable(value) else 'x'})"


def to_data(value: Any) -> Any:
    """A coefficient as JSON holds it. A function has no such form, and becomes None."""
    if isinstance(value, pde.ScalarField):
        key = "smooth_field" if isinstance(value, SmoothField) else "field"
        return {"grid": value.grid.state_serialized, key: plain_data.packed(value.data)}
    if isinstance(value, np.ndarray):
        return plain_data.packed(value)
    if is_labelled(value):
        axes = [
            [str(x), value[x].values.tolist() if x in value.coords else None] for x in value.dims
        ]
        return {"axes": axes, "values": plain_data.packed(value.values)}
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    return None if callable(value) else value


def from_data(data: Any) -> Any:
    """The inverse of `to_data`. In place of a function it gives one that says what was lost."""
    if not isinstance(data, Mapping):
        return _lost_function if data is None else data
    if "grid" in data:
        grid = pde.grids.base.GridBase.from_state(data["grid"])
        if "smooth_field" in data:
            return SmoothField(grid, plain_data.unpacked(data["smooth_field"]))
        return pde.ScalarField(grid, plain_data.unpacked(data["field"]))
    if "axes" in data:
        import xarray as xr

        coordinates = {name: points for name, points in data["axes"] if points is not None}
        return xr.DataArray(plain_data.unpacked(data["values"]), coordinates, [*dict(data["axes"])])
    return complex(data["real"], data["imag"]) if "real" in data else plain_data.unpacked(data)


def _lost_function(*arguments: Any) -> Any:
    raise plain_data.lost_error("a function of time or of the wavenumber")

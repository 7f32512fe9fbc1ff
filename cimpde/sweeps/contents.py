"""The content of those objects that pickle cannot store, or stores with caches and layout.

Two equal tables, matrices or fields may be laid out differently in memory, and may have cached
different things. Their fingerprints are taken from the parts that are listed here.
"""

import functools
import sys
from typing import Any

import numpy as np

from discrete.support.foreign import is_instance


def contents(value: Any) -> tuple[Any, ...] | None:
    """The parts that determine `value`, or None if it is of no type that is known here."""
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if is_instance(value, "scipy.sparse", "sparray", "spmatrix"):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()  # This also sorts them.
        return value.shape, np.array(entries.coords, np.int64), entries.data
    if is_instance(value, "pandas", "DataFrame"):
        return value.columns, value.index, value.attrs, [column for _, column in value.items()]
    if is_instance(value, "pandas", "Series"):
        return value.name, value.index, value.attrs, str(value.dtype), value.to_numpy()
    if is_instance(value, "pandas", "Index"):
        return list(value.names), str(value.dtype), value.to_numpy()
    if is_instance(value, "xarray", "DataArray", "Dataset", "Variable"):
        return (value.compute().to_dict(data="array"),)
    if is_instance(value, "sympy", "Basic"):
        return (sys.modules["sympy"].srepr(value),)  # Unlike its repr, this rebuilds a formula.
    if is_instance(value, "pde.fields.base", "FieldBase"):
        return value.grid, value.data, value.label, list(getattr(value, "fields", ()))
    if is_instance(value, "pde.grids.base", "GridBase"):
        return (value.state,)
    if is_instance(value, "pde.pdes.base", "PDEBase"):
        return (_equation(value),)
    return None


def is_cached(kind: type, name: Any) -> bool:
    """Whether an attribute only keeps what a cached property of the class has computed."""
    return isinstance(getattr(kind, str(name), None), functools.cached_property)


def _array(array: Any) -> tuple[Any, ...]:
    if isinstance(array, np.ma.MaskedArray):
        return array.data, np.ma.getmaskarray(array)
    if array.dtype.hasobject:
        data = array.tolist()
    else:
        data = memoryview(np.ascontiguousarray(array).reshape(-1).view(np.uint8))  # type: ignore[arg-type]
    # A subclass may keep a unit or the like in its attributes. A memmap keeps only its file there.
    attributes = None if isinstance(array, np.memmap) else getattr(array, "__dict__", None)
    return str(array.dtype), array.shape, data, attributes


def _equation(equation: Any) -> dict[str, Any]:
    """A py-pde equation's attributes, without what solving it leaves behind.

    Each has a generator of random numbers, which counts only if it is the source of the noise.
    """
    unused = {"_cache", "_cache_methods", "diagnostics"}
    if not equation.is_sde or hasattr(equation, "seed"):
        unused.add("rng")
    return {
        name: item
        for name, item in vars(equation).items()
        if name not in unused and not is_cached(type(equation), name)
    }

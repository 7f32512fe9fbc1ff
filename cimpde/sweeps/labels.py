"""Labels: what stands for a job or a parameter's value in tables and files.

Sweeps are told apart by their fingerprints (identity.py). Folders of release 1.0 have none, and
are recognised by their labels, so `outline` must go on giving the text that it gave then.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import math
import numbers
from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from discrete import Machine, Run

from .identity import NoFingerprintError, fingerprint
from .origins import is_users_own, nested_code

_WHOLE_IN_REPR = (numbers.Number, bytes, range, slice, type, Enum, PurePath, np.dtype, np.ufunc)


class Outline(NamedTuple):
    """A value as strict JSON, and whether that tells it from all other values."""

    label: Any
    is_whole: bool


def label(value: Any) -> Any:
    """`value` as strict JSON: itself if it is plain data, and otherwise text that names it."""
    if isinstance(value, list | tuple):
        return [label(item) for item in value]
    written, is_whole = outline(value)
    if not is_whole:
        with contextlib.suppress(NoFingerprintError):
            named = value.func if isinstance(value, functools.partial) else value
            name = (named if isinstance(named, FunctionType) else type(named)).__name__
            return f"{name} #{fingerprint(value)[:8]}"
    return written


def outline(value: Any) -> Outline:
    """The label that release 1.0 gave `value`."""
    writer = _Outliner()
    return Outline(writer.write(value, ()), writer.is_whole)


def is_plain(value: Any) -> bool:
    """Whether `value` holds nothing but finite numbers, text and None."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    if isinstance(value, float | np.floating):
        return math.isfinite(value)
    return value is None or isinstance(value, str | int | np.integer)


def text(value: Any) -> str:
    """A label in one cell of a table."""
    return storable(_joined(value))


def storable(message: str) -> str:
    """Text with escapes for what UTF-8 and netCDF cannot hold: lone surrogates and NUL."""
    return message.encode(errors="backslashreplace").decode().replace("\0", r"\x00")


def _joined(value: Any) -> str:
    return f"({', '.join(map(_joined, value))})" if isinstance(value, list) else str(value)


class _Outliner:
    """Writes one outline, and notes in `is_whole` whether any content was left out.

    `within` are the functions that are being written already, to which a value may refer.
    """

    def __init__(self) -> None:
        self.is_whole = True

    def write(self, value: Any, within: tuple[FunctionType, ...]) -> Any:
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return str(value)
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            return [self.write(item, within) for item in value]
        if isinstance(value, np.ndarray):
            self.is_whole &= not value.dtype.hasobject
            return f"array{value.shape} {_digest(value.tobytes())}"
        if isinstance(value, FunctionType):
            if value in within:
                return value.__name__
            parts = self.write(list(self._behaviour(value)), (*within, value))
            return f"{value.__name__} {_digest(repr(parts).encode())}"
        if isinstance(value, MethodType):
            return f"{self.write(value.__self__, within)}.{self.write(value.__func__, within)}"
        if isinstance(value, set | frozenset):
            return "{" + ", ".join(sorted(map(_joined, self.write(list(value), within)))) + "}"
        if (fields := self._fields(value)) is None:
            is_grid = type(value).__module__.startswith("pde.grids.")
            self.is_whole &= is_grid or isinstance(value, (*_WHOLE_IN_REPR, BuiltinFunctionType))
            return repr(value)
        cells = (f"{name}={_joined(self.write(item, within))}" for name, item in fields.items())
        return f"{type(value).__name__}({', '.join(cells)})"

    def _fields(self, value: Any) -> Mapping[Any, Any] | None:
        """The parts by which an object is written, or None if it is written as its repr."""
        if isinstance(value, Mapping):
            return value
        if isinstance(value, functools.partial):
            return {"function": value.func, **dict(enumerate(value.args)), **value.keywords}
        if hasattr(value, "grid") and isinstance(getattr(value, "data", None), np.ndarray):
            return {"grid": value.grid, "data": value.data}
        if _is_record(value):
            names = (field.name for field in dataclasses.fields(value))
            return {name: getattr(value, name) for name in names if not _is_later(value, name)}
        if hasattr(value, "__wrapped__"):
            return {"function": value.__wrapped__}
        if " at 0x" in repr(value):
            self.is_whole = False
            attributes = getattr(value, "__dict__", {}).items()
            return {name: item for name, item in attributes if name[0] != "_" and _is_data(item)}
        return None

    def _behaviour(self, function: FunctionType) -> Iterator[Any]:
        """A function's code, then the data and the functions of its module that it reads."""
        yield function.__defaults__, function.__kwdefaults__
        inputs = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                inputs.append(cell.cell_contents)
        for code in nested_code(function.__code__):
            yield code.co_code, code.co_names
            yield [item for item in code.co_consts if not isinstance(item, CodeType)]
            names = (i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL")
            inputs += map(function.__globals__.get, names)
        for item in inputs:
            is_neighbour = isinstance(item, FunctionType) and item.__module__ == function.__module__
            if is_neighbour or _is_data(item):
                yield item
            elif not _is_library_code(item):
                self.is_whole = False


def _is_later(record: Any, name: str) -> bool:
    """Whether to leave a field out of a label, because release 1.0 did not have that field."""
    if isinstance(record, Machine):
        return name == "injection" and not record.has_injection
    return isinstance(record, Run) and name == "from_vacuum"


def _is_library_code(value: Any) -> bool:
    if isinstance(value, ModuleType):
        return not is_users_own(value.__name__)
    is_code = callable(value) and hasattr(value, "__name__")
    return is_code and not is_users_own(getattr(value, "__module__", type(value).__module__))


def _is_data(value: Any) -> bool:
    if isinstance(value, dict):
        return is_plain(list(value.values()))
    return is_plain(value) or isinstance(value, np.ndarray) or _is_record(value)


def _is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _digest(data: bytes) -> str:
    return f"#{hashlib.sha256(data).hexdigest()[:8]}"

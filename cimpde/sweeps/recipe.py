"""A built-in job's parameters as JSON, from which a folder's sweep can be started again."""

import dataclasses
from typing import Any

import numpy as np

from discrete import DelayLine, PumpTable, Ramp

from .labels import is_plain, label

_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (DelayLine, PumpTable, Ramp)}


def encode(parameters: dict[str, Any]) -> dict[str, Any] | None:
    """The parameters as plain data, or None if one of them is code or a foreign object."""
    try:
        return {name: _encode(value) for name, value in parameters.items()}
    except TypeError:
        return None


def decode(recipe: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `encode`."""
    return {name: _decode(value) for name, value in recipe.items()}


def _encode(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_encode, value))
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value))}
    if isinstance(value, np.ndarray) and value.dtype in (np.float64, np.int64):
        return {"array": value.tolist()}
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        return {"complex": _encode([value.real, value.imag])}
    if type(value) in _RECORDS.values():
        fields = {f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {type(value).__name__: fields}
    if is_plain(value):
        return label(value)
    raise TypeError(value)


def _decode(stored: Any) -> Any:
    if isinstance(stored, list):
        return list(map(_decode, stored))
    if not isinstance(stored, dict):
        return stored
    [(kind, content)] = stored.items()
    if kind == "tuple":
        return tuple(_decode(content))
    if kind == "complex":
        real, imaginary = _decode(content)
        return real + 1j * imaginary if np.ndim(real) else complex(real, imaginary)
    return np.array(content) if kind == "array" else _RECORDS[kind](**decode(content))

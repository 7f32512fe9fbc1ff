"""Parameters that are one number for all pulses or an array with one for each."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .labels import in_pulse_order
from .support import checks

Array = NDArray[Any]
PerPulse = float | Array
Amplitudes = complex | Array


def per_pulse(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> PerPulse:
    """Return `value` as a float, or as a read-only copy in float64, within [low, high]."""
    bounds: dict[str, Any] = {
        "at_least": low if math.isfinite(low) else None,
        "at_most": high if math.isfinite(high) else None,
    }
    value = in_pulse_order(checks.bounded(name, value))
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return checks.number(name, value, **bounds)
    array = checks.finite_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not an array of complex numbers.")
    for extreme in (array.min(), array.max()):
        checks.number(name, extreme, **bounds)
    array = np.array(array, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def amplitudes(name: str, value: Any) -> Any:
    """`per_pulse` for values of any sign or phase. They stay complex only if they are not real."""
    value = in_pulse_order(checks.bounded(name, value))
    if not np.iscomplexobj(value):
        return per_pulse(name, value)
    array = np.array(checks.finite_array(name, value), dtype=np.complex128, order="C")
    if not array.imag.any():
        return per_pulse(name, array.real)
    array.flags.writeable = False
    return array if array.ndim else complex(array)


def require_shape(name: str, value: Any, shape: tuple[int, ...]) -> None:
    """Refuse an array that does not have one entry per pulse."""
    if isinstance(value, np.ndarray) and value.shape != shape:
        raise ValueError(
            f"{name} has shape {value.shape}, but the machine has shape {shape}; "
            "give one value for each pulse."
        )


def to_json(value: Any) -> Any:
    """Arrays as nested lists and dataclasses as dicts; floats survive JSON bit for bit.

    Complex values become a dict of their "real" and "imag" parts.
    """
    if dataclasses.is_dataclass(value):
        return {f.name: to_json(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, tuple):
        return [to_json(item) for item in value]
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        return {"real": to_json(value.real), "imag": to_json(value.imag)}
    return value.tolist() if isinstance(value, np.ndarray) else value


def complex_from_json(stored: Any) -> Any:
    """The complex values that `to_json` wrote as `stored`. Anything else is returned as it is."""
    if isinstance(stored, Mapping) and stored.keys() == {"real", "imag"}:
        return np.array(stored["real"]) + 1j * np.array(stored["imag"])
    return stored


class Parameters:
    """Base of frozen dataclasses that may hold arrays: equal by value, and brief in print."""

    def _store(self, **checked: Any) -> None:
        vars(self).update(checked)

    def _values(self) -> dict[str, Any]:
        return to_json(self)

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and self._values() == other._values())

    def __hash__(self) -> int:
        return hash(tuple(v for v in self._values().values() if isinstance(v, float | int | str)))

    def __repr__(self) -> str:
        parts = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if shape := getattr(value, "shape", ()):
                parts.append(f"{field.name}=<{' x '.join(map(str, shape))} values>")
            elif value != field.default:
                parts.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(parts)})"

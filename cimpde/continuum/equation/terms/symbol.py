"""Any linear term that is the same everywhere in a periodic box."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..expressions import Expression
from .base import LinearTerm, wavenumbers

_WAVENUMBERS = ("k", "kx", "ky", "kz")
_BLOCKED = -1e8  # in place of the rate -inf, of a mode that the coupling blocks altogether


class Symbol(LinearTerm):
    """Each mode exp(i k.x) grows at the rate symbol(k), symbol(kx, ky) or symbol(kx, ky, kz).

    The value is such a function, which is given arrays, or a text in kx, ky, kz and k. There k is
    the wavenumber on a line, and the length of the wave vector in more dimensions.
    """

    keyword = "symbol"

    def __init__(self, value: Any) -> None:
        if isinstance(value, str):
            Expression("symbol", value, _WAVENUMBERS)
        elif not (value is None or callable(value)):
            raise TypeError(
                "symbol must be a function of the wavenumbers or a text, such as "
                f"'-(1 - k**2)**2', not {value!r:.80}."
            )
        self.value = value

    @property
    def coefficients(self) -> Sequence[Any]:
        return []

    @property
    def is_zero(self) -> bool:
        return self.value is None

    @property
    def is_mirror_symmetric(self) -> bool:
        return False

    def _formula(self, *k: NDArray[np.float64]) -> Any:
        expression = Expression("symbol", self.value, _WAVENUMBERS)
        known = dict(zip(_WAVENUMBERS[1:], k, strict=False))
        known["k"] = k[0] if len(k) == 1 else np.sqrt(sum(q * q for q in k))
        if missing := sorted(expression.variables - set(known)):
            raise ValueError(f"symbol depends on {missing[0]}, but the field is {len(k)}D.")
        return expression.given(known)()

    def symbol(self, k: Sequence[NDArray[np.float64]]) -> Any:
        k = [np.array(q) for q in np.broadcast_arrays(*k)]
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = (self._formula if isinstance(self.value, str) else self.value)(*k)
        except TypeError as error:
            raise TypeError(
                f"symbol must take {len(k)} array(s) of wavenumbers, one for each axis of this "
                f"field, and compute with NumPy's functions: {error}"
            ) from error
        values = np.array(np.broadcast_to(values, k[0].shape), complex)
        values[values.real < _BLOCKED] = _BLOCKED
        if not (finite := np.isfinite(values)).all():
            place = np.unravel_index(finite.argmin(), finite.shape)
            raise ValueError(
                f"symbol is {values[place]} at the wavenumber {[float(q[place]) for q in k]}. "
                "Give that mode a finite rate, for example with `where`."
            )
        return values

    def is_complex(self, grid: Any) -> bool:
        """A real field stays real if symbol(-k) = conj(symbol(k)), the shortest waves aside."""
        k = wavenumbers(grid, [0.0] * grid.num_axes)
        for axis, size in enumerate(grid.shape):
            if size % 2 == 0:
                k[axis] = np.delete(k[axis], size // 2, axis)
        forward, backward = self.symbol(k), self.symbol([-q for q in k])
        return not np.allclose(forward, backward.conj(), rtol=1e-9, atol=1e-9)

    def text(self) -> str:
        return f"[{self.value}] a" if isinstance(self.value, str) else "[symbol(k)] a"

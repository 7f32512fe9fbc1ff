"""Any linear term that is the same everywhere in a periodic box."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import warn

from ..expressions import Expression
from .base import LinearTerm, wavenumbers

_WAVENUMBERS = ("k", "kx", "ky", "kz")
# A mode with the rate -inf is blocked. It decays this many times faster than any other changes.
_BLOCKED = 1e8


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
        if (is_blocked := values.real == -np.inf).any():
            others = np.abs(values[np.isfinite(values)]).max(initial=0.0)
            values[is_blocked] = -_BLOCKED * (others or 1.0)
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
        rounding = 1e-13 * np.median(np.abs(forward))
        return not np.allclose(forward, backward.conj(), rtol=1e-12, atol=rounding)

    def warn_of_meaning(self, grid: Any) -> None:
        """Warn if the symbol may mean something else on `grid` than its author had in mind."""
        if callable(self.value):
            try:
                taken = [*inspect.signature(self.value).parameters.values()][1 : grid.num_axes]
            except ValueError:  # A compiled function has no signature.
                return
            for axis, given in zip("yz", taken, strict=False):
                if given.default is not given.empty and not given.name.endswith(axis):
                    warn(
                        f"symbol is called with one wavenumber for each axis, so its argument "
                        f"{given.name} gets k{axis} in place of its default. Write a function "
                        "of (kx, ky) or (kx, ky, kz), or as a text, in which k is the length of "
                        "the wave vector.",
                        UserWarning,
                    )
        elif grid.num_axes == 1 and "k" in Expression("", self.value, _WAVENUMBERS).variables:
            (k,) = wavenumbers(grid, [0.0])
            formula = Expression("symbol", self.value, _WAVENUMBERS).given({"kx": k})
            signed, unsigned = formula(k=k), formula(k=np.abs(k))
            if not np.allclose(signed, unsigned, rtol=1e-9, atol=0, equal_nan=True):
                warn(
                    f"On a line k has a sign, and symbol={self.value!r} treats negative k "
                    "differently, which it cannot in 2D or 3D. Write kx for the signed wavenumber, "
                    "or abs(k) for its size.",
                    UserWarning,
                )

    def text(self) -> str:
        return f"[{self.value}] a" if isinstance(self.value, str) else "[symbol(k)] a"

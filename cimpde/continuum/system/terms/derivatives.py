"""Diffusion, drift and higher derivatives along each axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import integer

from .. import coefficients
from .base import LinearTerm

HIGHEST_ORDER = 8
Orders = dict[int, Any]  # the coefficient of each derivative along one axis


def checked_orders(orders: Any) -> Orders:
    """The coefficients of the derivatives along one axis, if they damp the shortest waves."""
    if not isinstance(orders, Mapping):
        raise TypeError(
            "derivatives must map each order to its coefficient, such as {2: 0.5}, or be a list "
            f"with one such mapping for each axis, not {orders!r}."
        )
    result = {}
    for key, value in orders.items():
        order = integer("The order of a derivative", key, at_least=1)
        if order > HIGHEST_ORDER:
            raise ValueError(
                f"Derivatives go up to order {HIGHEST_ORDER}, not {order}. On a periodic box, "
                "`symbol` takes any linear term."
            )
        if coefficient := coefficients.constant(f"The coefficient of derivative {order}", value):
            result[order] = coefficient
    # How each derivative damps or amplifies the wave exp(ikx); an odd one does so if it is complex.
    gains = {order: (c * (1, 1j, -1, -1j)[order % 4]).real for order, c in result.items()}
    top = max((order for order, gain in gains.items() if gain), default=0)
    if top and (gains[top] > 0 or top % 2):
        raise ValueError(
            f"The derivative of order {top} has the coefficient {result[top]:g}, so the shortest "
            "waves would grow without bound. Change its sign, or add a higher term that damps them."
        )
    return result


class Derivatives(LinearTerm):
    """a_t = sum over axes and orders n of c_n d^n a / dx^n, with uniform real or complex c_n.

    The value maps each order to its coefficient: one mapping for all axes, or a list with one each.
    """

    keyword = "derivatives"

    def __init__(self, value: Any) -> None:
        by_axis = isinstance(value, list | tuple)
        self.value = [*map(checked_orders, value)] if by_axis else checked_orders(value)

    @property
    def _axes(self) -> list[Orders]:
        return self.value if isinstance(self.value, list) else [self.value]

    @property
    def coefficients(self) -> Sequence[Any]:
        return [c for orders in self._axes for c in orders.values()]

    @property
    def is_mirror_symmetric(self) -> bool:
        return not any(order % 2 for orders in self._axes for order in orders)

    def by_axis(self, ndim: int) -> list[Orders]:
        """The derivatives along each of `ndim` axes."""
        if isinstance(self.value, dict):
            return [self.value] * ndim
        if len(self.value) != ndim:
            raise ValueError(
                f"The equation was made for {len(self.value)}D fields, but this field is "
                f"{ndim}D. Use the equation of the machine that the field came from."
            )
        return self.value

    def in_frame(self, velocity: float | Sequence[float]) -> "Derivatives":
        """With velocity . grad(a) added: one number for all axes, or one for each."""

        def moved(orders: Orders, speed: Any) -> Orders:
            return {**orders, 1: orders.get(1, 0.0) + speed}

        speeds = np.asarray(velocity, float)
        if speeds.ndim == 0 and isinstance(self.value, dict):
            return Derivatives(moved(self.value, speeds))
        axes = self.by_axis(len(speeds) if speeds.ndim else len(self.value))
        return Derivatives([*map(moved, axes, np.broadcast_to(speeds, len(axes)))])

    def symbol(self, k: Sequence[NDArray[np.float64]]) -> Any:
        pairs = zip(k, self.by_axis(len(k)), strict=True)
        return sum(c * (1j * q) ** order for q, orders in pairs for order, c in orders.items())

    def is_complex(self, grid: Any) -> bool:
        return any(isinstance(c, complex) for c in self.coefficients)

    def text(self) -> str:
        def name(order: int, axis: str) -> str:
            if isinstance(self.value, list):
                return f"a_{axis * order}"
            return "laplace(a)" if order == 2 else f"sum d^{order}a"

        return " + ".join(
            f"{coefficients.text_of(c, '')} {name(order, axis)}"
            for axis, orders in zip("xyz", self._axes, strict=False)
            for order, c in sorted(orders.items())
        )

    def to_data(self) -> Any:
        axes = [{str(n): coefficients.to_data(c) for n, c in axis.items()} for axis in self._axes]
        return axes if isinstance(self.value, list) else axes[0]

    @classmethod
    def from_data(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            return {int(order): coefficients.from_data(c) for order, c in data.items()}
        return [*map(cls.from_data, data)]

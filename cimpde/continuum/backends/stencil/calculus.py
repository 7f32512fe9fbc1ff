"""The nine-point differences in NumPy, for the derivatives within a formula."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...system import Cells, System
from ...system.algebra import axis_and_order
from ...system.expressions import Values
from ...system.terms.operators import Calculus
from .ghosts import Axis, axes_of
from .weights import REACH, spectrum, weights

# A sixth difference. On the shortest wave its square is the stencil's second derivative.
_RIPPLE = np.array([0, -1, 6, -15, 20, -15, 6, -1, 0]) / 64
_RIPPLE *= np.abs(weights({2: 1.0}, 1.0)).sum() ** 0.5


class StencilCalculus(Calculus):
    """Each field gets as many layers of ghost cells as all the nested derivatives use up.

    A ghost is a cell of the far side, or a mirror image. At a fixed value the field is mirrored
    about that value, which is of second order. A coefficient is only ever copied or mirrored.
    """

    def __init__(self, system: System, cells: Cells, nesting: int) -> None:
        super().__init__(cells)
        grid, self._ghosts = cells.grid, REACH * nesting
        self._axes = [axes_of(grid, component, self._ghosts) for component in system.components]
        self._shape = tuple(size + 2 * self._ghosts for size in grid.shape)
        self._is_complex = system.is_complex
        self._weights = [
            [_RIPPLE / h, weights({1: 1.0}, h), weights({2: 1.0}, h)] for h in grid.discretization
        ]

    def extended(self, values: Values, component: int | None = None, t: float = 0.0) -> Values:
        if np.ndim(values) == 0:
            return values
        array = np.asarray(values)
        for number, axis in enumerate(self._axes[component or 0]):
            place = number - len(self._shape)
            if component is not None or array.shape[place] > 1:
                array = array.take(axis.image, place)
            if component is not None and (axis.factor != 1).any():
                self._reflect(np.moveaxis(array, place, -1), axis, number)
        return array

    def _reflect(self, rows: NDArray[Any], axis: Axis, number: int) -> None:
        """Give the ghosts at the ends of `rows` their twist, or mirror them about fixed values."""
        rows *= axis.factor if self._is_complex else axis.factor.real
        for fixed, end in zip(axis.fixed, np.s_[: self._ghosts, -self._ghosts :], strict=True):
            if fixed is not None:
                for earlier in range(number):
                    fixed = fixed.take(self._axes[0][earlier].image, earlier)
                rows[..., end] += 2 * np.moveaxis(
                    fixed if self._is_complex else fixed.real, number, -1
                )

    def cropped(self, values: Values) -> Values:
        if np.ndim(values) == 0:
            return values
        sizes = np.shape(values)[-len(self._shape) :]
        inner = (slice(self._ghosts, -self._ghosts) if size > 1 else slice(None) for size in sizes)
        return np.asarray(values)[..., *inner]

    def _parts(self, operator: str) -> list[tuple[int, int]]:
        """The axis and the order of each derivative that the operator sums."""
        if operator == "laplace":
            return [(axis, 2) for axis in range(len(self._shape))]
        return [axis_and_order(operator)]

    def derivative(self, operator: str, values: Values) -> Values:
        from scipy.ndimage import correlate1d

        values = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), self._shape))
        first, *others = (
            correlate1d(values, self._weights[axis][order], axis - len(self._shape))
            for axis, order in self._parts(operator)
        )
        return sum(others, first)

    def norm(self, operator: str) -> float:
        stencils = [self._weights[axis][order] for axis, order in self._parts(operator)]
        return float(np.abs(spectrum(stencils)).max())

"""Periodic boxes round which a field comes back turned: a(x + L) = exp(i twist) a(x)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pde
from numpy.typing import NDArray


class HandoffGrid(pde.CartesianGrid):
    """A periodic box for a machine's field that the default equation would misread.

    The grid goes with the field through copies, solutions and files, so that the solver and the
    defect finders know what the field needs.

    Attributes:
        twists: by axis, the phase by which the field turns once round the box.
        equation: the name of the machine's equation that fits the field, if only one does.
        has_stripes: whether the field holds a frustrated machine's stripes, and not their envelope.
    """

    def __init__(
        self,
        bounds: Any,
        shape: Sequence[int],
        twists: Sequence[float],
        equation: str = "",
        has_stripes: bool = False,
    ) -> None:
        super().__init__(bounds, shape, periodic=True)
        self.twists, self.equation, self.has_stripes = (
            tuple(map(float, twists)),
            equation,
            has_stripes,
        )

    @property
    def state(self) -> dict[str, Any]:
        own = {"twists": self.twists, "equation": self.equation, "has_stripes": self.has_stripes}
        return {"bounds": self.axes_bounds, "shape": self.shape, **own}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:  # type: ignore[override]
        return cls(**state)


def twists_of(grid: Any) -> tuple[float, ...]:
    """The twist along each axis that the grid itself asks for."""
    return grid.twists if isinstance(grid, HandoffGrid) else (0.0,) * grid.num_axes


def untwisted(values: NDArray[Any], twists: Sequence[float]) -> NDArray[Any]:
    """A twisted field made periodic by a steady turn of its phase. Its zeros stay in place."""
    if not any(twists):
        return values
    axes: Any = zip(twists, np.indices(values.shape, sparse=True), values.shape, strict=True)
    return values * np.exp(-1j * sum(twist * (j + 0.5) / count for twist, j, count in axes))

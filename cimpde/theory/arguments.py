"""The check of array arguments that the closed forms share."""

from typing import Any

from numpy.typing import ArrayLike, NDArray

from discrete.support.checks import finite_array, number


def within(name: str, value: ArrayLike, **bounds: Any) -> NDArray[Any]:
    """Return `value` as an array of real numbers, all within the bounds that `number` takes."""
    array = finite_array(name, value)
    for extreme in (array.min(), array.max()):
        number(name, extreme.item(), **bounds)
    return array.astype(float, copy=False)

"""The arguments that the closed forms share: arrays within bounds, and `scales`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from discrete.support.checks import finite_array, number


class Units(NamedTuple):
    """The continuum's units of amplitude, length and time, as the caller measures them."""

    amplitude: float = 1.0
    length: float = 1.0
    time: float = 1.0

    @property
    def speed(self) -> float:
        """The unit of speed."""
        return self.length / self.time


def units(scales: Any) -> Units:
    """Continuum units for None; machine units for anything with `.a0`, `.l` and `.tau`."""
    if scales is None:
        return Units()
    if not all(hasattr(scales, name) for name in ("a0", "l", "tau")):
        raise TypeError(
            f"scales must have a0, l and tau, but is a {type(scales).__name__}. "
            "Pass cimpde.scales(machine)."
        )
    lengths = np.atleast_1d(scales.l)
    if not np.allclose(lengths, lengths[0], rtol=1e-12, atol=0):
        raise ValueError(
            f"scales.l differs between the axes, {scales.l}, so a size in sites is ambiguous. "
            "Divide by l along each axis and leave out scales."
        )
    values = {"a0": scales.a0, "l": lengths[0], "tau": scales.tau}
    return Units(*(number(f"scales.{name}", value, above=0) for name, value in values.items()))


def within(name: str, value: ArrayLike, **bounds: Any) -> NDArray[Any]:
    """Return `value` as an array of real numbers, all within the bounds that `number` takes."""
    array = finite_array(name, value)
    for extreme in (array.min(), array.max()):
        number(name, extreme.item(), **bounds)
    return array.astype(float, copy=False)

"""Coefficients that are sums of products f(x, t) g(y, t), such as a Gaussian spot that moves.

The factors have far fewer values than the grid has cells. So they are cheap to compute in every
stage, and to sample for short events.
"""

import functools
import operator
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .expressions import Node, Tree, Values, computed, exp, names_in

# A smaller factor counts as 0, since products of such are subnormal and slow. A larger one could
# make up for that.
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = -345.0, 200.0

Factored: TypeAlias = "Separable | Values"


class Separable:
    """`rest` plus the products of `pairs`. It can be added to and multiplied like an array.

    `rest` and the first of each pair are the same all along a row of cells: the last axis.
    """

    __array_ufunc__ = None  # NumPy then leaves arithmetic to the methods below.

    def __init__(self, pairs: list[tuple[Any, Any]], rest: Any = None) -> None:
        self.pairs, self.rest = pairs, rest

    @property
    def summands(self) -> list[tuple[Any, Any]]:
        """The pairs, with `rest` as one more."""
        return self.pairs if self.rest is None else [(1.0, self.rest), *self.pairs]

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(factor for pair in self.summands for factor in pair))

    def outermost(self) -> NDArray[Any]:
        """Some of the real values, among which are the least and the greatest."""
        if len(self.pairs) > 1:
            return np.asarray(self)
        ((f, g),) = self.pairs
        ends = np.stack([g.min(axis=-1), g.max(axis=-1)], axis=-1)
        return np.asarray(Separable([(f, ends)], self.rest))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(functools.reduce(np.add, (f * g for f, g in self.summands)), dtype)

    def __add__(self, other: Factored) -> "Separable":
        if not isinstance(other := _factored(other), Separable):
            return Separable(self.pairs, other if self.rest is None else self.rest + other)
        both = Separable(self.pairs + other.pairs, self.rest)
        return both if other.rest is None else both + other.rest

    def __mul__(self, other: Factored) -> "Separable":
        """Two sums are not multiplied out, which could lose digits."""
        if not isinstance(other := _factored(other), Separable):
            rest = None if self.rest is None else self.rest * other
            return Separable([(f * other, g) for f, g in self.pairs], rest)
        fewer, more = sorted((self, other), key=lambda each: len(each.summands))
        f, g = fewer.pairs[0] if len(fewer.summands) == 1 else (1.0, np.asarray(fewer))
        pairs = [(f * p, g * q) for p, q in more.pairs]
        return Separable(pairs if more.rest is None else [(f * more.rest, g), *pairs])

    __radd__, __rmul__ = __add__, __mul__


def _factored(value: Factored) -> Factored:
    """A `Separable`, unless the value is the same all along a row."""
    is_row = getattr(value, "shape", ())[-1:] in ((), (1,))
    return value if is_row else Separable([(1.0, value)])


def _separated(tree: Tree, values: Mapping[str, Tree], is_exponent: bool = False) -> Any:
    name, arguments = tree if isinstance(tree, Node) else ("", ())
    parts = (_separated(argument, values, is_exponent) for argument in arguments)
    match name:
        case "+" | "*":
            return functools.reduce(operator.add if name == "+" else operator.mul, parts)
        case "-":
            return next(parts) + -1.0 * next(parts)
        case "negative":
            return -1.0 * next(parts)
        case "/":
            return next(parts) * np.divide(1.0, computed(arguments[1], values))
        case "exp" if not is_exponent:
            x = _separated(arguments[0], values, is_exponent=True)
            if isinstance(x, Separable) and x.rest is not None:
                f, g = np.asarray(x.rest), np.asarray(Separable(x.pairs))
                if not (f.real.max() > _HIGHEST_EXPONENT or g.real.max() > _HIGHEST_EXPONENT):
                    return Separable([(exp(f, _LOWEST_EXPONENT), exp(g, _LOWEST_EXPONENT))])
    return _factored(computed(tree, values))


def _tried(tree: Tree, values: Mapping[str, Tree]) -> Separable | None:
    try:
        with np.errstate(all="ignore"):
            result = _separated(tree, values)
    except TypeError:  # `computed` will say what is wrong.
        return None
    return result if isinstance(result, Separable) else None


def separated(tree: Tree, values: Mapping[str, Tree]) -> Separable | None:
    """`computed` in factors; None if it has none, or if one of them is not finite."""
    result = _tried(tree, values)
    factors = (x for pair in result.summands for x in pair) if result else ()
    return result if all(np.isfinite(x).all() for x in factors) else None


def has_factors(tree: Tree, ndim: int) -> bool:
    """Whether a formula whose variables are functions of time gains by `separated`."""
    unknown = np.full((2, *[1] * ndim), np.nan)
    if not (result := _tried(tree, dict.fromkeys(names_in(tree), unknown))):
        return False
    is_small = all(g.ndim <= ndim or g[0].size == g.shape[-1] for _, g in result.pairs)
    return is_small and sum(n > 1 for n in np.shape(result)[1:]) > 1

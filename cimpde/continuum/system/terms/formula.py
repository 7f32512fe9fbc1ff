"""The parts of an equation's text that none of the named terms can take."""

import copy
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..algebra import (
    DIFFERENTIAL,
    ZERO,
    axis_and_order,
    call,
    change_of,
    gain_of,
    nesting_of,
    product,
    total,
)
from ..coefficients import inputs_of
from ..expressions import (
    ARITHMETIC,
    Expression,
    Functions,
    Node,
    Tree,
    Values,
    names_in,
    parts_of,
    written,
)
from .base import LinearTerm
from .operators import Calculus, Fields, OperatorTerm, Space

_MARGIN = 1.2  # by which a field may grow within a step, for the bounds on the rates


def _power(x: Values, exponent: Values) -> Values:
    """Small whole powers are products: NumPy's own power is far slower for negative numbers."""
    if np.ndim(exponent) == 0 and exponent in range(1, 9):
        return ARITHMETIC["*"](*[x] * round(abs(complex(exponent))))
    return np.power(x, exponent)


def applied(operators: Sequence[str], tree: Tree) -> Tree:
    """The tree with `operators` around it, the outermost first."""
    return functools.reduce(lambda inner, name: call(name, inner), reversed(operators), tree)


def symbol_of(
    operators: Sequence[str], k: Sequence[NDArray[np.float64]], is_real: bool = False
) -> Any:
    """The factor by which `operators` multiply the mode exp(i k.x) of a real or complex field."""

    def factor(name: str) -> Any:
        if name == "laplace":
            return -sum(q * q for q in k)
        axis, order = axis_and_order(name)
        if order == 0:  # A ripple: the shortest wave, if the grid has it without its mirror image.
            return np.abs(k[axis]) * ~np.isin(-k[axis], k[axis]) * is_real
        return 1j * k[axis] if order == 1 else -(k[axis] ** 2)

    return math.prod(map(factor, operators))


class Formula(OperatorTerm):
    """The derivatives `outer` of any formula in the fields `names`."""

    is_exact = True
    # These are set by `on`. The tree has the steady coefficients put in, and `_used` its variables.
    _calculus: Calculus
    _functions: Functions
    _changing: Callable[[float], dict[str, Values]]
    _tree: Tree
    _used: set[str]

    def __init__(self, value: Expression, names: Sequence[str], outer: Sequence[str] = ()) -> None:
        self.value, self.names, self.outer = value, tuple(names), tuple(outer)
        self._whole = applied(outer, value.tree)
        self._depth = int(nesting_of(self._whole))
        self._operators = {part.name for part in parts_of(self._whole) if isinstance(part, Node)}
        self.nesting = math.inf if "integral" in self._operators else self._depth
        self._is_linearised = False

    def on(self, space: Space) -> Self:
        if self._is_linearised:  # It holds its fields, and the operators of its backend.
            return self
        term = super().on(space)
        term._calculus = calculus = space.calculus(self._depth)
        term._functions = {**ARITHMETIC, "**": _power, **calculus.functions}
        steady, term._changing = inputs_of(self.value, space.cells)
        known = {name: calculus.extended(steady[name]) for name in self.value.variables & {*steady}}
        term._tree = term._computed(self.value.tree, known)
        term._used = names_in(term._tree)
        return term

    def _computed(self, tree: Tree, values: Mapping[str, Values]) -> Any:
        return self.value.evaluated(tree, values, self._functions)

    def _of_fields(self, fields: Fields, t: float) -> dict[str, Values]:
        used = (pair for pair in enumerate(self.names) if pair[1] in self._used)
        return {name: self._calculus.extended(fields[number], number, t) for number, name in used}

    def _of_time(self, t: float) -> dict[str, Values]:
        changing = self._changing(t).items()
        return {"t": np.float64(t), **{name: self._calculus.extended(c) for name, c in changing}}

    def _finished(self, operand: Values) -> Values:
        return self._calculus.cropped(self._computed(applied(self.outer, operand), {}))

    def operand(self, fields: Fields, t: float) -> Values:
        return self._computed(self._tree, self._of_fields(fields, t) | self._of_time(t))

    def rate(self, fields: Fields, t: float) -> Values:
        return self._finished(self.operand(fields, t))

    def sampled(self, times: list[float]) -> NDArray[Any]:
        tree = self._computed(self._tree, self._of_fields(self.space.array(), times[0]))
        return np.array([self._finished(self._computed(tree, self._of_time(t))) for t in times])

    def _change(self, fields: Fields, t: float, changes: Mapping[str, str]) -> Tree:
        values = self._of_fields(fields, t) | self._of_time(t)
        return self._computed(change_of(self._tree, changes), values)

    def linearised(self, fields: Fields, t: float) -> Self:
        changes = {name: f"change of {name}" for name in self.names}
        term = copy.copy(self)
        term._tree = self._change(np.array(fields), t, changes)
        term.names, term._used = tuple(changes.values()), names_in(term._tree)
        term._is_linearised = True
        return term

    def gains(self, peaks: Sequence[float], t: float) -> list[float]:
        norms = {name: self._calculus.norm(name) for name in self._operators & {*DIFFERENTIAL}}
        norms["integral"] = self.space.cells.grid.volume
        fields, gains = self.space.array(), []
        for name in self.names:
            change = self._change(fields, t, {name: "a change"}) if name in self._used else ZERO
            gain = np.ravel(gain_of(applied(self.outer, change), norms))
            # Where the derivative is infinite, as that of sqrt(a) at 0, the error decides alone.
            gains.append(_MARGIN * float(gain[np.isfinite(gain)].max(initial=0.0)))
        return gains

    def text(self) -> str:
        return written(self._whole)


class Factor(NamedTuple):
    """A field, by its number, or its complex conjugate."""

    component: int
    is_conjugate: bool


class Products(Formula):
    """A sum of products of fields, with uniform and steady coefficients: 2 a b - conj(a)^3.

    The stencil backend computes these in its kernels.
    """

    def __init__(
        self, text: Expression, names: Sequence[str], products: Mapping[tuple[Factor, ...], complex]
    ) -> None:
        def tree(factor: Factor) -> Tree:
            name = names[factor.component]
            return call("conj", name) if factor.is_conjugate else name

        summands = (product(c, *map(tree, factors)) for factors, c in products.items())
        super().__init__(text.part(total(*summands), {}), names)
        self.products = dict(products)

    def linearised(self, fields: Fields, t: float) -> Self:
        term = super().linearised(fields, t)
        term.products = {}  # Its coefficients vary in space.
        return term

    def gains(self, peaks: Sequence[float], t: float) -> list[float]:
        gains = [0.0] * len(peaks)
        for factors, coefficient in self.products.items():
            sizes = [1.1 * peaks[factor.component] for factor in factors]
            for k, factor in enumerate(factors):
                gains[factor.component] += abs(coefficient) * math.prod(sizes[:k] + sizes[k + 1 :])
        return gains


class NestedDerivatives(Formula, LinearTerm):
    """Derivatives of the term's own field with uniform coefficients: -laplace(laplace(a)) / 2.

    A Fourier backend takes it as a symbol, and any other as a formula.

    Attributes:
        chains: The coefficient of each chain of operators.
        order: That of the highest derivative.
    """

    def __init__(
        self,
        text: Expression,
        names: Sequence[str],
        own: str,
        chains: Mapping[tuple[str, ...], complex],
    ) -> None:
        summands = (product(c, applied(chain, own)) for chain, c in chains.items())
        super().__init__(text.part(total(*summands), {}), names)
        self.chains, self.order = dict(chains), max(map(order_of, chains))

    def symbol(self, k: Sequence[NDArray[np.float64]]) -> Any:
        return sum(c * symbol_of(chain, k) for chain, c in self.chains.items())

    def is_complex(self, grid: Any) -> bool:
        return any(np.imag(c) for c in self.chains.values())


def order_of(operators: Sequence[str]) -> int:
    """The order of the derivative that `operators` make together."""
    return sum(1 if name.startswith("d_d") else 2 for name in operators)

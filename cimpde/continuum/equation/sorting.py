"""Sorts the text of an equation into terms.

The text is multiplied out as far as it is a polynomial in the fields. Each summand then goes to the
first term that can take it: to those of the Ginzburg-Landau equation, which have the fastest paths;
to the products of fields; to the nested derivatives; and else to a general formula.
"""

import contextlib
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pde
from pde.grids.base import GridBase

from ..system import coefficients
from ..system.algebra import (
    AXES,
    DIFFERENTIAL,
    ONE,
    OPERATORS,
    axis_and_order,
    call,
    is_number,
    nesting_of,
    product,
    total,
    with_ripples_damped,
)
from ..system.expressions import Expression, Node, Tree, parts_of
from ..system.terms import Term
from ..system.terms.bias import Bias
from ..system.terms.derivatives import Derivatives, Orders, checked_orders
from ..system.terms.formula import Factor, Formula, NestedDerivatives, Products, applied, order_of
from ..system.terms.parametric import Parametric
from ..system.terms.reaction import Reaction

_HIGHEST_POWER, _MOST_SUMMANDS = 17, 100  # Beyond these, a product is not multiplied out.
_WIDEST_RATIO = 1e6  # of the numbers in two sums; beyond it, their product would lose digits

Chain = tuple[str, ...]  # derivatives, the outermost first


class Form(NamedTuple):
    """A summand without its coefficient c: the derivatives `outer` of c times the `factors`.

    A factor is a field, its conjugate, or any formula in the fields that is no polynomial.
    """

    outer: Chain = ()
    factors: tuple[Factor | Node, ...] = ()

    @property
    def is_monomial(self) -> bool:
        return not self.outer and all(isinstance(factor, Factor) for factor in self.factors)


Sum = dict[Form, Tree]  # the coefficient of each form: a formula without fields or operators


def _collected(summands: Iterable[tuple[Form, Tree]]) -> Sum:
    parts = defaultdict(list)
    for form, coefficient in summands:
        parts[form._replace(factors=tuple(sorted(form.factors, key=repr)))].append(coefficient)
    sums = {form: total(*each) for form, each in parts.items()}
    return {form: c for form, c in sums.items() if not is_number(c, 0)}


def _chained(name: str, inner: Chain) -> Chain:
    """The derivative `name` of `inner`. Two first derivatives along one axis make a second one."""
    if not (name.startswith("d_d") and name in inner):
        return (name, *inner)
    place = inner.index(name)
    return (f"d2_d{name[-1]}2", *inner[:place], *inner[place + 1 :])


def _sizes(trees: Iterable[Any]) -> list[float]:
    """The modulus of each tree that is a plain number."""
    return [abs(tree) for tree in trees if is_number(tree)]


def _scaled(summands: Sum, factor: Tree) -> Sum:
    return _collected((form, product(factor, c)) for form, c in summands.items())


class Sorter:
    """Makes terms of one `text` in the fields `names`, which are real or complex, on `grid`."""

    def __init__(
        self,
        text: Expression,
        constants: Mapping[str, Any],
        names: Sequence[str],
        is_complex: bool,
        grid: GridBase,
    ) -> None:
        self._text, self._constants, self._names = text, constants, tuple(names)
        self._is_complex, self._grid = is_complex, grid

    def _varies(self, tree: Tree) -> bool:
        """Whether the tree is more than a coefficient."""
        return any(
            part.name in OPERATORS if isinstance(part, Node) else part in self._names
            for part in parts_of(tree)
            if isinstance(part, Node | str)
        )

    def _tree(self, form: Form, coefficient: Tree) -> Tree:
        """What the form's outer derivatives act on."""

        def tree(factor: Factor | Node) -> Tree:
            if isinstance(factor, Node):
                return factor
            name = self._names[factor.component]
            return call("conj", name) if factor.is_conjugate else name

        return product(coefficient, *map(tree, form.factors))

    def _conjugate(self, summands: Sum) -> Sum:
        def conjugate(factor: Factor | Node) -> Factor | Node:
            if isinstance(factor, Node):
                return call("conj", factor)
            return Factor(factor.component, self._is_complex and not factor.is_conjugate)

        return _collected(
            (
                Form(form.outer, tuple(map(conjugate, form.factors))),
                self._text.evaluated(call("conj", c), {}),
            )
            for form, c in summands.items()
        )

    def _times(self, first: Sum | None, second: Sum | None) -> Sum | None:
        """The product, multiplied out; None if that would make it slower or less exact."""
        if first is None or second is None:
            return None
        for plain, other in ((first, second), (second, first)):
            if plain.keys() <= {Form()}:
                factor = plain.get(Form(), 0 * ONE)
                if is_number(factor) or not any(form.outer for form in other):
                    return _scaled(other, factor)
        sizes = _sizes([*first.values(), *second.values()]) or [1.0]
        if (
            not all(form.is_monomial for form in (*first, *second))
            or len(first) * len(second) > _MOST_SUMMANDS
            or sum(max(len(f.factors) for f in each) for each in (first, second)) > _HIGHEST_POWER
            or (min(len(first), len(second)) > 1 and max(sizes) > _WIDEST_RATIO * min(sizes))
        ):
            return None
        pairs = itertools.product(first.items(), second.items())
        return _collected(
            (Form((), one.factors + other.factors), product(c, d)) for (one, c), (other, d) in pairs
        )

    def _product(self, factors: Sequence[Sum | None]) -> Sum | None:
        return functools.reduce(self._times, factors)

    def expanded(self, tree: Tree) -> Sum:
        """The tree as a sum."""
        if not self._varies(tree):
            return _collected([(Form(), tree)])
        if not isinstance(tree, Node):
            return {Form((), (Factor(self._names.index(str(tree)), False),)): ONE}
        summands = self._opened(tree)
        return {Form((), (tree,)): ONE} if summands is None else summands

    def _opened(self, tree: Node) -> Sum | None:
        name, x = tree
        if name == "**" and is_number(x[1]) and x[1] in range(1, _HIGHEST_POWER + 1):
            count = round(abs(complex(x[1])))  # type: ignore[arg-type]
            if isinstance(x[0], Node) and x[0].name == "abs" and count % 2 == 0:
                base = self.expanded(x[0].arguments[0])
                return self._product([base, self._conjugate(base)] * (count // 2))
            return self._product([self.expanded(x[0])] * count)
        if name == "/" and not self._varies(x[1]):
            inverse = self._text.evaluated(call("/", ONE, x[1]), {})
            return self._times(self.expanded(x[0]), {Form(): inverse})
        if name not in ("+", "-", "*", "negative", "conj", "real", "imag", *DIFFERENTIAL):
            return None
        first, *others = map(self.expanded, x)
        match name:
            case "+":
                return _collected(item for each in (first, *others) for item in each.items())
            case "-":
                return _collected([*first.items(), *_scaled(others[0], -ONE).items()])
            case "*":
                return self._product([first, *others])
            case "negative":
                return _scaled(first, -ONE)
            case "conj":
                return self._conjugate(first)
            case "real" | "imag":
                if not all(form.is_monomial and is_number(c) for form, c in first.items()):
                    return None
                half = _scaled(first, ONE / (2 if name == "real" else 2j))
                return _collected([*half.items(), *self._conjugate(half).items()])
        return _collected(
            (form._replace(outer=_chained(name, form.outer)), c)
            for form, c in first.items()
            if form.factors or not is_number(c)
        )

    def _coefficient(self, tree: Tree) -> Any:
        if is_number(tree):
            return coefficients.constant(f"A coefficient in {self._text.name}", complex(tree))  # type: ignore[arg-type]
        return self._text.part(tree, self._constants)

    def terms(self, own: int, summands: Sum) -> list[Term]:
        """The terms of the field with the number `own`, whose rate is `summands`."""
        a, conjugate = Factor(own, False), Factor(own, True)
        reaction: dict[int, Any] = {}
        named: list[Term] = []
        products: dict[Any, complex] = {}
        chains, rest = {}, defaultdict(list)
        for form, c in summands.items():
            m, n = form.factors.count(a), form.factors.count(conjugate)
            is_own = not form.outer and m + n == len(form.factors)
            if is_own and (m == n + 1 if self._is_complex else m % 2):
                reaction[(m + n) // 2] = self._coefficient(c)
            elif is_own and m == 0 and n <= 1:
                named.append((Parametric if n else Bias)(self._coefficient(c)))
            elif form.is_monomial and is_number(c):
                products[form.factors] = self._coefficient(c)
            elif form.factors == (a,) and is_number(c):
                chains[form.outer] = self._coefficient(c)
            else:
                rest[form.outer].append(self._tree(form, c))
        formulas = [self._formula(outer, total(*trees)) for outer, trees in rest.items()]
        highest = max(
            (order_of(f.outer) + 2 * nesting_of(f.value.tree) for f in formulas), default=0
        )
        powers = range(max([1, *reaction]) + 1)
        return [
            Reaction([reaction.get(power, 0.0) for power in powers]),
            *sorted(named, key=lambda term: isinstance(term, Bias)),
            *self._linear_terms(own, chains, highest),
            *([Products(self._text, self._names, products)] if products else []),
            *formulas,
        ]

    def _formula(self, outer: Chain, operand: Tree) -> Formula:
        if (damped := with_ripples_damped(whole := applied(outer, operand))) != whole:
            outer, operand = (), damped
        return Formula(self._text.part(operand, self._constants), self._names, outer)

    def _along_axes(self, chains: Mapping[Chain, complex]) -> list[Orders]:
        """What `chains` do to a wave along each axis, as the coefficient of each derivative."""
        axes: list[Orders] = [defaultdict(float) for _ in range(self._grid.dim)]
        for (chain, c), (axis, orders) in itertools.product(chains.items(), enumerate(axes)):
            if all(name == "laplace" or axis_and_order(name)[0] == axis for name in chain):
                orders[order_of(chain)] += c
        return [dict(orders) for orders in axes]

    def _linear_terms(self, own: int, chains: dict[Chain, complex], highest: float) -> list[Term]:
        """Those for derivatives of the field itself. Other terms have none above order `highest`.

        First and second derivatives along one axis go into the compiled stencil, unless they
        amplify short waves and so need the higher ones beside them.
        """
        if max(map(order_of, chains), default=0) > highest:
            for orders in self._along_axes(chains):
                checked_orders(orders)
        plain: dict[Chain, complex] = {c: chains[c] for c in chains if len(c) == 1}
        derivatives, nested = Derivatives({}), chains
        with contextlib.suppress(ValueError):
            axes = self._along_axes(plain)
            derivatives = Derivatives(axes[0] if all(each == axes[0] for each in axes) else axes)
            nested = {chain: c for chain, c in chains.items() if chain not in plain}
        if not nested:
            return [derivatives]
        return [derivatives, NestedDerivatives(self._text, self._names, self._names[own], nested)]


def on_grid(text: Expression, tree: Tree, grid: GridBase) -> Tree:
    """`tree` with gradient_squared written out, if `grid` has all its operators."""
    if not isinstance(tree, Node):
        return tree
    arguments = tuple(on_grid(text, argument, grid) for argument in tree.arguments)
    if tree.name == "gradient_squared":  # On a curved grid, d_dx stands for the first axis.
        slopes = (applied([f"d_d{x}"], arguments[0]) for x in AXES[: grid.num_axes])
        return total(*(call("**", slope, 2 * ONE) for slope in slopes))
    if tree.name in DIFFERENTIAL and tree.name != "laplace":
        axis = AXES[axis_and_order(tree.name)[0]]
        if not isinstance(grid, pde.CartesianGrid):
            reason = f"on a {type(grid).__name__} the only derivatives are laplace and "
            raise text.error_at(tree.name, f"{reason}gradient_squared")
        if axis not in grid.axes:
            raise text.error_at(tree.name, f"this grid has no axis {axis}, only {grid.axes}")
    return Node(tree.name, arguments)


def relaxed(tree: Tree, summands: Sum) -> Sum | None:
    """-mu, if the rate is M laplace(mu) for a number M, and so conserves its field; else None."""
    if not summands or any(form.outer[:1] != ("laplace",) for form in summands):
        return None
    mobility = 1.0
    while isinstance(tree, Node) and tree.name in ("*", "/", "negative"):
        numbers = math.prod(_sizes(tree.arguments))
        mobility *= 1 / numbers if tree.name == "/" else numbers
        tree = next(x for x in tree.arguments if not is_number(x))
    inner = {form._replace(outer=form.outer[1:]): c for form, c in summands.items()}
    return _scaled(inner, -ONE / mobility)

"""Algebra on the trees of formulas: sums and products, derivatives, and bounds on those."""

from collections.abc import Callable, Mapping

import numpy as np

from .expressions import ARITHMETIC, COMPARISONS, Node, Tree, Values, computed, is_known

AXES = "xyz"
_DERIVATIVES = ("laplace", *(f"d_d{x}" for x in AXES), *(f"d2_d{x}2" for x in AXES))
OPERATORS = (*_DERIVATIVES, "gradient_squared", "integral")
"""What the text of an equation may hold, besides the functions that a coefficient may."""

DIFFERENTIAL = (*_DERIVATIVES, *(f"ripple_{x}" for x in AXES))
"""What a backend computes. `with_ripples_damped` explains the ripples."""

ZERO, ONE = np.float64(0), np.float64(1)
_STEPS = {*COMPARISONS, "heaviside", "floor", "ceil"}  # constant, but for their jumps
_LINEAR = {"+", "-", "negative", "real", "imag", "conj", "integral", *DIFFERENTIAL}


def call(name: str, *arguments: Tree) -> Node:
    """The tree of a function of `arguments`."""
    return Node(name, arguments)


def is_number(tree: Tree, value: complex | None = None) -> bool:
    """Whether the tree is one known number; and if a `value` is given, that one."""
    return is_known(tree) and np.ndim(tree) == 0 and (value is None or bool(tree == value))


def total(*summands: Tree) -> Tree:
    """The sum, with the plain numbers among the summands added up."""
    number = ARITHMETIC["+"](ZERO, *filter(is_number, summands))
    parts = [x for x in summands if not is_number(x)] + ([number] if number else [])
    return ZERO if not parts else parts[0] if len(parts) == 1 else call("+", *parts)


def product(*factors: Tree) -> Tree:
    """The product, with the plain numbers among the factors multiplied out."""
    number = ARITHMETIC["*"](ONE, *filter(is_number, factors))
    parts = ([] if number == 1 else [number]) + [x for x in factors if not is_number(x)]
    if not number or not parts:
        return number
    return parts[0] if len(parts) == 1 else call("*", *parts)


def _raised(x: Tree, exponent: Tree | float) -> Tree:
    return (
        ONE if is_number(exponent, 0) else x if is_number(exponent, 1) else call("**", x, exponent)
    )


def _inverse(x: Tree) -> Tree:
    return call("/", ONE, x)


def _root_slope(x: Tree) -> Tree:
    return _raised(call("-", ONE, _raised(x, 2.0)), -0.5)


# The derivative of each function of one argument that has a complex derivative.
_SLOPES: dict[str, Callable[[Tree], Tree]] = {
    "sin": lambda x: call("cos", x),
    "cos": lambda x: product(-ONE, call("sin", x)),
    "tan": lambda x: _raised(call("cos", x), -2.0),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: _raised(call("sech", x), 2.0),
    "sech": lambda x: product(-ONE, call("sech", x), call("tanh", x)),
    "exp": lambda x: call("exp", x),
    "log": _inverse,
    "sqrt": lambda x: product(ONE / 2, _inverse(call("sqrt", x))),
    "erf": lambda x: product(2 / np.sqrt(np.pi), call("exp", product(-ONE, x, x))),
    "arcsin": _root_slope,
    "arccos": lambda x: product(-ONE, _root_slope(x)),
    "arctan": lambda x: _inverse(total(ONE, _raised(x, 2.0))),
}


def change_of(tree: Tree, changes: Mapping[str, Tree]) -> Tree:
    """The change of a formula, to first order, if each variable in `changes` changes.

    `changes` gives each variable's change. The result is linear in those, with real
    coefficients: conj and abs have no complex derivative, but they do have this one.
    """
    if not isinstance(tree, Node):
        return changes.get(tree, ZERO) if isinstance(tree, str) else ZERO
    name, x = tree.name, tree.arguments
    dx = [change_of(argument, changes) for argument in x]
    if name in _STEPS or all(is_number(each, 0) for each in dx):
        return ZERO
    if name in _LINEAR:
        return total(*dx) if name == "+" else call(name, *dx)
    if name in _SLOPES:
        return product(_SLOPES[name](x[0]), dx[0])
    match name:
        case "*":
            return total(*(product(*x[:k], *x[k + 1 :], dx[k]) for k in range(len(x))))
        case "/":
            return product(_inverse(x[1]), total(dx[0], product(-ONE, tree, dx[1])))
        case "%":
            return total(dx[0], product(-ONE, call("floor", call("/", *x)), dx[1]))
        case "**":
            by_base = product(x[1], _raised(x[0], total(x[1], -ONE)), dx[0])
            return total(by_base, product(tree, call("log", x[0]), dx[1]))
        case "abs":
            return call("real", product(call("conj", call("sign", x[0])), dx[0]))
        case "sign":  # x / |x| turns with x, and a real x does not turn.
            size = call("abs", x[0])
            along = product(tree, call("real", product(call("conj", tree), dx[0])))
            return product(call("where", size, _inverse(size), ZERO), call("-", dx[0], along))
        case "hypot":
            radial = total(product(x[0], dx[0]), product(x[1], dx[1]))
            return product(call("where", tree, _inverse(tree), ZERO), radial)
        case "arctan2":
            turn = total(product(x[1], dx[0]), product(-ONE, x[0], dx[1]))
            return product(_raised(call("hypot", *x), -2.0), turn)
        case "min" | "max":
            return call("where", call("<=" if name == "min" else ">=", *x), *dx)
        case "where":
            return call("where", x[0], *dx[1:])
    raise NotImplementedError(f"The derivative of {name} is not known.")


def gain_of(tree: Tree, norms: Mapping[str, float]) -> Values:
    """The most by which a linear formula can magnify its variables, cell by cell.

    The formula is a result of `change_of` in which all else is known. `norms` has the most by
    which each operator magnifies.
    """
    if not isinstance(tree, Node):
        return ONE if isinstance(tree, str) else np.abs(tree)
    gains = [gain_of(argument, norms) for argument in tree.arguments]
    if tree.name in norms:
        return norms[tree.name] * np.max(gains[0])
    if tree.name == "where":
        return np.where(gains[0], *gains[1:])
    return ARITHMETIC["*" if tree.name == "*" else "+"](*gains)


def nesting_of(tree: Tree) -> float:
    """How many derivatives stand inside one another."""
    if not isinstance(tree, Node):
        return 0
    return max(map(nesting_of, tree.arguments)) + (tree.name in DIFFERENTIAL)


def axis_and_order(operator: str) -> tuple[int, int]:
    """Those of a derivative such as d_dx or d2_dy2. A ripple counts as of order 0."""
    order = ("ripple", "d", "d2").index(operator.partition("_")[0])
    return AXES.index(operator.rstrip("2")[-1]), order


def with_ripples_damped(tree: Tree) -> Tree:
    """The tree with d_dx(D d_dx(u)) - ripple_x(D ripple_x(u)) in place of each such divergence.

    A central first derivative is blind to the shortest wave of the grid, so the first term alone
    would let that wave stay, or grow. The operator ripple_x sees just that wave, and gives it the
    damping that it has under d2_dx2. The sum conserves u, is symmetric, and keeps its order.
    """
    if not isinstance(tree, Node):
        return tree
    name, arguments = tree.name, tuple(map(with_ripples_damped, tree.arguments))
    if not name.startswith("d_d"):
        return Node(name, arguments)
    ripple, slopes = f"ripple_{name[-1]}", dict[str, Node]()

    def named(part: Tree) -> Tree:
        """The flux, with a variable in place of each slope along the same axis."""
        if not isinstance(part, Node):
            return part
        if part.name != name:
            return Node(part.name, tuple(map(named, part.arguments)))
        slopes[key := f"slope {len(slopes)}"] = part
        return key

    flux = named(arguments[0])
    change = change_of(flux, {key: Node(ripple, x.arguments) for key, x in slopes.items()})
    if is_number(change, 0):
        return Node(name, arguments)
    return call("-", Node(name, arguments), call(ripple, computed(change, slopes, {})))

"""Formulas that users give as text, such as "1 - 0.5 * exp(-x**2)".

The text is parsed into a tree, and only the operators and functions listed here are accepted. The
tree is then computed with NumPy, so no text is ever run as code.
"""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

LONGEST, DEEPEST = 4000, 100  # characters of text, and levels of nesting


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _chain(tests: Sequence[Callable[[Any, Any], Any]], *sides: Any) -> Any:
    """1 where all comparisons of a chain such as 0 < x < 5 hold, and 0 elsewhere."""
    return math.prod((test(*sides[k : k + 2]) for k, test in enumerate(tests)), start=1.0)


def _exp(x: Any) -> Any:
    """exp, kept above 1e-200: underflow, as in the tails of a Gaussian, makes arithmetic slow."""
    return np.exp(x if np.iscomplexobj(x) else np.maximum(x, -460.0))


_UNARY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "sqrt", "abs", "sign"),
    *("arcsin", "arccos", "arctan", "floor", "ceil", "real", "imag", "conj"),
)
# Each function with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY},
    "exp": (_exp, 1),
    "sech": (lambda x: 1 / np.cosh(x), 1),
    "erf": (_special("erf"), 1),
    "heaviside": (lambda x: np.heaviside(x, 0.5), 1),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
# SymPy's spellings, which py-pde's users know.
_ALIASES = {
    **{name.title(): name for name in ("abs", "heaviside", "min", "max")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2")},
}
CONSTANTS = {"pi": np.float64(np.pi), "E": np.float64(np.e), "I": np.complex128(1j)}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: lambda x, y: x * x if np.ndim(y) == 0 and y == 2 else np.power(x, y),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

# A tree is a value, the name of a variable, or a tuple of a function and its arguments' trees.
Tree = Any


class Expression:
    """The formula `text` in some of `variables`. `name` is what error messages call it."""

    def __init__(self, name: str, text: str, variables: Sequence[str]) -> None:
        self.name, self.text, self._allowed = name, text, tuple(variables)
        self.variables: set[str] = set()
        if len(text) > LONGEST:
            raise ValueError(
                f"{name} is a text of {len(text)} characters, and an expression may have "
                f"{LONGEST}. Give an array or a function instead."
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = ast.parse(text.strip(), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            reason = getattr(error, "msg", "it cannot be parsed")
            raise self._error(f"it is no formula ({reason})") from None
        self._tree = self._read(parsed.body, DEEPEST)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.name, self.text, self._allowed)

    def _error(self, reason: str) -> ValueError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return ValueError(
            f"{self.name}={shown!r} is not accepted: {reason}. An expression may hold numbers, "
            f"{', '.join([*self._allowed, *CONSTANTS])}, the operators + - * / ** % < <= > >=, "
            f"and the functions {', '.join(FUNCTIONS)}."
        )

    def _read(self, node: ast.expr, depth: int) -> Tree:
        if depth == 0:
            raise self._error(f"its depth exceeds {DEEPEST} nested operations")
        read = functools.partial(self._read, depth=depth - 1)
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if (
                not isinstance(value, bool) and abs(value) < 1e308
            ):
                return np.complex128(value) if isinstance(value, complex) else np.float64(value)
            case ast.Name(id=name) if name in self._allowed:
                self.variables.add(name)
                return name
            case ast.Name(id=name) if name in CONSTANTS:
                return CONSTANTS[name]
            case ast.UnaryOp(op=operator, operand=x) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], read(x)
            case ast.BinOp(left=x, op=operator, right=y) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], read(x), read(y)
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("it has the operator ^, and a power is written **")
            case ast.Compare(left=x, ops=operators, comparators=others) if all(
                type(operator) in _OPERATORS for operator in operators
            ):
                tests = [_OPERATORS[type(operator)] for operator in operators]
                return functools.partial(_chain, tests), *map(read, [x, *others])
            case ast.Call(func=ast.Name(id="Heaviside"), args=[x, at_zero], keywords=[]):
                return np.heaviside, read(x), read(at_zero)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if (known := FUNCTIONS.get(_ALIASES.get(name, name))) is None:
                    raise self._error(f"there is no function {name!r}")
                if len(arguments) != known[1]:
                    raise self._error(f"{name} takes {known[1]} argument(s), not {len(arguments)}")
                return known[0], *map(read, arguments)
        part = ast.get_source_segment(self.text.strip(), node) or ""
        raise self._error(f"it holds {part[:40]!r}")

    def given(self, values: Mapping[str, Any]) -> Callable[..., Any]:
        """The formula as a function of the other variables, which it takes by name.

        Whatever follows from `values` alone is computed here, once.
        """

        def computed(tree: Tree, values: Mapping[str, Any]) -> Tree:
            try:
                with np.errstate(all="ignore"):
                    return _simplified(tree, values)
            except TypeError:
                raise self._error("it applies a real function to a complex number") from None

        tree = computed(self._tree, values)
        return lambda **others: computed(tree, others)


def _simplified(tree: Tree, values: Mapping[str, Any]) -> Tree:
    """`tree` with `values` put in, and with every operation done whose arguments are known."""
    if isinstance(tree, str):
        return values.get(tree, tree)
    if not isinstance(tree, tuple):
        return tree
    arguments = [_simplified(branch, values) for branch in tree[1:]]
    if any(isinstance(argument, str | tuple) for argument in arguments):
        return tree[0], *arguments
    return tree[0](*arguments)

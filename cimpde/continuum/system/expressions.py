"""Formulas that users give as text, such as "1 - 0.5 * exp(-x**2)".

The text is parsed into a tree, and only the operators and functions listed here are accepted. The
tree is then computed with NumPy, so no text is ever run as code.
"""

import ast
import copy
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

LONGEST, DEEPEST = 4000, 100  # characters of text, and levels of nesting
MOST_NESTED = 4  # operators, such as laplace, inside one another
_UNDERFLOW = -708.0  # Below this exponent, exp gives numbers that have lost digits.


class Node(NamedTuple):
    """A function or operator, by its name, with the trees of its arguments."""

    name: str
    arguments: tuple["Tree", ...]


Values: TypeAlias = complex | np.number | NDArray[Any]
Tree: TypeAlias = Node | str | Values
"""An operation, the name of a variable, or a known value."""

Functions: TypeAlias = Mapping[str, Callable[..., Any]]


def _erf(x: Values) -> Values:
    import scipy.special

    return scipy.special.erf(x)


def exp(x: Values, lowest: float = _UNDERFLOW) -> Values:
    """exp, with 0 in place of subnormal numbers, which would make all arithmetic slow."""
    if np.iscomplexobj(x) or not np.min(x) < lowest:
        return np.exp(x)
    return np.exp(np.maximum(x, lowest)) * np.greater_equal(x, lowest)


def _power(x: Values, exponent: Values) -> Values:
    return x * x if np.ndim(exponent) == 0 and exponent == 2 else np.power(x, exponent)


def _ordering(function: Callable[[Values, Values], Values]) -> Callable[[Values, Values], Values]:
    """`function` for real numbers only. NumPy would order complex ones by their real parts."""

    def ordered(x: Values, y: Values) -> Values:
        if np.iscomplexobj(x) or np.iscomplexobj(y):
            raise TypeError("Complex numbers have no order.")
        return 1.0 * function(x, y)

    return ordered


_UNARY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "sqrt", "abs", "sign"),
    *("arcsin", "arccos", "arctan", "floor", "ceil", "real", "imag", "conj"),
)
# Each function with the number of its arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY},
    "exp": (exp, 1),
    "sech": (lambda x: 1 / np.cosh(x), 1),
    "erf": (_erf, 1),
    "heaviside": (lambda x, at_zero=0.5: np.heaviside(x, at_zero), 1),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (_ordering(np.minimum), 2),
    "max": (_ordering(np.maximum), 2),
    "where": (np.where, 3),
}
COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
ARITHMETIC: Functions = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{name: _ordering(function) for name, function in COMPARISONS.items()},
    "+": lambda *summands: functools.reduce(np.add, summands),
    "*": lambda *factors: functools.reduce(np.multiply, factors),
    "-": np.subtract,
    "/": np.divide,
    "%": np.mod,
    "**": _power,
    "negative": np.negative,
}
# SymPy's spellings, which py-pde's users know.
_ALIASES = {
    **{name.title(): name for name in ("abs", "heaviside", "min", "max")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2")},
    "conjugate": "conj",
    "re": "real",
    "im": "imag",
}
CONSTANTS = {"pi": np.float64(np.pi), "E": np.float64(np.e), "I": np.complex128(1j)}
_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.UAdd: "+",
    ast.USub: "negative",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}


def parts_of(tree: Tree) -> Iterator[Tree]:
    """The tree itself, and all the trees within it."""
    yield tree
    for argument in tree.arguments if isinstance(tree, Node) else ():
        yield from parts_of(argument)


def names_in(tree: Tree) -> set[str]:
    """The variables of a tree."""
    return {part for part in parts_of(tree) if isinstance(part, str)}


def is_known(tree: Tree) -> bool:
    """Whether the tree is a number or an array, with nothing left to compute."""
    return not isinstance(tree, (str, Node))


def computed(tree: Tree, values: Mapping[str, Tree], functions: Functions = ARITHMETIC) -> Any:
    """`tree` with `values` put in, and with every operation done whose arguments are known."""
    if isinstance(tree, str):
        return values.get(tree, tree)
    if not isinstance(tree, Node):
        return tree
    arguments = tuple(computed(argument, values, functions) for argument in tree.arguments)
    if tree.name in functions and all(map(is_known, arguments)):
        return functions[tree.name](*arguments)
    return Node(tree.name, arguments)


def written(tree: Tree) -> str:
    """A tree as text, for messages."""
    if not isinstance(tree, Node):
        return tree if isinstance(tree, str) else f"{tree:.6g}"
    if tree.name.isidentifier() and tree.name != "negative":
        return f"{tree.name}({', '.join(map(written, tree.arguments))})"
    texts = [
        f"({written(part)})" if isinstance(part, Node) and part.name in "+-" else written(part)
        for part in tree.arguments
    ]
    return f"-{texts[0]}" if tree.name == "negative" else f" {tree.name} ".join(texts)


class Expression:
    """The formula `text` in some of `variables`. `name` is what error messages call it.

    Args:
        operators: Further functions of one argument that the text may hold, such as laplace.

    Attributes:
        tree: The parsed text.
        constants: The values of those variables that stand for a coefficient of any kind.
    """

    def __init__(
        self, name: str, text: str, variables: Sequence[str], operators: Sequence[str] = ()
    ) -> None:
        self.name, self.text = name, text
        self._allowed, self._operators = tuple(variables), tuple(operators)
        self.constants: Mapping[str, Any] = {}
        if len(text) > LONGEST:
            raise ValueError(
                f"{name} is a text of {len(text)} characters, and an expression may have "
                f"{LONGEST}. Give long parts as arrays or functions.{_marked(text, LONGEST)}"
            )
        # Line breaks count as spaces, so that a long formula may take several lines.
        self._line = " ".join(line.partition("#")[0] for line in text.splitlines()).strip()
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = ast.parse(self._line, mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            reason = getattr(error, "msg", "it cannot be parsed")
            place = (getattr(error, "offset", 1) or len(self._line) + 1) - 1
            raise self._error(f"it is no formula ({reason})", place) from None
        self.tree = self._read(parsed.body, DEEPEST, MOST_NESTED)

    @property
    def variables(self) -> set[str]:
        """Those that the formula holds."""
        return names_in(self.tree)

    def part(self, tree: Tree, constants: Mapping[str, Any]) -> Self:
        """A formula that was derived from this one, and whose errors quote this text."""
        other = copy.copy(self)
        other.tree = tree
        other.constants = {name: constants[name] for name in other.variables & constants.keys()}
        return other

    def error_at(self, name: str, reason: str) -> ValueError:
        """An error that points at the first place where the text holds `name`."""
        nodes = ast.walk(ast.parse(self._line, mode="eval"))
        found = [node for node in nodes if isinstance(node, ast.Name) and node.id == name]
        place = min(map(self._place_of, found), default=None)
        return ValueError(f"{self.name} is not accepted: {reason}.{_marked(self._line, place)}")

    def _place_of(self, node: ast.expr) -> int:
        return len(self._line.encode()[: node.col_offset].decode())

    def _error(self, reason: str, place: int | ast.expr | None = None) -> ValueError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        place = self._place_of(place) if isinstance(place, ast.expr) else place
        return ValueError(
            f"{self.name}={shown!r} is not accepted: {reason}. An expression may hold numbers, "
            f"{', '.join(dict.fromkeys([*self._allowed, *CONSTANTS]))}, the operators "
            f"+ - * / ** % < <= > >=, and the functions "
            f"{', '.join([*self._operators, *FUNCTIONS])}.{_marked(self._line, place)}"
        )

    def _read(self, node: ast.expr, depth: int, nesting: int) -> Tree:
        if depth == 0:
            raise self._error(f"its depth exceeds {DEEPEST} nested operations", node)
        read = functools.partial(self._read, depth=depth - 1, nesting=nesting)
        match node:
            case ast.Constant(value=int() | float() | complex() as value) if (
                not isinstance(value, bool) and abs(value) < 1e308
            ):
                return np.complex128(value) if isinstance(value, complex) else np.float64(value)
            case ast.Name(id=name) if name in self._allowed:
                return name
            case ast.Name(id=name) if name in CONSTANTS:
                return CONSTANTS[name]
            case ast.UnaryOp(op=sign, operand=x) if type(sign) in _SIGNS:
                return Node(_SIGNS[type(sign)], (read(x),))
            case ast.BinOp(left=x, op=sign, right=y) if type(sign) in _SIGNS:
                return Node(_SIGNS[type(sign)], (read(x), read(y)))
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("it has the operator ^, and a power is written **", node)
            case ast.Compare(left=x, ops=signs, comparators=others) if all(
                type(sign) in _SIGNS for sign in signs
            ):  # A chain such as 0 < x < 5 is the product of its comparisons.
                sides = tuple(map(read, [x, *others]))
                tests = (Node(_SIGNS[type(s)], sides[k : k + 2]) for k, s in enumerate(signs))
                return Node("*", tuple(tests))
            case ast.Call(func=ast.Name(id="Heaviside"), args=[x, at_zero], keywords=[]):
                return Node("heaviside", (read(x), read(at_zero)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                is_operator, known = name in self._operators, _ALIASES.get(name, name)
                if not (is_operator or known in FUNCTIONS):
                    raise self._error(f"there is no function {name!r}", node)
                if len(arguments) != (count := 1 if is_operator else FUNCTIONS[known][1]):
                    reason = f"{name} takes {count} argument(s), not {len(arguments)}"
                    raise self._error(reason, node)
                if is_operator and not nesting:
                    raise self._error(f"it nests more than {MOST_NESTED} operators", node)
                return Node(known, tuple(read(x, nesting=nesting - is_operator) for x in arguments))
        part = ast.get_source_segment(self._line, node) or ""
        raise self._error(f"it holds {part[:40]!r}", node)

    def evaluated(
        self, tree: Tree, values: Mapping[str, Tree], functions: Functions = ARITHMETIC
    ) -> Any:
        """`computed`, with an error that quotes this text if a function meets a wrong argument."""
        try:
            with np.errstate(all="ignore"):
                return computed(tree, values, functions)
        except TypeError:
            reason = "it applies a real function or a comparison to a complex number"
            raise self._error(f"{reason}; take real, imag or abs of that first") from None

    def given(self, values: Mapping[str, Tree]) -> Callable[..., Any]:
        """The formula as a function of the other variables, which it takes by name.

        Whatever follows from `values` alone is computed here, once.
        """
        tree = self.evaluated(self.tree, values)
        return lambda **others: self.evaluated(tree, others)


def _marked(text: str, place: int | None) -> str:
    """Two further lines for a message: the text around `place`, and a mark under that place."""
    if place is None:
        return ""
    start = max(0, place - 40)
    shown = "".join(c if c.isprintable() else " " for c in text[start : place + 30])
    return f" See character {place + 1}:\n    {shown}\n    {' ' * (place - start)}^"

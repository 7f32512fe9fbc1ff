"""Which names a user's subclass of an equation has taken for itself.

Its `self.bias` may be a number that its `evolution_rate` adds. That must not become our bias too.
"""

import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any


def _members(equation: Any, ours: bool = False) -> Iterator[tuple[str, Any]]:
    """What the user's classes and the object itself define; or else what cimpde and py-pde do."""
    for kind in type(equation).__mro__:
        if ours == (kind.__module__.partition(".")[0] in ("cimpde", "pde", "builtins")):
            yield from vars(kind).items()
    yield from () if ours else vars(equation).items()


def _named_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _named_in(constant)
        elif isinstance(constant, str):  # as in getattr(self, "bias", 0)
            yield constant


def inherits(equation: Any, name: str) -> bool:
    """Whether one of our classes defines `name`."""
    return name in dict(_members(equation, ours=True))


def attributes(equation: Any) -> set[str]:
    """Those of the object itself and of the user's classes."""
    return {name for name, _ in _members(equation)}


def named_in_methods(equation: Any, but: str = "") -> set[str]:
    """The names that occur in the user's methods and properties, `but` for one of them."""
    members = (member for name, member in _members(equation) if name != but)
    functions = (member.fget if isinstance(member, property) else member for member in members)
    plain = (inspect.unwrap(each) for each in functions if inspect.isroutine(each))
    return {
        name for each in plain if hasattr(each, "__code__") for name in _named_in(each.__code__)
    }

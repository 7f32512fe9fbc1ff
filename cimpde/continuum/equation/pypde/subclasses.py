"""Which names a user's subclass of an equation has taken for itself.

Its `self.bias` may be a number that its `evolution_rate` adds. That must not become our bias too.
"""

import dis
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "LOAD_CONST")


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


def _code_of(member: Any) -> CodeType | None:
    function = member.fget if isinstance(member, property) else member
    if not (inspect.isroutine(function) and callable(function)):
        return None
    return getattr(inspect.unwrap(function), "__code__", None)


def named_in_methods(equation: Any, but: str = "") -> set[str]:
    """The names that occur in the user's methods and properties, `but` for one of them."""
    codes = (_code_of(member) for name, member in _members(equation) if name != but)
    return {name for code in codes if code for name in _named_in(code)}


def _read_in(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _read_in(instruction.argval)
        elif instruction.opname in _LOADS and isinstance(instruction.argval, str):
            yield instruction.argval


def read_while_solving(equation: Any) -> set[str]:
    """The names that the user's methods read, as far as a solver can come to call those."""
    members, read = list(_members(equation)), set[str]()
    waiting = {name for name, _ in _members(equation, ours=True)}
    while waiting:
        codes = [_code_of(member) for name, member in members if name in waiting]
        waiting = {name for code in codes if code for name in _read_in(code)} - read
        read |= waiting
    return read

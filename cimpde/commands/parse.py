"""From a flag's text, or a TOML value, to the value that the library takes."""

import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Parser = Callable[[Any], Any]
LINE_KEYS = ("reflectivity", "delay", "phase", "axis", "output_reflectivity")
_MOST_VALUES = 100_000
_FILE_SUFFIX = r"\.([A-Za-z]{2}\w*|h5)\s*$"  # No expression ends so, not even with 1.e5.


class Expected(ValueError):
    """Says what a parser takes; its caller adds the flag and the value."""


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Expected("some text")
    return value.strip()


def word(value: Any) -> str:
    return text(value).lower()


def path(value: Any) -> Path:
    return (value if isinstance(value, Path) else Path(text(value))).expanduser()


def paths(value: Any) -> tuple[Path, ...]:
    return tuple(map(path, value if isinstance(value, list | tuple) else [value]))


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise Expected("true or false, without quotes")
    return value


def number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(result := float(value)):
            return result
    except (TypeError, ValueError, OverflowError):
        pass
    raise Expected("a finite number such as 1.1 or 2e-3, with a decimal point")


def whole(value: Any) -> int:
    try:
        if isinstance(value, str) and value.strip().lstrip("+-").isdecimal():
            return int(value)  # a seed may have more digits than a float
        if number(value).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except ValueError:
        pass
    raise Expected("a whole number such as 500 or 1e6")


def shape(value: Any) -> tuple[int, ...]:
    sides = (
        value.lower().replace("\N{MULTIPLICATION SIGN}", "x").split("x")
        if isinstance(value, str)
        else value
    )
    try:
        return tuple(map(whole, sides if isinstance(sides, list) else [sides]))
    except ValueError:
        raise Expected("a ring such as 1000, or a lattice such as 100x100 or 40x40x40") from None


def _items(value: Any) -> list[Any] | None:
    """The members of a list, or None for a single value. A last comma makes a list of one.

    A comma inside parentheses, as in max(x, 0), is part of a member.
    """
    if not isinstance(value, str):
        return value if isinstance(value, list) else None
    items: list[str] = []
    for part in value.strip().split(","):
        if items and items[-1].count("(") > items[-1].count(")"):
            items[-1] += f",{part}"
        else:
            items.append(part)
    return None if len(items) == 1 else items if items[-1] else items[:-1]


def _is_file(value: Any) -> bool:
    """Unlike Path.is_file, this takes a text that is too long to be a file's name."""
    return isinstance(value, str | Path) and os.path.isfile(path(value))  # noqa: PTH113


def _is_schedule_or_file(value: Any) -> bool:
    """Whether `value` is a schedule or a file's name, in which commas do not separate values."""
    return isinstance(value, str) and ("@" in value or _is_file(value))


def several(parser: Parser) -> Parser:
    """One value, or a list from `a,b,c`, or from `first:last:count` for numbers."""

    def parse(value: Any) -> Any:
        takes_files = parser in (pump, injection, coefficient, array, path, paths)
        if takes_files and _is_schedule_or_file(value):
            return parser(value)
        items = _items(value)
        numeric = (number, whole, pump, injection, constant, saturation, coefficient)
        if parser in numeric and items is None and isinstance(value, str) and value.count(":") == 2:
            first, last, count = map(number, value.split(":"))
            if not (count.is_integer() and 2 <= count <= _MOST_VALUES):
                raise Expected(f"first:last:count, with a count from 2 to {_MOST_VALUES}")
            steps = (first + (last - first) * k / (count - 1) for k in range(int(count)))
            items = [float(f"{step:.12g}") for step in steps]
        return parser(value) if items is None else [parser(item) for item in items]

    return parse


def array(value: Any) -> Any:
    """The numbers in a user's file."""
    from ..files import read_array

    return read_array(path(value))


def pump(value: Any) -> Any:
    """A number, a schedule `pump@round_trip,...`, a list by pulse, or a file with either."""
    return _drive(value, number, "a number such as 1.1, a schedule such as 0.9@0,1.2@300")


def injection(value: Any) -> Any:
    """The same forms as `pump`, with numbers that may be complex."""
    return _drive(value, constant, "a number such as -2 or 1+0.5i, a schedule such as 0@0,-2@300")


def _drive(value: Any, level: Parser, examples: str) -> Any:
    if isinstance(value, list):
        return value
    if _is_file(value):
        from ..files.readers.array import read_drive

        return read_drive(path(value))
    try:
        if "@" not in str(value):
            return level(value)
        corners = [item.split("@") for item in value.split(",")]
        levels, times = zip(*((level(p), whole(t)) for p, t in corners), strict=True)
    except ValueError:
        raise Expected(f"{examples}, or an existing file") from None
    import numpy as np

    from discrete import PumpTable

    return PumpTable(np.array(times), np.array(levels))


def constant(value: Any) -> complex:
    """A real or complex number. The imaginary unit is i or j."""
    try:
        if isinstance(value, str):
            value = complex(
                re.sub(r"i(?=\)?$)", "j", re.sub(r"\s*([+-])\s*", r"\1", value.strip()))
            )
        if isinstance(value, complex) and value.imag:
            return complex(number(value.real), number(value.imag))
        return number(value.real if isinstance(value, complex) else value)
    except ValueError:
        raise Expected("a finite real or complex number, such as 0.5 or 1+0.3i") from None


def saturation(value: Any) -> Any:
    """A number, or one for each power of |a|^2: a list in TOML, and (g1,g2) as text."""
    if isinstance(value, str) and (inside := re.fullmatch(r"\s*\((.*)\)\s*", value)):
        value = _items(inside[1]) or value
    try:
        return tuple(map(constant, value)) if isinstance(value, list) else constant(value)
    except Expected as expected:
        raise Expected(f"{expected}, or several in parentheses, such as '(-1,1)'") from None


def coefficient(value: Any) -> Any:
    """A number, a value for each cell in a list or a file, or the text of an expression.

    The equation parses that text, and says what is wrong with it.
    """
    if isinstance(value, list):
        return value
    with suppress(Expected):
        return constant(value)
    if _is_file(value):
        from ..files.readers.array import read_coefficient

        return read_coefficient(path(value))
    if not isinstance(value, str) or _items(value) or re.search(_FILE_SUFFIX, value):
        raise Expected(
            "a number such as 0.5 or 1+0.3i, an expression such as '1 - exp(-x**2)', "
            "or an existing file"
        )
    return text(value)


def expression(value: Any) -> str:
    """The text of an expression. In TOML a number will do."""
    return str(number(value)) if isinstance(value, int | float) else text(value)


def named(value: Any) -> dict[str, Any]:
    """Values by name, from a TOML table or from texts such as `E=3`. The values stay unparsed."""
    if isinstance(value, dict):
        return value
    pairs = [str(item).partition("=") for item in (value if isinstance(value, list) else [value])]
    found = {name.strip(): given.strip() for name, _, given in pairs}
    if len(found) < len(pairs) or not all(found) or not all(found.values()):
        raise Expected("a name, = and its value, once for each name")
    return found


def _phase(value: Any) -> float:
    return math.pi if str(value).strip().lower() == "pi" else number(value)


def delays(value: Any) -> tuple[Any, ...]:
    """Delay lines, each a TOML table or a text such as `reflectivity=0.3,delay=-1`."""
    from discrete import DelayLine

    parsers = dict(zip(LINE_KEYS, (number, whole, _phase, whole, number), strict=True))
    lines = []
    for line in value if isinstance(value, list) else [value]:
        if isinstance(line, str):
            pairs = (item.partition("=") for item in line.split(","))
            line = {key.strip().replace("-", "_"): item for key, _, item in pairs}
        if not (isinstance(line, dict) and "reflectivity" in line and set(line) <= set(LINE_KEYS)):
            raise Expected(f"reflectivity=R, and then any of {', '.join(LINE_KEYS[1:])} likewise")
        given: Any = {k: v if isinstance(v, list) else parsers[k](v) for k, v in line.items()}
        lines.append(DelayLine(**given))
    return tuple(lines)


def conditions(value: Any) -> list[Any] | None:
    """py-pde's condition for each item of `boundaries`. None if `value` is not of that form."""

    def one(item: str) -> Any:
        if (name := item.strip().lower()) in ("periodic", "no-flux"):
            return name if name == "periodic" else {"derivative": 0}
        return {"value": constant(name)}

    try:
        return [one(str(item)) for item in _items(value) or [value]]
    except ValueError:
        return None


def boundaries(value: Any) -> str:
    """For all axes or for each: `periodic`, `no-flux`, or a fixed value."""
    if conditions(value) is None:
        raise Expected("periodic, no-flux or a fixed value, or one for each axis")
    return ",".join(map(str, _items(value) or [value]))

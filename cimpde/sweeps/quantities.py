"""The numbers in whatever a job returns."""

import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from discrete.support.checks import warn

_MOST = 1000
_NOT_IN_NAMES = re.compile(r"\W")


class Quantity(NamedTuple):
    """A number and its unit, which is "" if it is not known."""

    value: Any
    unit: str = ""


def quantities(returned: Any) -> dict[str, Quantity]:
    """Flatten a job's return value to real numbers by name.

    A bare number is called "value". Nested names are joined by underscores, the items of a
    sequence are numbered, and a complex number gives "_real" and "_imag". Of an object with
    `summary()` only the single numbers count. Text and None are left out, and so is "seed".
    True and False stay as they are, since their mean is a share.
    """
    is_result = callable(getattr(returned, "summary", None))
    content = returned.summary() if is_result else returned
    found: dict[str, Quantity] = {}
    for name, (number, unit) in _walk("", content, sequences=not is_result):
        name = _NOT_IN_NAMES.sub("_", name) or "value"
        if name == "seed":
            continue
        if name in found:
            raise ValueError(f"The job returned two numbers that are both called {name!r}.")
        found[name] = Quantity(number if isinstance(number, bool) else float(number), unit)
        if len(found) > _MOST:
            raise ValueError(f"The job returned over {_MOST} numbers; reduce them within the job.")
    if not found:
        raise TypeError(
            f"The job returned {type(returned).__name__}, with no numbers in it. Return a number, "
            "a mapping of names to numbers, or a result with summary()."
        )
    return found


def _walk(name: str, value: Any, *, sequences: bool) -> Iterator[tuple[str, Quantity]]:
    value, unit = value if isinstance(value, Quantity) else (value, "")
    if type(value) is float:  # The usual case, for which the tests below would be slow.
        yield name, Quantity(value, unit)
        return
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif hasattr(value, "iloc"):  # A pandas series or table keeps its labels.
        are_distinct = len(set(value.keys())) == len(value.keys())
        value = dict(value.items()) if are_distinct else value.values.tolist()
    elif hasattr(value, "__array__") and not isinstance(value, Mapping):
        value = np.asarray(value).tolist()
    if isinstance(value, numbers.Real):
        yield name, Quantity(value, unit)
        return
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, complex):
        name, value = name or "value", {"real": value.real, "imag": value.imag}
    elif isinstance(value, list | tuple) and sequences:
        name, value = name or "value", dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _walk(f"{name}_{key}" if name else str(key), item, sequences=sequences)
    elif hasattr(value, "__float__"):
        yield name, Quantity(float(value), unit)
    elif name and sequences and not isinstance(value, str | bytes | None):
        warn(
            f"The job returned a {type(value).__name__} as {name!r}, which is left out.",
            UserWarning,
        )

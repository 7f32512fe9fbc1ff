"""Checks of users' arguments. Each message names the argument, its value and what is allowed."""

import difflib
import itertools
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import resources

_MOST_GENERATED = 10**7  # A generator that gives more values than this is taken to be endless.
# Our packages, and those through which our code calls itself.
_INTERNAL = {"cimpde", "discrete", "contextlib", "dataclasses", "functools", "numba"}


class ValidityWarning(UserWarning):
    """A model is used outside the range in which its numbers can be trusted."""


def warn(message: str, category: type[Warning] = ValidityWarning) -> None:
    """Issue a warning that points at the first caller outside this distribution."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INTERNAL:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    hint: str = "",
) -> float:
    """Return `value` as a finite float within the given bounds; `hint` says what to try."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        _warn_of_mask(name, value)
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}. {hint}".strip())
    result = float(value)
    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    if not (
        math.isfinite(result)
        and (above is None or result > above)
        and (at_least is None or result >= at_least)
        and (below is None or result < below)
        and (at_most is None or result <= at_most)
    ):
        rules = [f"{word} {bound:.12g}" for word, bound in bounds.items() if bound is not None]
        if not math.isfinite(result):
            rules.insert(0, "finite")
        raise ValueError(f"{name} must be {' and '.join(rules)}, not {value}. {hint}".strip())
    return result


def integer(name: str, value: Any, *, at_least: int | None = None, hint: str = "") -> int:
    """Return `value` as an int. A float with no fraction, such as 1e6, counts as one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}. {hint}".strip())
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value}. {hint}".strip())
    result = int(value)  # type: ignore[call-overload]
    if at_least is not None and result < at_least:
        raise ValueError(f"{name} must be at least {at_least}, not {value}. {hint}".strip())
    return result


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`; otherwise name them, and the nearest."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), known, n=1, cutoff=0.5)
    guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"{name} must be one of {', '.join(map(repr, known))}, not {value!r}.{guess}")


def bounded(name: str, value: Any, bytes_each: float = 200) -> Any:
    """Refuse a range or a generator whose values, at `bytes_each`, would not fit in memory.

    Call it before anything lists the values, as even `np.ndim` does. A generator comes back as a
    list, and anything else as it is.
    """
    if isinstance(value, range):  # Its length may be too large for `len`.
        count = value.index(value[-1]) + 1 if value else 0
    elif isinstance(value, Iterator):
        value = list(itertools.islice(value, _MOST_GENERATED + 1))
        if (count := len(value)) > _MOST_GENERATED:
            raise ValueError(f"{name} generates over {_MOST_GENERATED:,} values. Give fewer.")
    else:
        return value
    require_memory(f"{name}, with {count:,} values,", count * bytes_each, "Give fewer.")
    return value


def finite_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as a non-empty array of finite real or complex floats.

    An array of floats is not copied. A mask is dropped, with a warning if it hides any value.
    """
    _warn_of_mask(name, value)
    array = np.asarray(bounded(name, value, 50))
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); give at least one value.")
    if array.dtype.kind in "biu":
        return array.astype(np.float64)
    if not (finite := np.isfinite(array)).all():
        index = tuple(int(i) for i in np.unravel_index(finite.argmin(), array.shape))
        raise ValueError(f"{name} must be finite, but holds {array[index]} at index {index}.")
    return array


def _count_masked(value: Any) -> int:
    if isinstance(value, list | tuple):
        return sum(map(_count_masked, value))
    return int(np.ma.count_masked(value)) if isinstance(value, np.ma.MaskedArray) else 0


def _warn_of_mask(name: str, value: Any) -> None:
    if count := _count_masked(value):
        warn(
            f"{name} has {count} masked value{'s' * (count > 1)}, but the mask is ignored here: "
            "the numbers under it count as data. Cut them out, or replace them with .filled(value)."
        )


def format_bytes(count: float) -> str:
    """Write a size in decimal units: 8.1 GB."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(what: str, count: float, remedy: str) -> None:
    """Refuse `what` if the `count` bytes that it needs exceed what this process may use."""
    if count > 1e8 and count > (limit := resources.memory()):
        raise ValueError(
            f"{what} needs about {format_bytes(count)} of memory, "
            f"and this computer, container or batch job has {format_bytes(limit)}. {remedy}"
        )

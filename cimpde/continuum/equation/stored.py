"""An equation as plain data, for files. docs/files.md gives the format."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import boundaries, coefficients
from .terms import TERMS

if TYPE_CHECKING:
    from .base import Equation

NOISE_STREAM = 2
"""The number of today's definition of the noise as a function of seed, cell and time."""

SETTINGS = ("bc", "twist", "noise", "seed", "max_amplitude", "complex_valued", "name")
_FIRST_FORMAT = {"name", "reaction", "derivatives", "bc", "noise", "seed", "max_amplitude"}
_OTHERS = {"noise_stream", "subclass"}


def to_data(equation: Equation) -> dict[str, Any]:
    """Keys that the first file format lacks are written only where they matter."""
    data = {
        "name": equation.name,
        **{term.keyword: term.to_data() for term in equation.summands},
        "bc": boundaries.to_data(equation.bc),
        "noise": equation.noise,
        "seed": equation.seed,
        "max_amplitude": None if math.isinf(equation.max_amplitude) else equation.max_amplitude,
    }
    optional = {
        "twist": np.any(equation._twist) and np.asarray(equation._twist).tolist(),
        "complex_valued": bool(equation.complex_valued),
        "noise_stream": equation.noise and equation.noise_stream > 1 and equation.noise_stream,
        "subclass": equation.overrides_rate or equation.lost_subclass,
    }
    return data | {key: value for key, value in optional.items() if value}


def from_data(kind: type[Equation], data: Mapping[str, Any]) -> Equation:
    """The inverse of `to_data`."""
    if unknown := sorted(set(data) - {*TERMS, *SETTINGS, *_OTHERS}):
        raise ValueError(
            f"The stored equation has the entry {unknown[0]!r}, which this release of cimpde does "
            "not know and would leave out. Upgrade cimpde, or check the spelling."
        )
    terms = {key: TERMS[key].from_data(value) for key, value in data.items() if key in TERMS}
    settings = {key: value for key, value in data.items() if key in SETTINGS}
    settings["bc"] = boundaries.from_data(data["bc"])
    settings["max_amplitude"] = data["max_amplitude"] or math.inf
    equation = kind(**terms, **settings)
    equation.lost_subclass = bool(data.get("subclass"))
    if equation.noise:
        equation.noise_stream = data.get("noise_stream", 1)
    return equation


def restore_first_release(kind: type[Equation], equation: Any, state: Mapping[str, Any]) -> None:
    """Make a blank `equation` the one whose attributes release 1.0 pickled."""

    def kept(value: Any) -> Any:
        """A machine's pump was a function of that release, and is lost as it is in a file."""
        function = value.func if isinstance(value, functools.partial) else None
        name = f"{getattr(function, '__module__', '')}.{getattr(function, '__name__', '')}"
        is_pump = name.endswith(("bridge.reaction.growth_rate", "bridge.reaction.coefficients"))
        return coefficients.from_data(None) if is_pump else value

    rest = dict(state)
    given = {key: rest.pop(key) for key in _FIRST_FORMAT}
    if hasattr(equation, "_scheduled"):
        rate = rest.pop("growth_rate")
        if getattr(given["reaction"], "__name__", "") == "_scheduled":
            given["reaction"] = (kept(rate), -1.0)
        given |= {"parametric": 0.0, "bias": 0.0}
    kind.__init__(equation, **given | {"reaction": kept(given["reaction"])})
    del rest["explicit_time_dependence"]
    vars(equation).update(rest, noise_stream=1 if equation.noise else NOISE_STREAM)


def lost_part(equation: Equation) -> str:
    """What `to_data` cannot hold, in words."""
    if equation.overrides_rate or equation.lost_subclass:
        return "the evolution_rate of a subclass"
    for term in equation.summands:
        if term.has_function:
            return "a function of time" if term.schedules else f"a function as its {term.keyword}"
    if boundaries.is_lost(boundaries.to_data(equation.bc)):
        return "a function in its boundary conditions"
    return ""


def format_version(data: Mapping[str, Any]) -> int:
    """1 if the first release reads `data` rightly, and else 2."""
    axes = data["derivatives"] if isinstance(data["derivatives"], list) else [data["derivatives"]]
    values = [*(data["reaction"] or ()), *(c for axis in axes for c in axis.values())]
    is_first = (
        set(data) <= _FIRST_FORMAT | {"complex_valued"}  # A stored field is complex already.
        and all(isinstance(value, float) for value in values)
        and all(int(order) <= 6 for axis in axes for order in axis)
        and not boundaries.has_text(data["bc"])
    )
    return 1 if is_first else 2


def agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two results of `to_data` may be one equation, written by different releases."""
    ignored = {"complex_valued", "noise_stream"}
    for one, other in ((first["bc"], second["bc"]), (second["bc"], first["bc"])):
        # The first format held no text either. A fingerprint can tell such conditions apart.
        if boundaries.is_lost(one) and (boundaries.is_lost(other) or boundaries.has_text(other)):
            ignored.add("bc")
    return _is_close(
        *({k: v for k, v in data.items() if k not in ignored} for data in (first, second))
    )


def _is_close(*pair: Any) -> bool:
    """Equality, but for rounding: derived coefficients may differ in their last digits."""
    first, second = pair
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_is_close(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return first == second

"""An `Equation` in the files and pickles of each release. docs/files.md gives the format."""

import functools
import json
import math
from collections.abc import Mapping
from typing import Any

from ..system import boundaries, coefficients
from ..system.terms import TERMS
from .common import NOISE_STREAM, BaseEquation

SETTINGS = (
    "bc",
    "twist",
    "noise",
    "noise_parts",
    "seed",
    "max_amplitude",
    "complex_valued",
    "name",
)
_FIRST_FORMAT = {"name", "reaction", "derivatives", "bc", "noise", "seed", "max_amplitude"}


def arguments(data: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `Equation`, from its plain data."""
    terms = {key: TERMS[key].from_data(value) for key, value in data.items() if key in TERMS}
    settings = {key: value for key, value in data.items() if key in SETTINGS}
    settings["bc"] = boundaries.from_data(data["bc"])
    settings["max_amplitude"] = data["max_amplitude"] or math.inf
    return terms | settings


def restore_first_release(
    kind: type[BaseEquation], equation: Any, state: Mapping[str, Any]
) -> None:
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


def format_version(data: Mapping[str, Any]) -> int:
    """The first version of the format whose readers get `data` right."""
    if '{"axes": ' in json.dumps([data[key] for key in data.keys() & TERMS.keys()]):
        return 3  # A coefficient has coordinates.
    if "noise_parts" in data:
        return 3
    axes = data["derivatives"] if isinstance(data["derivatives"], list) else [data["derivatives"]]
    values = [*(data["reaction"] or ()), *(c for axis in axes for c in axis.values())]
    is_first = (
        set(data) <= _FIRST_FORMAT | {"complex_valued"}  # A stored field is complex already.
        and all(isinstance(value, float) for value in values)
        and all(int(order) <= 6 for axis in axes for order in axis)
        and not boundaries.has_text(data["bc"])
    )
    return 1 if is_first else 2

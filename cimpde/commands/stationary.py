"""The commands that find a steady state, and its stability."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import files
from . import parse, runs
from .command import COMMANDS, Call, Settings, command, take
from .flags import Flag

_OF_TIME_AND_NOISE = ("t_end", "tol", "save_at", "noise", "seed")
_FLAGS = [flag for flag in COMMANDS["solve"].flags if flag.name not in _OF_TIME_AND_NOISE]


def _start(file: Path | None, field: Any, equation: Any, settings: Settings) -> tuple[Any, Any]:
    """The field and the equation, as `solve` takes them. A steady state keeps its frame."""
    from ..continuum import SteadyState

    source = files.load(file) if file is not None and files.is_result(file) else field
    is_state = isinstance(source, SteadyState)
    if is_state and file is None:
        field, equation = source.field, source.equation if equation is None else equation
    call = runs.solve(0.0, file, field, equation=equation, **settings)
    field = call.args[0]
    return replace(source, field=field) if is_state else field, call.keywords["equation"]


@command(
    *_FLAGS,
    Flag("moving", parse.switch, "", "Let the state travel, and find its velocity."),
    noisy=lambda settings: False,
)
def steady(
    file: Path | None = None, field: Any = None, equation: Any = None, **settings: Any
) -> Call:
    """Find the steady state near the field in FILE, stable or not."""
    from .. import continuum

    own = take(settings, "moving")
    field, equation = _start(file, field, equation, settings)
    return partial(continuum.steady, field, equation=equation, **own)


@command(
    *_FLAGS,
    Flag("count", parse.whole, "N", "How many rates to find. Default: 6."),
    noisy=lambda settings: False,
)
def stability(
    file: Path | None = None, field: Any = None, equation: Any = None, **settings: Any
) -> Call:
    """Find the leading rates and modes of the steady field in FILE."""
    from .. import continuum

    own = take(settings, "count")
    field, equation = _start(file, field, equation, settings)
    return partial(continuum.stability, field, equation=equation, **own)

"""The commands for steady states: `steady`, `stability`, `branch` and `barrier`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import files
from . import parse, runs
from .command import COMMANDS, Call, Settings, command, take
from .flags import NOISE_STRENGTH, Flag

_OF_TIME_AND_NOISE = ("t_end", "tol", "save_at", "noise", "noise_strength", "seed")
_FLAGS = [flag for flag in COMMANDS["solve"].flags if flag.name not in _OF_TIME_AND_NOISE]
_MOVING = Flag("moving", parse.switch, "", "Let the state travel, and find its velocity.")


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
    _MOVING,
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


@command(
    *_FLAGS,
    Flag("parameter", parse.text, "NAME", "The coefficient or constant to vary.", required=True),
    Flag(
        "between", parse.several(parse.number), "LOW,HIGH", "Its range.", required=True, axis=False
    ),
    Flag("start", parse.number, "VALUE", "Its first value. Default: that in the equation."),
    Flag("steps", parse.whole, "N", "The most points. Default: 300."),
    Flag("switch_at", parse.whole, "INDEX", "If FILE is a branch: leave it at this branch point."),
    _MOVING,
    noisy=lambda settings: False,
)
def branch(
    file: Path | None = None, field: Any = None, equation: Any = None, **settings: Any
) -> Call:
    """Follow the steady state in FILE as a parameter changes, and locate its bifurcations."""
    from .. import continuum

    own = take(settings, "parameter", "between", "start", "steps", "moving")
    if isinstance(own["parameter"], str):
        own["parameter"] = own["parameter"].replace("-", "_")
    if (index := settings.pop("switch_at", None)) is None:
        field, equation = _start(file, field, equation, settings)
        return partial(continuum.branch, field, equation=equation, **own)
    earlier = files.load(file) if file is not None and files.is_result(file) else field
    if not isinstance(earlier, continuum.Branch):
        raise ValueError(f"--switch-at needs the output of `cimpde branch`, and {file} is none.")
    if settings:
        flag = min(settings).replace("_", "-")
        raise ValueError(f"A branch point keeps its grid and its equation. Leave out --{flag}.")
    points = {each.index: each for each in earlier.bifurcations if each.kind == "branch point"}
    if index not in points:
        raise ValueError(
            f"--switch-at must be the index of a branch point, not {index}. Those of {file} are: "
            f"{', '.join(map(str, points)) or 'none'}."
        )
    return partial(continuum.branch, points[index], **own)


@command(
    *_FLAGS,
    Flag("to", parse.path, "FILE", "The other stable state, read like the first.", required=True),
    replace(NOISE_STRENGTH, help="Give Langer's lifetime at this noise."),
    noisy=lambda settings: False,
)
def barrier(file: Path, to: Path, equation: Any = None, **settings: Any) -> Call:
    """Find the path of least energy from the stable state in FILE to another, and its barrier."""
    from .. import continuum

    end, _ = _start(to, None, equation, dict(settings))
    start, equation = _start(file, None, equation, settings)
    return partial(continuum.barrier, start, end, equation=equation)

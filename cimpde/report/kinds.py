"""The registry of the kinds of result: how each is stored, recorded, drawn and swept.

The entries come from `cimpde/catalogue.py`, which stands above all layers, so no layer needs to
name a higher one. A file gives only the name of its kind, and so cannot choose what is imported.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .result import Result


class Kind(NamedTuple):
    """One kind of result. Each part is named as "module:attribute", and imported when it is used.

    Attributes:
        name: What files call the kind. It belongs to the format, and never changes.
        result: The subclass of `Result`.
        figure: The module with its `draw`, and with `draw_panel` if it fits on one panel.
        content: The class that users get, if that is no `Result` and `result` only wraps it.
        function: The call that `record` can run, and `recorder`, the `Recorder` that runs it.
        resume: The function that finishes it, if its run.nc is also its checkpoint.
        job: What runs one member of a sweep. The attribute's name is the name of the job.
    """

    name: str
    result: str
    figure: str
    content: str = ""
    function: str = ""
    recorder: str = ""
    resume: str = ""
    job: str = ""


KINDS: dict[str, Kind] = {}


def register(*kinds: Kind) -> None:
    """Add kinds to the registry."""
    KINDS.update((kind.name, kind) for kind in kinds)


def _names(part: str, target: Any) -> bool:
    """Whether `part`, a text "module:attribute", refers to the class or function `target`.

    The module is imported only if the attribute's name agrees.
    """
    name = getattr(target, "__name__", None)
    return part.endswith(f":{name}") and resolve_name(part) is target


def named(name: Any, source: Any) -> Kind:
    """The kind with the `name` that the file `source` gives."""
    if not isinstance(name, str) or name not in KINDS:
        raise ValueError(
            f"{source} holds a result of the kind {name!r}, which this release of cimpde does not "
            "know. Upgrade cimpde to open it."
        )
    return KINDS[name]


def kind_of(value: Any) -> Kind | None:
    """The kind of a result, a run or a solution; None for anything else."""
    for cls in type(value).__mro__:
        for kind in KINDS.values():
            if _names(kind.result, cls) or _names(kind.content, cls):
                return kind
    return None


def made_by(function: Any) -> Kind | None:
    """The kind that `function` returns, if it can be recorded."""
    return next((kind for kind in KINDS.values() if _names(kind.function, function)), None)


def jobs() -> dict[str, str]:
    """The jobs that a sweep knows by name."""
    return {kind.job.partition(":")[2]: kind.job for kind in KINDS.values() if kind.job}


def as_result(value: Any) -> Result:
    """`value` with tables, a summary and a dataset, also if it is a run or a solution."""
    from .result import Result

    if isinstance(value, Result):
        return value
    if kind := kind_of(value):
        return resolve_name(kind.result)(value)
    raise TypeError(
        f"result must be a run, a solution or another result of cimpde, not {type(value).__name__}."
    )

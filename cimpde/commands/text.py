"""Equations as text on the command line: their flags, and the fields that they start from."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import files
from . import inputs, parse
from .command import Settings, take
from .flags import Flag

RHS = Flag(
    "rhs",
    parse.named,
    "NAME=TEXT",
    "A field's time derivative, in place of the Ginzburg-Landau equation. Repeat the flag for "
    "several fields, or give the table rhs in the TOML file.",
    "Equations as text",
    repeated=True,
    axis=False,
)
CONSTS = replace(
    RHS,
    name="consts",
    metavar="NAME=VALUE",
    help="A constant of that text, or of FILE's, given like --growth-rate. Repeat it for others.",
)


def equation_of(settings: Settings, equation: Any) -> Any:
    """The equation that `rhs` gives, or else `equation`. The constants stay among the settings."""
    if "consts" in settings:
        settings["consts"] = {name: value_of(name, c) for name, c in settings["consts"].items()}
    if "rhs" not in settings:
        return equation
    if equation is not None:
        raise ValueError("rhs is given beside an equation. Give one of them.")
    from ..continuum import PDE

    loose = take(settings, *settings.get("consts", ()))  # A sweep's axis has a constant's name.
    return PDE(settings.pop("rhs"), consts=settings.pop("consts", {}) | loose)


def value_of(name: str, given: Any, parser: parse.Parser = parse.coefficient) -> Any:
    """A constant as the library takes it."""
    try:
        return parser(given) if isinstance(given, str | list | bool | dict) else given
    except parse.Expected as expected:
        raise ValueError(f"The constant {name} takes {expected}, not {given!r}.") from None


def constants_in(parameters: Mapping[str, Any]) -> list[str]:
    """The names of the constants that a sweep's parameters may set."""
    equation, file = parameters.get("equation"), parameters.get("file")
    if equation is None and isinstance(file, str | Path):
        equation = inputs.stored_equation(parse.path(file))
    consts = parameters.get("consts")
    return [*getattr(equation, "consts", ()), *(consts if isinstance(consts, Mapping) else ())]


def read_start(file: Path, reading: Settings, settings: Settings, equation: Any) -> Any:
    """The field in `file`; for an equation of several, the array or column of each one's name."""
    names = getattr(equation or inputs.stored_equation(file), "field_names", ())
    if len(names) < 2 or ("variable" in reading and equation is None):
        if len(names) > 1:
            raise ValueError(
                f"The equations in {file} need all of their fields, {', '.join(names)}. Leave out "
                "--variable, or give an equation for that field with --rhs."
            )
        return inputs.read_start(file, reading, settings)
    if "variable" in reading:
        raise ValueError(
            f"The fields are read by their names, {', '.join(names)}. Leave out --variable."
        )
    import pde

    fields = [files.read_field(file, **reading, variable=name) for name in names]
    if any(field.grid != fields[0].grid for field in fields):
        raise ValueError(f"The fields {', '.join(names)} in {file} must have the same shape.")
    return pde.FieldCollection(fields, labels=[*names])

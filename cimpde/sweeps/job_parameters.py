"""The parameters of a job that is known by name, which are the flags of its command."""

import hashlib
import inspect
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cimpde.commands import COMMANDS, flags, inputs, parse, text
from cimpde.commands.command import Settings
from cimpde.files.storage.folder import CHECKPOINT, RUN
from discrete.support.checks import ValidityWarning, warn

CONTENTS = "file_contents"
"""The parameter that holds a digest of the input files, so that a changed file is noticed."""


def signature(job: str, given: Mapping[str, Any]) -> dict[str, inspect.Parameter]:
    """The names that a job takes: its flags, its function's other names, and any constants."""
    command = COMMANDS[job]
    own = inspect.signature(command.prepare).parameters.keys() - {"settings"}
    names = [*(flag.name for flag in command.flags), *sorted(own), CONTENTS]
    names += text.constants_in(given) if text.CONSTS in command.flags else []
    keyword = inspect.Parameter.KEYWORD_ONLY
    return {name: inspect.Parameter(name, keyword, default=None) for name in names}


def completed(job: str, given: Mapping[str, Any]) -> Settings:
    """The parameters as a sweep stores them, with text read as the command line would read it."""
    parameters, files = dict(given), list[Path]()
    for flag in COMMANDS[job].flags:
        if isinstance(value := parameters.get(flag.name), list):
            parameters[flag.name] = [_stored(flag, item, files) for item in value]
        elif isinstance(value, str | Path | tuple):
            value = _stored(flag, value, files)
            is_by_pulse = isinstance(value, np.ndarray) and value.ndim == 1
            parameters[flag.name] = [value] if is_by_pulse else value
    if missing := [name for name in _required(job, parameters) if name not in parameters]:
        raise ValueError(f"The job needs a value for {' and '.join(missing)}.")
    if parameters.pop("save_at", None) is not None:
        warn("save_at (--save-at) has no effect: a sweep keeps no frames.", UserWarning)
    if files:
        parameters[CONTENTS] = _digest(files)
    if job == "regimes":
        from cimpde.crosscheck.lifetimes.regimes import PUMPS, REFLECTIVITIES

        return {"pump": list(PUMPS), "reflectivity": list(REFLECTIVITIES)} | parameters
    return parameters


def settings_of(job: str, point: Mapping[str, Any]) -> Settings:
    """What the command's function gets at one point of the grid. None stands for a default."""
    settings = {name: v for name, v in point.items() if v is not None and name != CONTENTS}
    for flag in COMMANDS[job].flags:
        if _names_files(flag, settings.get(flag.name)):
            settings[flag.name] = flag.parser(settings[flag.name])
    return settings


def check(job: str, points: Iterable[Mapping[str, Any]], seeds: int) -> None:
    """Before any member runs, refuse an impossible machine, and warn of a pointless ensemble."""
    command, noisy = COMMANDS[job], seeds == 1
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        for point in points:
            settings = settings_of(job, point)
            noisy = noisy or command.noisy(settings)
            if flags.PUMP in command.flags:
                earlier = inputs.take_start(settings)
                inputs.take_machine(settings, earlier and earlier.machine)
    if not noisy:
        warn(f"Without noise, the {seeds} members at each point are all the same.", UserWarning)


def _required(job: str, parameters: Settings) -> list[str]:
    declared = COMMANDS[job].flags
    if flags.PUMP in declared and not parameters.keys() & {"initial", "coupling"}:
        return ["shape", "pump"]
    if {"file", "field"} <= parameters.keys():
        raise ValueError("Give either a file or a field to start from, not both.")
    replaced = "file" if "field" in parameters else None
    return [flag.name for flag in declared if flag.required and flag.name != replaced]


def _names_files(flag: flags.Flag, value: Any) -> bool:
    if flag.parser is parse.paths:
        return value is not None
    return flag.parser is parse.path and isinstance(value, str | Path)


def _stored(flag: flags.Flag, value: Any, files: list[Path]) -> Any:
    """One value, parsed if it is text. A path becomes absolute, and is added to `files`."""
    if _names_files(flag, value):
        files += (paths := [path.absolute() for path in parse.paths(value)])
        return str(paths[0]) if len(paths) == 1 else tuple(map(str, paths))
    if isinstance(value, str | Path):
        with suppress(parse.Expected):  # The library may know it, as it knows py-pde's conditions.
            return flag.parser(value)
    return value


def _digest(paths: list[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        if not path.exists():
            raise FileNotFoundError(f"There is no file or folder {path}.")
        inside = (path, path / RUN, *sorted((path / CHECKPOINT).glob("*")))
        for file in filter(Path.is_file, inside):
            with file.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
    return f"#{total.hexdigest()[:16]}"

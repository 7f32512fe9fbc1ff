"""Running the declared commands: once, over a grid (`sweep`), or on from a folder (`resume`)."""

import inspect
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cimpde

from ..commands import COMMANDS, flags, inputs, parse, text
from ..commands.command import Settings, take, warn
from ..commands.flags import Flag
from ..report import kinds
from .app import Given, add_command
from .output import JSON, MPI, OUTPUT, Output, crew

FOLDER = Flag("dir", parse.path, "DIR", "An output folder.", positional=True, required=True)
_JOBS = [name for name in COMMANDS if name in kinds.jobs()]
_JOB = Flag("job", parse.word, "JOB", f"{', '.join(_JOBS)}. Default: simulate.", positional=True)
_ARGUMENTS = Flag(
    "arguments",
    list,
    "KIND|FILE",
    "As after the job's command.",
    repeated=True,
    positional=True,
)
_WHERE = (
    Flag("workers", parse.whole, "N", "A sweep's processes. Default: one for each core.", "Sweep"),
    Flag("scheduler", parse.text, "ADDRESS", "Run a sweep on this Dask cluster.", "Sweep"),
)
_HOW = (
    Flag("seeds", parse.whole, "N", "The size of the ensemble at each point. Default: 1.", "Sweep"),
    replace(flags.SEED, panel="Sweep"),
    *_WHERE,
)
_RESUME = (
    FOLDER,
    replace(flags.ROUND_TRIPS, help="Extend a simulation or comparison to this round trip."),
    replace(flags.T_END, help="Extend a solve to this time."),
    *(*_WHERE, MPI, JSON),
)


def _flags(name: str) -> tuple[Flag, ...]:
    """The flags of a command that is run once, and not in a sweep."""
    return (*COMMANDS[name].flags, *[MPI] * (name == "solve"), *OUTPUT)


def run(name: str, given: Given) -> None:
    """Make the call of the command `name`, and deliver its result."""
    settings = given.settings(_flags(name))
    with crew(settings.pop(MPI.name, False)) as comm:
        output, call = Output(name, settings), COMMANDS[name].prepare(**settings, **comm)
        _warn_of_idle_seed(name, settings)
        output.run(call)


def _warn_of_idle_seed(name: str, settings: Settings) -> None:
    if "seed" in settings and not COMMANDS[name].noisy(settings):
        warn("--seed has no effect: there is no noise.")


def _job_flags(job: str) -> list[Flag]:
    """The flags of a job's command as `sweep` takes them: as options, and with several values."""
    swept = (flag.listed() if flag.axis else flag for flag in COMMANDS[job].flags)
    return [
        replace(flag, positional=False, repeated=flag.repeated or flag.positional)
        for flag in swept
        if flag.name != "seed"
    ]


def _flags_of_all_jobs() -> list[Flag]:
    """The flags of every job, since Typer collects them before the job is known."""
    found: dict[str, dict[str, Flag]] = {}
    for job in _JOBS:
        for flag in _job_flags(job):
            found.setdefault(flag.name, {})[job] = flag
    return [
        replace(next(iter(by_job.values())), help=f"As in {', '.join(by_job)}.")
        for by_job in found.values()
    ]


def sweep(given: Given) -> None:
    """Run a command over a grid of parameters and an ensemble of seeds.

    The job takes the flags of its command: see `cimpde JOB --help`. Each flag with several values
    (a,b,c or first:last:count) is an axis of the grid. With the same --out again, only the missing
    members run.
    """
    from discrete.support.checks import one_of

    from ..files.storage.folder import RUN

    job = one_of("job", given.value(_JOB) or "simulate", _JOBS)
    given.command = f"sweep {job}"
    if arguments := given.typed.pop(_ARGUMENTS.name, None):
        name = next((flag.name for flag in COMMANDS[job].flags if flag.positional), None)
        if name is None:
            raise ValueError(f"`sweep {job}` takes only flags, not {arguments[0]!r}.")
        given.typed[name] = arguments + given.typed.get(name, [])
    settings = given.settings((_JOB, *_job_flags(job), *_HOW, *OUTPUT))
    take(settings, _JOB.name)
    output, how = Output("sweep", settings), take(settings, *(flag.name for flag in _HOW))
    parameters = _parameters(job, settings)
    _warn_of_idle_seed(job, parameters | how)
    goes_on = output.path is not None and (output.path / RUN).is_file() and not output.overwrite
    result = output.deliver(
        lambda out, bar: cimpde.sweep(job, parameters, out=out, progress=bar, **how), keep=goes_on
    )
    _fail_if_members_did(result)


def _parameters(job: str, settings: Settings) -> Settings:
    """The settings as `cimpde.sweep` takes them, where a list or a 1D array is an axis."""
    for flag in COMMANDS[job].flags:
        if not flag.axis and isinstance(settings.get(flag.name), list):
            settings[flag.name] = tuple(settings[flag.name])
        elif getattr(settings.get(flag.name), "ndim", None) == 1:
            settings[flag.name] = [settings[flag.name]]
    for name, given in settings.get("consts", {}).items():  # Several values make an axis.
        if isinstance(values := text.value_of(name, given, parse.several(parse.coefficient)), list):
            if name in settings or any(flag.name == name for flag in COMMANDS[job].flags):
                raise ValueError(
                    f"A sweep cannot vary the constant {name}, a flag's name. Rename it."
                )
            settings[name], settings["consts"][name] = values, values[0]
    if flags.PUMP in COMMANDS[job].flags and not settings.keys() & {"initial", "coupling"}:
        settings = inputs.DEFAULT_MACHINE | settings
    if job == "solve" and settings.keys() <= {"file", "spacing", "t_end", "tol", "growth_rate"}:
        _read_field(settings)
    return settings


def _read_field(settings: Settings) -> None:
    """Sweep the canonical equation from the file's field alone.

    These flags have always meant that, and stored sweeps know their start by the field.
    """
    if not isinstance(file := settings["file"], Path):
        return
    settings["field"] = cimpde.read_field(settings.pop("file"), **take(settings, "spacing"))
    with suppress(ValueError):  # The file cannot hold its equation, so that is not canonical.
        if inputs.is_canonical(inputs.take_equation({}, file, None)):
            return
    warn(
        f"This sweep solves the canonical equation, which is not that of {file}. "
        "To use the file's, add --noise or --no-noise."
    )


def _fail_if_members_did(result: Any) -> None:
    if failures := getattr(result, "failures", None):
        raise RuntimeError(f"{len(failures)} of the members failed. The others are saved.")


def resume(given: Given) -> None:
    """Finish an interrupted run or sweep, or extend a finished run."""
    from ..files.recording.driver import folder_of

    settings = given.settings(_RESUME)
    with crew(settings.pop(MPI.name, False)) as comm:
        settings["out"] = folder_of(settings.pop("dir"))
        output = Output("resume", settings)
        result = output.deliver(
            lambda out, bar: cimpde.resume(out, progress=bar, **settings, **comm), keep=True
        )
    _fail_if_members_did(result)


for _name, _command in COMMANDS.items():
    _help = inspect.getdoc(_command.prepare)
    add_command(_name, _flags(_name), partial(run, _name), _help)
add_command("sweep", (_JOB, _ARGUMENTS, *_flags_of_all_jobs(), *_HOW, *OUTPUT), sweep)
add_command("resume", _RESUME, resume)

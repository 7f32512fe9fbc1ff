"""A command: its flags, and the function that turns their values into a call of the library."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .flags import Flag

Settings = dict[str, Any]  # the value of each flag that was given, by name
Call = partial[Any]
Prepare = Callable[..., Call]


@dataclass(frozen=True)
class Command:
    """A command that computes a result.

    Attributes:
        flags: Its parameters. Their order is that of the axes of `cimpde sweep`, on which members'
            seeds and stored folders depend: add flags anywhere, but never reorder them.
        prepare: Takes the settings as keywords. Its name and docstring are the command's.
        noisy: Whether a run with the given settings draws random numbers, and so uses its seed.
    """

    flags: tuple[Flag, ...]
    prepare: Prepare
    noisy: Callable[[Settings], bool]


COMMANDS: dict[str, Command] = {}


def command(
    *flags: Flag, noisy: Callable[[Settings], bool] = lambda settings: True
) -> Callable[[Prepare], Prepare]:
    """Declare a command; see `Command`."""

    def register(prepare: Prepare) -> Prepare:
        COMMANDS[prepare.__name__] = Command(flags, prepare, noisy)
        return prepare

    return register


def take(settings: Settings, *names: str) -> Settings:
    """Move those of `names` that are set out of `settings`."""
    return {name: settings.pop(name) for name in names if name in settings}


def warn(message: str) -> None:
    """Say that a setting does not do what it seems to. A sweep gathers these from its members."""
    from discrete.support import checks

    checks.warn(message)


def warn_of_defaults(function: Any, settings: Settings, names: Iterable[str], where: str) -> None:
    """Warn that the flags `names` have no effect, if they were given with their default values.

    `function` warns of any other value itself, but cannot tell a default from a flag left out.
    """
    parameters = inspect.signature(function).parameters
    for name in names:
        if name in settings and settings[name] == parameters[name].default:
            warn(f"--{name.replace('_', '-')} has no effect {where}.")

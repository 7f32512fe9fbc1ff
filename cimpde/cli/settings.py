"""A command's settings: its flags, over its TOML file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..commands import parse
from ..commands.flags import CONFIG, MACHINE, Flag

Commands = Mapping[str, Sequence[Flag]]


def _from_file(path: Path, command: str, commands: Commands) -> dict[str, Any]:
    """The file's top-level settings, and over them those in the command's own table."""
    from discrete.support.checks import warn

    from ..files import read_config

    def known(flags: Sequence[Flag]) -> dict[str, Any]:
        return {flag.name: parse.LINE_KEYS if flag.name == "delays" else None for flag in flags}

    tables = {name: known(flags) for name, flags in commands.items()}
    everywhere = {key: inner for table in tables.values() for key, inner in table.items()}
    found = read_config(path, everywhere | tables)
    if not isinstance(own := found.get(command, {}), dict):
        raise ValueError(f"{path}: {command} must be a table. Put its settings under [{command}].")
    if unused := [key for key in found if key not in tables and key not in tables[command]]:
        warn(f"{path} sets {', '.join(unused)}, which `{command}` does not use.", UserWarning)
    return {key: value for key, value in found.items() if key in tables[command]} | own


def gather(command: str, commands: Commands, typed: Mapping[str, Any]) -> dict[str, Any]:
    """The parsed value of each setting that was given."""
    typed = {name: value for name, value in typed.items() if value not in (None, [])}
    path = typed.pop(CONFIG.name, None)
    stored = {} if path is None else _from_file(Path(path).expanduser(), command, commands)
    settings = {}
    for flag in commands[command]:
        if flag.name not in typed and flag.name not in stored:
            if flag.required:
                raise ValueError(f"{flag.spelling} is missing. {flag.help}")
            continue
        value = typed[flag.name] if flag.name in typed else stored[flag.name]
        try:
            settings[flag.name] = flag.parser(value)
        except parse.Expected as expected:
            where = flag.spelling if flag.name in typed else f"{path}: {flag.name}"
            shown = (
                value[0] if flag.repeated and isinstance(value, list) and len(value) == 1 else value
            )
            raise ValueError(f"{where} takes {expected}, not {shown!r}.") from None
    return settings


def take(settings: dict[str, Any], *names: str) -> dict[str, Any]:
    """Move those of `names` that are set out of `settings`."""
    return {name: settings.pop(name) for name in names if name in settings}


def take_machine(settings: dict[str, Any]) -> Any:
    """Build the machine from its settings, and remove them."""
    import discrete

    given = take(settings, *(flag.name for flag in MACHINE))
    if "coupling" in given:
        given.setdefault("shape", given["coupling"].shape[0])
    given.setdefault("shape", (100, 100))
    given.setdefault("pump", 1.1)
    if not given.keys() & {"j1", "j2", "relative"}:
        return discrete.Machine(**given)
    if missing := {"j1", "j2"} - given.keys():
        raise ValueError(
            f"A frustrated machine needs --j1 and --j2, and --{min(missing)} is missing."
        )
    if extra := given.keys() & {"delays", "coupling", "reflectivity"}:
        raise ValueError(f"--j1 and --j2 set the delay lines themselves. Leave out --{min(extra)}.")
    return discrete.frustrated(**given)

"""A command's settings: its flags, over its TOML file."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..commands import parse
from ..commands.command import Settings, warn
from ..commands.flags import Flag

Commands = Mapping[str, Sequence[Flag]]

CONFIG = Flag("config", parse.path, "FILE", "Take settings from a TOML file; flags override it.")


class Given:
    """What the user gave to `command`, as yet unparsed. `typed` is what Typer has collected."""

    def __init__(self, command: str, commands: Commands, typed: Mapping[str, Any]) -> None:
        self.command = command
        self.typed = {name: value for name, value in typed.items() if value not in (None, [])}
        self.path = self.typed.pop(CONFIG.name, [None])[-1]
        self.shared: Settings = {}  # the file's top level, which serves every command
        self.own: Settings = {}  # the file's table for this command
        if self.path is not None:
            self._read(commands)

    def _read(self, commands: Commands) -> None:
        from ..files import read_config

        def known(flags: Sequence[Flag]) -> dict[str, Any]:
            inner: dict[Any, Any] = {parse.delays: parse.LINE_KEYS, parse.named: dict}
            return {flag.name: inner.get(flag.parser) for flag in flags}

        tables = {name: known(flags) for name, flags in commands.items()}
        everywhere = {key: inner for table in tables.values() for key, inner in table.items()}
        found = read_config(self.path, everywhere | tables)
        self.own = found.get(self.command, {})
        if not isinstance(self.own, dict):
            raise ValueError(
                f"{self.path}: {self.command} must be a table. "
                f"Put its settings under [{self.command}]."
            )
        self.shared = {key: value for key, value in found.items() if key not in tables}

    def settings(self, flags: Sequence[Flag]) -> Settings:
        """The value of each of `flags` that was given. Any other setting is refused or reported."""
        names = {flag.name for flag in flags}
        if foreign := (self.typed.keys() | self.own.keys()) - names:
            raise ValueError(
                f"`{self.command}` has no --{min(foreign).replace('_', '-')}. Leave it out."
            )
        if unused := ", ".join(key for key in self.shared if key not in names):
            warn(f"{self.path} sets {unused}, which `{self.command}` does not use.")
        values = {flag.name: self.value(flag) for flag in flags}
        return {name: value for name, value in values.items() if value is not None}

    def value(self, flag: Flag) -> Any:
        """The parsed value of one flag, or None if it was not given."""
        value = (self.shared | self.own | self.typed).get(flag.name)
        if value is None:
            if flag.required:
                raise ValueError(f"{flag.spelling} is missing. {flag.help}")
            return None
        if flag.name in self.typed and isinstance(value, list):
            if len(set(value)) > 1 and not flag.repeated:
                warn(f"{flag.spelling} is given more than once; only the last counts.")
            value = value if flag.repeated and len(value) > 1 else value[-1]
        try:
            if flag.parser is parse.named:  # A flag changes one entry of the file's table.
                tables = (each[flag.name] for each in (self.shared, self.own) if flag.name in each)
                return {k: v for table in (*tables, value) for k, v in parse.named(table).items()}
            return flag.parser(value)
        except parse.Expected as expected:
            where = flag.spelling if flag.name in self.typed else f"{self.path}: {flag.name}"
            raise ValueError(f"{where} takes {expected}, not {value!r}.") from None

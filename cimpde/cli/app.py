"""Builds the Typer application, reads flags and TOML files, and turns errors into messages."""

import gc
import inspect
import signal
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..commands import parse
from ..commands.command import Settings, warn
from ..commands.flags import Flag
from .output import MPI, crew

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_MISTAKES = (
    *(ValueError, TypeError, ModuleNotFoundError, PermissionError),
    *(FileExistsError, FileNotFoundError, IsADirectoryError, NotADirectoryError),
)

CONFIG = Flag("config", parse.path, "FILE", "Take settings from a TOML file; flags override it.")


class Given:
    """The settings of `command`, not yet parsed. The `typed` flags override its TOML file."""

    def __init__(self, command: str, typed: Mapping[str, Any]) -> None:
        self.command = command
        self.typed = {name: value for name, value in typed.items() if value not in (None, [])}
        self.path = self.typed.pop(CONFIG.name, [None])[-1]
        self.shared: Settings = {}  # the file's top level, which serves every command
        self.own: Settings = {}  # the file's table for this command
        if self.path is not None:
            self._read()

    def _read(self) -> None:
        from ..files import read_config

        def known(flags: Sequence[Flag]) -> dict[str, Any]:
            inner: dict[Any, Any] = {parse.delays: parse.LINE_KEYS, parse.named: dict}
            return {flag.name: inner.get(flag.parser) for flag in flags}

        tables = {name: known(flags) for name, flags in COMMANDS.items()}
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


class _PlainSwitches:
    """A switch takes no value, but Typer's help would show <bool> as one."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for switch in parameters:
            if getattr(switch, "is_flag", False):
                switch.metavar = ""
        return parameters


_Command = type("Command", (_PlainSwitches, TyperCommand), {})
app = typer.Typer(
    cls=type("Group", (_PlainSwitches, TyperGroup), {}),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, Sequence[Flag]] = {}
_signals: list[int] = []


def _parameter(flag: Flag) -> inspect.Parameter:
    """A parameter through which Typer collects the flag as text, for its own parser to read."""
    kind: Any = str if flag.positional and not flag.repeated else list[str]
    shown: dict[str, Any] = {
        "help": flag.help,
        "metavar": flag.metavar or None,
        "show_default": False,
    }
    if flag.positional:
        info = typer.Argument(**shown)
    elif not flag.metavar:
        negative = "" if flag.panel == "Output" else f"/--no-{flag.spelling[2:]}"
        kind = bool
        info = typer.Option(flag.spelling + negative, rich_help_panel=flag.panel, **shown)
    else:
        info = typer.Option(flag.spelling, rich_help_panel=flag.panel, **shown)
    annotation = Annotated[kind | None, info]
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _interrupt(number: int, frame: Any) -> None:
    _signals.append(number)
    raise KeyboardInterrupt


def _report_unless_interrupt(lost: Any) -> None:
    """Python cannot raise inside a callback from C. Print no traceback for an interrupt there."""
    if lost.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(lost)


def _stop(code: int, message: str, error: BaseException) -> typer.Exit:
    if _signals:  # Numba turns an interrupt during compilation into an error of its own.
        code, message = INTERRUPTED, "Interrupted."
    print(message, *getattr(error, "__notes__", ()), file=sys.stderr)
    return typer.Exit(code)


def _show_warning(shown: set[str], message: Any, *details: Any) -> None:
    """Print each text once. Python's filter "once" forgets whenever a library changes a filter."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)


def add_command(
    name: str, flags: Sequence[Flag], action: Callable[[Given], None], help: str | None = None
) -> None:
    """Put `action` on the command line. Its docstring is the help, unless that is given."""
    COMMANDS[name] = flags

    def run(**typed: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_warning, set())
                warnings.simplefilter("always", UserWarning)
                action(Given(name, typed))
        except _MISTAKES as error:
            raise _stop(BAD_INPUT, f"Error: {error}", error) from None
        except BrokenPipeError:
            raise
        except (RuntimeError, OSError, MemoryError) as error:
            raise _stop(FAILED, f"Failed: {str(error) or 'out of memory.'}", error) from None
        except KeyboardInterrupt as error:
            raise _stop(INTERRUPTED, "Interrupted.", error) from None

    parameters = [_parameter(flag) for flag in (*flags, CONFIG)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=_Command, help=help or inspect.getdoc(action))(run)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cimpde {version('cimpde')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Domain walls and vortices of coherent Ising and XY machines. Start with `cimpde compare`."""


def main() -> None:
    """The command `cimpde`."""
    # A batch system ends a job with SIGTERM: save what is there, as on Ctrl-C.
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _report_unless_interrupt
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing the libraries creates about a million objects that are never freed. Collecting
    # garbage at the default rate, and again at exit, would take a quarter of a short run.
    gc.set_threshold(100_000)
    try:
        with ExitStack() as stack:
            # The other ranks start to serve at once, so that a mistyped flag is reported only once.
            with suppress(ModuleNotFoundError, ValueError):  # The command reports those.
                stack.enter_context(crew(MPI.spelling in sys.argv))
            app(prog_name="cimpde")
    finally:
        gc.freeze()

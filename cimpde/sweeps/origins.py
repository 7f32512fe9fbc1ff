"""Which modules are the user's own, and which of their files a worker imports."""

import dis
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_BY_CALL = "what is imported by import_module or __import__"


def is_ours(module: str | None) -> bool:
    """Whether the module of this name is a part of cimpde."""
    return str(module).partition(".")[0] in ("cimpde", "discrete")


def is_users_own(module: str | None) -> bool:
    """Whether the module of this name is a script, a notebook or a file that is not installed."""
    if is_ours(module) or module in sys.builtin_module_names:
        return False
    if module == "__main__" or module not in sys.modules:
        return True
    if (file := getattr(sys.modules[module], "__file__", None)) is None:
        return module.partition(".")[0] not in sys.stdlib_module_names
    return not _is_installed(Path(file))


def _is_installed(path: Path) -> bool:
    in_packages = {"site-packages", "dist-packages"}.intersection(path.parts)
    return bool(in_packages) or path.is_relative_to(_STANDARD_LIBRARY)


def nested_code(code: CodeType) -> list[CodeType]:
    """`code`, and that of the functions and classes which it defines."""
    codes = [code]
    for outer in codes:
        codes += [item for item in outer.co_consts if isinstance(item, CodeType)]
    return codes


def imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """The names that `code` imports, with their parents. Some of them may not be modules."""
    for part in nested_code(code):
        if {"import_module", "__import__"}.intersection(part.co_names):
            yield _BY_CALL
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME" and (package or not level.argval):
                path = resolve_name("." * level.argval + step.argval, package).split(".")
                yield from (".".join(path[: end + 1]) for end in range(len(path)))
                yield from (".".join([*path, member]) for member in members.argval or ())


def _spec(name: str) -> ModuleSpec | None:
    """Where a module is. Unlike `find_spec`, this does not import its parents."""
    parent, _, last = name.rpartition(".")
    if not parent:
        is_loaded = name in sys.modules
        return getattr(sys.modules[name], "__spec__", None) if is_loaded else find_spec(name)
    folders = getattr(_spec(parent), "submodule_search_locations", None) or ()
    return PathFinder.find_spec(last, list(folders))


def own_files(names: Iterable[str], *, follow: bool) -> dict[str, CodeType | bytes | None]:
    """What the user's own modules among `names` hold on disk; None for one that is not found.

    With `follow`, the modules that they import count too. Nothing is imported or run.
    """
    found: dict[str, CodeType | bytes | None] = {}
    waiting = set(names)
    while waiting:
        name = waiting.pop()
        if is_ours(name) or name in found:
            continue
        if (spec := _spec(name)) is None:
            if follow and "." not in name and name not in sys.stdlib_module_names:
                found[name] = None
        elif (file := Path(spec.origin or "")).is_file() and not _is_installed(file):
            found[name] = content = file.read_bytes()  # A compiled extension counts by these.
            with suppress(ImportError, SyntaxError, ValueError):
                found[name] = code = compile(content, name, "exec", dont_inherit=True)
                package = name if file.stem == "__init__" else name.rpartition(".")[0]
                waiting.update(imported_by(code, package) if follow else ())
    return dict(sorted(found.items()))

"""A program written for an earlier release keeps working: its names, arguments and flags are there.

`released.txt` lists them, one name a line. To list those of another release, run this file as a
script with that release on PYTHONPATH. Add lines, but never change or remove one.

The package of backends is left out: the manual calls it internal, and no user's program calls it.
"""

import ast
import functools
import importlib
import inspect
import pkgutil
import re
import textwrap
from inspect import Parameter
from pathlib import Path

import pytest
import typer

LIST = Path(__file__).with_name("released.txt")
PACKAGES = ("cimpde", "discrete")
INTERNAL = "cimpde.continuum.backends"
PROTOCOLS = {"__call__", "__contains__", "__float__", "__getitem__", "__iter__", "__len__"}
BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def is_ours(value):
    return getattr(value, "__module__", "").partition(".")[0] in PACKAGES


@functools.cache
def members(cls):
    """The methods, fields and attributes of instances that our code gives a class."""
    names = set()
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                    names.add(node.attr)
    return {name for name in names if not name.startswith("_") or name in PROTOCOLS}


def arguments(function):
    """The signature without annotations or the values of defaults: (a, b=..., *, c=...)."""
    parameters = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def describe(path, value):
    """The lines of one name: itself with its arguments and, for a class, its members."""
    is_class = inspect.isclass(value)
    makers = (value.__init__, value.__new__) if is_class else (inspect.unwrap(value),)
    yield path + (arguments(value) if any(map(inspect.isfunction, makers)) else "")
    if is_class:
        for name in sorted(members(value)):
            member = getattr(value, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{path}.{name}{arguments(member) if is_method else ''}"


def exported_names():
    modules = [*PACKAGES, "cimpde.states"]
    found = pkgutil.walk_packages(importlib.import_module("cimpde").__path__, "cimpde.")
    modules += [module.name for module in found if module.ispkg]
    for path in sorted(path for path in modules if not path.startswith(INTERNAL)):
        module = pkgutil.resolve_name(path)
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        functions = [name for name in functions if not name.startswith("_")]
        for name in sorted(getattr(module, "__all__", functions)):
            yield from describe(f"{path}:{name}", getattr(module, name))


@functools.cache
def command_lines():
    """Each command, each spelling of its flags, and the places of its positional arguments."""

    def lines(path, command):
        yield path
        positional = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{path} <argument {place + 1}>" for place in range(len(positional)))
        for flag in command.params:
            if flag not in positional:
                value = "" if flag.is_flag else " VALUE"
                yield from (f"{path} {name}{value}" for name in flag.opts + flag.secondary_opts)
        for name, inner in getattr(command, "commands", {}).items():
            yield from lines(f"{path} {name}", inner)

    return list(lines("$ cimpde", typer.main.get_command(pkgutil.resolve_name("cimpde.cli:app"))))


def broken_calls(released, function):
    """Why a call that fitted the `released` arguments might not fit `function`."""
    tree = ast.parse(f"def f{released}: pass").body[0].args
    now = inspect.signature(function).parameters
    kinds = [p.kind for p in now.values()]
    places = [name for name, p in now.items() if p.kind in BY_POSITION]
    positional = [a.arg for a in tree.posonlyargs + tree.args]
    required = set(positional[: len(positional) - len(tree.defaults)])
    required |= {a.arg for a, d in zip(tree.kwonlyargs, tree.kw_defaults, strict=True) if not d}
    if places[: len(positional)] != positional:
        yield f"the positional arguments were {positional}, and are {places}"
    for name in (a.arg for a in tree.args + tree.kwonlyargs):
        if name not in now or now[name].kind in (Parameter.POSITIONAL_ONLY, *VARIADIC):
            yield f"{name} is no longer a keyword"
    for name, p in now.items():
        if p.default is p.empty and p.kind not in VARIADIC and name not in required:
            yield f"{name} is now required"
    if tree.vararg and (Parameter.VAR_POSITIONAL not in kinds or len(places) > len(positional)):
        yield f"*{tree.vararg.arg} is gone, or starts later"
    if tree.kwarg and Parameter.VAR_KEYWORD not in kinds:
        yield f"**{tree.kwarg.arg} is gone"


def faults(line):
    """What is wrong today with one line of the list."""
    if line.startswith("$"):
        return [] if line in command_lines() else ["it is gone"]
    module, name, member, released = re.fullmatch(r"(.+):(\w+)\.?(\w*)(\(.*\))?", line).groups()
    try:
        value = getattr(pkgutil.resolve_name(module), name)
        if member and not released and member in members(value):
            return []
        value = getattr(value, member) if member else value
    except (AttributeError, ImportError):
        return ["it is gone"]
    if released and not callable(value):
        return ["it can no longer be called"]
    return list(broken_calls(released, value)) if released else []


def groups():
    """The list's lines, by module or command."""
    found = {}
    for line in LIST.read_text(encoding="utf-8").splitlines():
        group = "commands" if line.startswith("$") else line.partition(":")[0]
        found.setdefault(group, []).append(line)
    return found


@pytest.mark.parametrize("group", groups())
def test_everything_released_is_still_there(group):
    broken = [f"{line}: {fault}" for line in groups()[group] for fault in faults(line)]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("function", "fits"),
    [
        (lambda a, b=1, new=2, *, c=3, other=4: None, True),
        (lambda a=0, b=1, c=3: None, True),
        (lambda a, new=2, b=1, *, c=3: None, False),
        (lambda a, *, b=1, c=3: None, False),
        (lambda a, /, b=1, *, c=3: None, False),
        (lambda a, b, *, c=3: None, False),
        (lambda a, b=1, *, c=3, new: None, False),
        (lambda a, b=1, **others: None, False),
    ],
)
def test_only_compatible_changes_of_arguments_pass(function, fits):
    assert (not list(broken_calls("(a, b=..., *, c=...)", function))) == fits


@pytest.mark.parametrize(
    "line", ["cimpde:lost", "cimpde.lost:solve", "discrete:Run.lost", "$ cimpde solve --lost"]
)
def test_a_missing_name_is_noticed(line):
    assert faults(line) == ["it is gone"]


if __name__ == "__main__":
    print(*exported_names(), *command_lines(), sep="\n")

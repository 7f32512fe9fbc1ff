"""The references list every command, flag and public name, and none that does not exist."""

import inspect
import re
from pathlib import Path

import pytest

import cimpde
import discrete
from cimpde.cli.app import COMMANDS

DOCS = Path(__file__).parents[2] / "docs"
MODULES = {
    "discrete": discrete,
    "cimpde": cimpde,
    "cimpde.states": cimpde.states,
    "cimpde.theory": cimpde.theory,
}
RESULT_CLASSES = (
    discrete.Run,
    cimpde.Solution,
    cimpde.SolverError,
    cimpde.ValidityWarning,
    cimpde.UnfinishedWarning,
)


def sections(page):
    """The text under each second-level heading, and under "" that before the first."""
    parts = re.split(r"^## (.+)\n", (DOCS / page).read_text(encoding="utf-8"), flags=re.M)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def first_cells(text):
    return re.findall(r"^\| (.+?) \|", text, re.M)


def public_names(module):
    functions = (name for name, value in vars(module).items() if inspect.isfunction(value))
    return set(getattr(module, "__all__", functions))


def parameters(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


def test_every_command_has_a_row_and_a_section():
    page = sections("commands.md")
    assert set(re.findall(r"^\| \[`(\w+)`\]", page[""], re.M)) == set(COMMANDS)
    assert set(page) - {"", "Machine flags", "Equation flags", "Output flags"} == set(COMMANDS)
    for flag in ("--config", "--version", "--help"):
        assert flag in page[""]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_lists_exactly_its_flags(command):
    page = sections("commands.md")
    groups = [f"{name.title()} flags" for name in re.findall(r"\(#(\w+)-flags\)", page[command])]
    cells = " ".join(cell for name in (command, *groups) for cell in first_cells(page[name]))
    listed = set(re.findall(r"`(--(?!no-)[\w-]+)", cells))
    assert listed == {flag.spelling for flag in COMMANDS[command] if not flag.positional}
    for flag in COMMANDS[command]:
        assert not flag.positional or f"`{flag.spelling}`" in page[command]


@pytest.mark.parametrize("name", MODULES)
def test_a_module_lists_exactly_its_public_names_with_their_signatures(name):
    cells = first_cells(sections("python.md")[name])
    listed = dict(m.groups() for cell in cells if (m := re.fullmatch(r"`(\w+)(\(.*\))?`", cell)))
    assert set(listed) == public_names(MODULES[name])
    for public, signature in listed.items():
        value = getattr(MODULES[name], public)
        if callable(value) and value not in RESULT_CLASSES:
            assert signature, f"{public} lacks its arguments"
            assert parameters(
                eval(f"lambda {signature[1:-1]}: None", {"inf": float("inf")})
            ) == parameters(value), public

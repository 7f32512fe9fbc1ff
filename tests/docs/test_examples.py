"""The examples of the README and the manual run, each page in one namespace and an empty folder."""

import os
import re
import shlex
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import pytest
from matplotlib import pyplot as plt
from typer.testing import CliRunner

from cimpde.cli import app

ROOT = Path(__file__).parents[2]
README, TUTORIAL, COMMANDS = "README.md", "docs/tutorial.md", "docs/commands.md"
OTHERS = sorted({f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} - {TUTORIAL, COMMANDS})

FENCED = re.compile(
    r"(?P<marker><!-- not run: .+ -->\n)?^```(?P<language>.*)\n(?P<code>(?s:.*?))^```$", re.M
)
# These lines and `make` set up the checkout itself; tests/test_install.py tests installing.
INSTALLATION = re.compile(
    r"(\.|source) \.venv/bin/activate|python3? -m venv \S+|(python3? -m )?pip install .+"
)
NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[-+]\d+)?")


class Block(NamedTuple):
    language: str
    code: str
    line: int
    is_marked: bool

    def commands(self):
        """Each command of a shell block, without its comment."""
        lines = self.code.replace("\\\n", " ").splitlines()
        return [command for line in lines if (command := re.sub(r"(^|\s)#.*", "", line).strip())]


def blocks(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = [
        Block(m["language"], m["code"], text.count("\n", 0, m.start("code")), bool(m["marker"]))
        for m in FENCED.finditer(text)
    ]
    assert text.count("```") == 2 * len(found), f"{page} has an indented or unclosed block"
    return found


def run_python(page, block, namespace):
    """Run the block so that a traceback names its line on the page."""
    exec(compile("\n" * block.line + block.code, ROOT / page, "exec"), namespace)


def run_shell(command):
    """What the command prints, with the installed `cimpde` first on the path."""
    if INSTALLATION.fullmatch(command):
        return ""
    program, *arguments = shlex.split(command)
    if program == "make":
        targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
        assert {word for word in arguments if "=" not in word} <= set(targets), command
        return ""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        command, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def assert_shows(shown, printed):
    """The page shows what was printed, or up to `...` its start.

    Numbers may differ by 1e-4 of their size, since processors round differently.
    """
    start, dots, _ = shown.partition("...\n")
    if dots:
        printed = "\n".join(printed.splitlines()[: start.count("\n")])
    words, numbers = [], []
    for text in (printed, start):
        words.append(re.sub("-{2,}", "--", NUMBER.sub("#", text)).split())
        numbers.append([float(number) for number in NUMBER.findall(text)])
    assert words[0] == words[1]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-4, abs=2e-5)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    plt.switch_backend("agg")
    with mpl.rc_context():
        yield
    plt.close("all")


@pytest.mark.parametrize("page", [README, TUTORIAL])
def test_every_block_runs_and_prints_what_the_page_shows(page, capsys):
    namespace, printed = {"__name__": "__main__"}, ""
    assert blocks(page), f"{page} has no example"
    for block in blocks(page):
        assert not block.is_marked, f"{page}:{block.line} must run"
        if block.language == "python":
            run_python(page, block, namespace)
            printed = capsys.readouterr().out
        elif block.language in ("sh", "bash"):
            printed = "".join(map(run_shell, block.commands()))
        elif block.language == "text":
            assert_shows(block.code, printed)
        else:
            pytest.fail(f"{page}:{block.line} must be python, sh, or text for the output above")


@pytest.mark.parametrize(
    "page", [page for page in OTHERS if "```python" in (ROOT / page).read_text(encoding="utf-8")]
)
def test_python_blocks_run(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.language == "python" and block.is_marked:
            compile(block.code, page, "exec")
        elif block.language == "python":
            run_python(page, block, namespace)


def test_the_examples_of_the_command_reference_run(monkeypatch):
    monkeypatch.setattr("cimpde.plots.save_figure", lambda result, path, t=None: path)  # quicker
    shell = [block for block in blocks(COMMANDS) if block.language == "sh"]
    commands = [command for block in shell for command in block.commands()]
    assert commands
    for command in commands:
        program, *arguments = shlex.split(command)
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert (program, result.exit_code) == ("cimpde", 0), f"{command}\n{result.output}"

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import cimpde
from cimpde.cli import app


def pytest_configure():
    """Child processes, such as those of mpiexec, import the package that is under test."""
    paths = [str(Path(cimpde.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command line in an empty folder. Only `figures=True` spends time on drawing."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0, figures=False):
        with monkeypatch.context() as patch:
            if not figures:
                patch.setattr("cimpde.plots.save_figure", lambda result, path: path)
            result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in line and code == 0 else result

    return run


@pytest.fixture(scope="session")
def mpiexec():
    """Runs Python on a number of ranks. The time limit ends a deadlock."""
    pytest.importorskip("mpi4py")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (program := shutil.which("mpiexec", path=path)) is None:
        pytest.skip("Needs mpiexec.")

    def run(ranks, *arguments, code=0, cwd=None, **variables):
        command = [program, "-n", str(ranks), sys.executable, *map(str, arguments)]
        environment = {**os.environ, "MPIEXEC_TIMEOUT": "150", **variables}
        done = subprocess.run(
            command, env=environment, cwd=cwd, capture_output=True, text=True, timeout=180
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done

    return run

import json

import pytest
from typer.testing import CliRunner

from cimpde.cli import app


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

"""A mistake gives one message on standard error, exit code 2, and leaves nothing behind."""

import re
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare --pump 1", "threshold"),
        ("compare --pump 1,1", "--pump takes a number.*'1,1'"),
        ("compare --pump nan", "--pump takes"),
        ("compare --pump 1.000000000001", "pump|memory"),
        ("compare --shape 1e6x1e6", "needs about"),
        ("compare --shape 10,10", "--shape takes a ring"),
        ("compare --shape 0", "shape"),
        ("compare --shape 4x4x4x4", "shape"),
        ("compare --spins isng", "Did you mean 'ising'"),
        ("compare --round-trips 2.5", "--round-trips takes a whole number"),
        ("compare --round-trips 10", "handoff"),
        ("compare --seed -1", "seed must be at least 0"),
        ("compare --j1 0.4 --j2 0.3 --boundary delay-line", "frustrat"),
        ("compare --j1 0.4", "--j2 is missing"),
        ("compare --delays 0.3", "--delays takes reflectivity=R"),
        ("compare --out array.npy", "it is a file"),
        ("compare --config none.toml", "none.toml"),
        ("compare --config typo.toml", "pump"),
        ("compare --config type.toml", "type.toml: seed takes a whole number.*True"),
        ("simulate --shape 1e6x1e6", "needs about"),
        ("simulate --pump 0.5", "threshold"),
        ("simulate --round-trips 1e12 --save-at 1", "needs about|would take"),
        ("simulate --initial array.npy --shape 9", "shape"),
        ("solve", "FILE is missing"),
        ("solve array.npy", "--t-end is missing"),
        ("solve none.npy --t-end 1", "none.npy"),
        ("solve array.npy --t-end 1", "--spacing"),
        ("solve array.npy --t-end -1 --spacing 0.5", "t_end"),
        ("solve array.npy --t-end 1 --spacing 0.5 --bc open", "--bc takes periodic"),
        ("solve array.npy --t-end 1 --spacing 0.5 --bc 0,0", "both ends of its axis"),
        ("solve array.npy --t-end 1 --spacing 0.5 --corrected", "no run of the machine"),
        ("lifetime --size 4", "KIND is missing"),
        ("lifetime disk --size 4", "Did you mean 'disc'"),
        ("lifetime disc --size 1:2:1", "count from 2"),
        ("speed drift --size 4", "has no size"),
        ("stats array.npy --gain-db 5", "also needs --pump"),
        ("stats .", "no results"),
        ("sweep simulat", "Did you mean 'simulate'"),
        ("sweep lifetime --kind disc --size 4 --round-trips 9", "has no --round-trips"),
        ("sweep solve --t-end 1", "--file is missing"),
        ("resume none", "none"),
        ("plot none", "none"),
        ("plot . --format jpg", "--format must be one of"),
    ],
)
def test_mistakes(cli, line, message):
    np.save("array.npy", np.ones(8))
    Path("typo.toml").write_text("pmup = 1.1")
    Path("type.toml").write_text("seed = true")
    result = cli(line, code=2)
    assert result.stdout == ""
    assert re.fullmatch(f"Error: .*({message}).*\n", result.stderr), result.stderr
    left = {path.name for path in Path().rglob("*")}
    assert left <= {"array.npy", "typo.toml", "type.toml", "results"}


def test_warnings_go_to_standard_error_and_leave_the_json_alone(cli):
    Path("all.toml").write_text("shape = 200\npump = 1.5\nsize = 4")
    result = cli("compare --config all.toml")
    assert "Warning: all.toml sets size, which `compare` does not use." in result.stderr
    assert result.stderr.count("Warning:") >= 2
    assert "Warning" not in result.stdout
    assert cli("compare --config all.toml --json")["pump"] == 1.5


def test_a_failed_run_exits_with_1(cli):
    np.save("huge.npy", np.full(8, 1e200))
    result = cli("solve huge.npy --spacing 0.5 --t-end 1", code=1)
    assert result.stderr.startswith("Failed: The field stops being finite at t = 0")

"""A coefficient's file keeps its coordinates, and a pump's file its times."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pde
import pytest
import xarray as xr

import cimpde
import discrete
from cimpde.cli.app import COMMANDS
from cimpde.commands import parse
from discrete.support.checks import ValidityWarning

X, Y = np.arange(-4, 4, 0.5), np.arange(0, 3, 0.5)
GRID = pde.CartesianGrid([(-4.25, 3.75), (-0.25, 2.75)], (16, 6), periodic=True)


def table(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def bias(x, y=0):
    return 0.01 * x + 0.1 * y


def stored_bias(cli, file):
    result = cli(f"solve a.npz --bias {file} --t-end 0 --out o")
    return cimpde.load("o").equation.bias, result.stderr


def wider_table(name):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(6, -6, -0.25), Y))
    table(name, y=y, x=x, h=bias(x, y))


FILES = {
    "wider.csv": wider_table,
    "turned.nc": lambda name: xr.DataArray(bias(X, Y[:, None]), {"y": Y, "x": X}).to_netcdf(name),
    "field.h5": pde.ScalarField(GRID, bias(X[:, None], Y)).to_file,
    "only_x.npz": lambda name: np.savez(name, x=X[::-1], h=bias(X[::-1, None], Y)),
}


@pytest.mark.parametrize("name", FILES)
def test_each_cell_gets_the_coefficient_at_its_centre(cli, name):
    np.savez("a.npz", x=X, y=Y, a=np.ones(GRID.shape))
    FILES[name](name)
    found, said = stored_bias(cli, name)
    assert found == pytest.approx(bias(X[:, None], Y))
    assert "--bias" not in said


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": 2 * X}, "16 coordinates from x = -8 to 7, but the field has 16 cells .* -4 to 3.5"),
        ({"dx": 2}, "16 coordinates from x = 1 to 31"),
        ({"t": X + 4}, "against the time t.*expression in t"),
    ],
)
def test_a_coefficient_on_another_axis_is_refused(cli, arrays, message):
    np.savez("a.npz", x=X, a=np.ones(16))
    np.savez("h.npz", h=bias(X), **arrays)
    assert re.search(message, cli("solve a.npz --bias h.npz --t-end 0", code=2).stderr)


def test_a_coefficient_with_another_origin_is_shifted_with_a_warning(cli):
    np.savez("a.npz", dx=0.5, a=np.ones(16))
    table("h.csv", x=X, h=bias(X))
    found, said = stored_bias(cli, "h.csv")
    assert found == pytest.approx(bias(X))
    assert "from x = -4 to 3.5" in said
    assert "shifted" in said


@pytest.mark.parametrize("has_x", [True, False])
@pytest.mark.parametrize("is_flat", [True, False])
def test_field_and_coefficient_on_one_closed_axis(cli, has_x, is_flat):
    """A flat field keeps its last point, and then the coefficient keeps it too."""
    x = np.linspace(0, 8, 17)
    wave, axis = np.sin(np.pi * x / 4), {"x": x} if has_x else {}
    np.savez("a.npz", a=np.ones(17) if is_flat else wave, dx=0.5, **axis)
    np.savez("h.npz", h=0.1 * wave, **axis)
    assert stored_bias(cli, "h.npz")[0] == pytest.approx(0.1 * wave[: 16 + is_flat])


def test_a_sweep_puts_the_coefficient_in_its_place(cli):
    np.savez("a.npz", x=X, a=np.tanh(X))
    table("h.csv", x=np.arange(-6, 6, 0.5), h=bias(np.arange(-6, 6, 0.5)))
    np.save("h.npy", bias(X))
    given = {"file": "a.npz", "t_end": 1}
    found, plain = (
        cimpde.sweep("solve", given | {"bias": name}, seeds=1, seed=1, workers=1).to_dataset()
        for name in ("h.csv", "h.npy")
    )
    assert found["energy"].item() == pytest.approx(plain["energy"].item(), rel=1e-12)


TRIPS, LEVELS = np.array([0, 4, 10]), np.array([0.9, 1.1, 1.4])
BY_PULSE = LEVELS[:, None] + 0.01 * np.arange(5)


def long_table(name):
    trips, pulses = (a.ravel()[::-1] for a in np.meshgrid(TRIPS, range(5), indexing="ij"))
    table(name, pulse=pulses, round_trip=trips, pump=BY_PULSE.ravel()[::-1])


def netcdf(values):
    dims = ("round_trip", "pulse")[: values.ndim]
    return xr.DataArray(values, {"round_trip": TRIPS}, dims).T.to_netcdf


SCHEDULES = {
    "two.csv": (LEVELS, lambda name: table(name, **{"Round trip": TRIPS, "pump": LEVELS})),
    "two.npz": (LEVELS, lambda name: np.savez(name, round_trips=TRIPS[::-1], p=LEVELS[::-1])),
    "two.nc": (LEVELS, netcdf(LEVELS)),
    "long.csv": (BY_PULSE, long_table),
    "wide.csv": (BY_PULSE, pd.DataFrame(BY_PULSE, pd.Index(TRIPS, name="round_trip")).to_csv),
    "wide.npz": (BY_PULSE, lambda name: np.savez(name, round_trip=TRIPS, pump=BY_PULSE.T)),
    "wide.nc": (BY_PULSE, netcdf(BY_PULSE)),
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_a_table_of_round_trip_and_pump_is_a_schedule(cli, name):
    values, save = SCHEDULES[name]
    save(name)
    cli(f"simulate --shape 5 --pump {name} --injection {name} --round-trips 3 --seed 1 --out o")
    machine = cimpde.load("o").machine
    assert machine.pump == machine.injection == discrete.PumpTable(TRIPS, values)


def test_other_times_in_a_pump_file(cli):
    table("p.csv", t=TRIPS, pump=LEVELS)
    with pytest.warns(ValidityWarning, match="t is read as the round trips"):
        assert parse.pump("p.csv")(2) == pytest.approx(1)
    table("p.csv", pulse=[2, 1, 0], t=TRIPS, pump=LEVELS)
    assert parse.pump("p.csv").tolist() == LEVELS[::-1].tolist()
    for columns, message in [
        ({"time": 1e-9 * TRIPS}, "no whole number of round trips"),
        ({"round_trip": [0, 4, 4]}, "same value twice"),
        ({"round_trip": [0, "four", 10]}, "line 3.*not a number"),
    ]:
        table("p.csv", **columns, pump=LEVELS)
        with pytest.raises(ValueError, match=f"p.csv.*{message}"):
            parse.pump("p.csv")


def test_an_opened_axis_loses_its_twist(cli):
    equation = cimpde.Equation([1, -1], {2: 0.5}, twist=[0.3, 0.4])
    cimpde.save(cimpde.solve(pde.ScalarField(GRID, 1 + 0j), 0, equation=equation), "twisted")
    cli("solve twisted --bc no-flux,periodic --t-end 0.1 --out o")
    assert cimpde.load("o").equation.twist == (0, 0.4)


def flags_in(text):
    return {
        name.removeprefix("no-")
        for name in re.findall(r"(?<![\w-])--([a-z][a-z\d-]*\w)\b(?!-)", text)
    }


def flags_of(*commands):
    return {flag.name.replace("_", "-") for name in commands for flag in COMMANDS[name]}


def test_every_flag_that_the_source_names_exists():
    known = flags_of(*COMMANDS) | {"config", "help", "version"}
    for package in (cimpde, discrete):
        for path in Path(package.__file__).parent.rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
            assert flags_in(" ".join(texts)) <= known, path


@pytest.mark.parametrize(
    "line",
    [
        *(f"simulate --{flag} two.npz" for flag in ("pump", "injection", "coupling", "initial")),
        "solve a.npy --t-end 1 --spacing 1 --bias two.npz",
        "solve two.npz --t-end 1",
        "stats two.npz",
    ],
)
def test_advice_names_a_flag_only_where_it_helps(cli, line):
    np.savez("two.npz", a=X, b=X)
    np.save("a.npy", X)
    said = cli(line, code=2).stderr
    assert "several arrays" in said
    assert flags_in(said) == ({"variable"} if line.split()[1] == "two.npz" else set())

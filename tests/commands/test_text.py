"""Equations as text and several fields, through commands, sweeps, files and figures."""

from pathlib import Path

import numpy as np
import pde
import pytest
import xarray as xr

import cimpde

CONFIG = '''
spacing = 0.5
[rhs]
a = """b * conj(a) - a
       + laplace(a) / 2"""
B = "E - g * B - a**2"
[consts]
E = 2
g = 1
'''.replace("b *", "B *")
EQUATION = cimpde.PDE(
    {"a": "b * conj(a) - a + laplace(a) / 2", "b": "E - b - a**2"}, consts={"E": 2}
)


@pytest.fixture
def files(cli):
    Path("opo.toml").write_text(CONFIG)
    np.savez("start.npz", B=np.full(12, 0.5), a=np.ones(12))
    return "start.npz --config opo.toml"


def start(shape=(12,)):
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=True)
    wave = np.cos(2 * np.pi * np.indices(shape)[0] / shape[0])
    return pde.FieldCollection([pde.ScalarField(grid, wave + 0.3), pde.ScalarField(grid, 0.5)])


def test_equations_stand_in_the_toml_file_and_a_flag_sets_a_constant(cli, files):
    """Above threshold the pump is clamped at 1, and the signal takes the rest: a^2 = E - g."""
    found = cli(f"solve {files} --t-end 30 --consts E=5 --out first --json", figures=True)
    assert found["rms_by_field"] == pytest.approx({"a": 2, "B": 1}, abs=1e-3)
    assert Path("first/figure.png").is_file()
    again = cli("solve first --t-end 30 --consts g=4 --json")
    assert again["rms_by_field"] == pytest.approx({"a": 1, "B": 1}, abs=1e-3)
    assert cli("resume first --t-end 31 --json")["t"] == 31
    assert cimpde.read_field("first", variable="B").data == pytest.approx(1, abs=1e-3)
    assert cli("stats first --variable a --json") and cli("coarsening first --variable a --json")
    noisy = cli(f"solve {files} --t-end 1 --noise-strength 0.01 --seed 3 --json")
    assert (noisy["noise"], noisy["seed"]) == (0.01, 3)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("solve {} --t-end 1 --bias 0.1", "--bias is a coefficient of the Ginzburg-Landau"),
        ("solve {} --t-end 1 --variable a", "Leave out --variable"),
        ("solve {} --t-end 1 --rhs c=-c", "'c'"),
        ("solve {} --t-end 1 --rhs a=a+q", "holds 'q'"),
        ("solve {} --t-end 1 --consts E", "--consts takes a name, = and its value"),
        ("solve {} --t-end 1 --consts E=1,2", "The constant E takes a number"),
        ("solve start.npz --spacing 1 --variable a --t-end 1 --consts E=1", "with --rhs"),
    ],
)
def test_mistakes(cli, files, line, named):
    assert named in cli(line.format(files), code=2).output


def test_a_constant_is_an_axis_of_a_sweep(cli, files):
    cli(f"sweep solve {files} --t-end 30 --consts E=2,5 --workers 1 --out swept")
    given = {"field": start(), "equation": EQUATION, "t_end": 40, "E": [2, 5]}
    for sweep in (cimpde.load("swept"), cimpde.sweep("solve", given, workers=1)):
        assert np.ravel(sweep.mean["a_power"]) == pytest.approx([1, 4], abs=1e-2)
    with pytest.raises(ValueError, match="'F'"):
        cimpde.sweep("solve", given | {"F": 1}, workers=1)


@pytest.mark.parametrize("shape", [(12,), (12, 8), (6, 5, 4)])
@pytest.mark.parametrize("phase", [1, 1j])
def test_a_solution_of_several_fields_is_stored_and_drawn(shape, phase, tmp_path):
    solution = cimpde.solve(start(shape) * phase, 1, equation=EQUATION, save_at=0.5)
    loaded = cimpde.load(path := cimpde.save(solution, tmp_path / "both.nc"))
    assert list(loaded.fields) == solution.fields and loaded.equation.matches(EQUATION)
    with xr.open_dataset(path, engine="h5netcdf") as dataset:
        assert list(dataset["component"].values) == ["a", "b"]
        assert dataset.attrs["cimpde_format"] == 3
    alone = cimpde.load(cimpde.save(loaded["b"], tmp_path / "b.nc"))
    assert list(alone.fields) == [fields["b"] for fields in solution.fields]
    with pytest.raises(ValueError, match="only the field b"):
        alone["a"]
    for figure in (cimpde.plot(loaded), cimpde.plot(solution, t=0.5), cimpde.plot(solution.final)):
        labels = [ax.get_ylabel() for ax in figure.axes]
        assert all({f"{n} (a₀)", f"phase of {n}"} & set(labels) for n in "ab"), labels

"""Each form of the general equation is saved, resumed and swept, or refused with a reason."""

import json

import numpy as np
import pde
import pytest
import xarray as xr

import cimpde
from cimpde import Equation, GinzburgLandau

GRID = pde.CartesianGrid([(0, 16)], 32, periodic=True)
X = GRID.axes_coords[0]
WAVE = pde.ScalarField(GRID, 0.3 + 0.5 * np.cos(np.pi * X / 8))
STORED = {
    "numbers": GinzburgLandau(bias=0.1, parametric=0.2, saturation=(1, 0.5)),
    "complex": GinzburgLandau(growth_rate=1 + 1j, diffusion=0.5 + 0.2j),
    "expression": GinzburgLandau(growth_rate="1 + cos(pi * x / 8) * sin(3 * t)"),
    "complex later": GinzburgLandau(bias="1j * max(t - 0.6, 0)"),
    "arrays": GinzburgLandau(bias=0.1j * WAVE.data, parametric=WAVE),
    "symbol": Equation((0.5, -1), {}, symbol="-(1 - k**2)**2"),
    "twist": GinzburgLandau().replace(twist=0.5),
    "noise": GinzburgLandau(bias="0.2 * t", noise=1e-3, seed=1),
}


class Damped(GinzburgLandau):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) - 0.5 * state.average


LOST = {
    "subclass": Damped(),
    "function as its symbol": Equation((0.5, -1), {}, symbol=lambda k: -abs(k)),
    "function of time": GinzburgLandau(bias=lambda t: t * WAVE.data),
}


def assert_solves(solution, equation, field=WAVE):
    expected = cimpde.solve(field, 1.5, equation=equation, tol=1e-6).final.data
    assert abs(expected - cimpde.solve(field, 1.5).final.data).max() > 0.03
    np.testing.assert_allclose(solution.final.data, expected, atol=1e-3 if equation.noise else 5e-5)


@pytest.mark.parametrize("name", STORED)
def test_a_saved_solution_comes_back_whole_and_extends(name, tmp_path):
    equation = STORED[name]
    solution = cimpde.solve(WAVE, 0.5, equation=equation, save_at=0.25, tol=1e-6)
    loaded = cimpde.load(cimpde.save(solution, tmp_path))
    assert loaded.equation.to_dict() == equation.to_dict()
    assert loaded.summary() == solution.summary()
    np.testing.assert_array_equal(*([f.data for f in s.fields] for s in (loaded, solution)))
    with xr.open_dataset(tmp_path / "run.nc") as dataset:
        assert dataset.cimpde_format == 2
    assert_solves(cimpde.resume(tmp_path, t_end=1.5), equation)


@pytest.mark.parametrize("name", STORED)
def test_an_interrupted_solve_resumes_from_its_folder_alone(name, tmp_path, monkeypatch):
    def interrupt(done):
        if done > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr("cimpde.files.recording.solve.PIECE_BYTES", 1)  # a piece for each frame
    call = {"equation": STORED[name], "save_at": 0.25, "tol": 1e-6}
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(cimpde.solve, WAVE, 1.5, out=tmp_path / "a", progress=interrupt, **call)
    assert json.loads((tmp_path / "a/run.checkpoint/job.json").read_text())["cimpde_format"] == 2
    with pytest.warns(cimpde.UnfinishedWarning):
        assert 0 < cimpde.load(tmp_path / "a").t < 1.5
    resumed = cimpde.resume(tmp_path / "a")
    unbroken = cimpde.record(cimpde.solve, WAVE, 1.5, out=tmp_path / "b", **call)
    np.testing.assert_array_equal(*([f.data for f in s.fields] for s in (resumed, unbroken)))
    np.testing.assert_array_equal(resumed.fields[0].data, WAVE.data)
    assert_solves(resumed, STORED[name])


@pytest.mark.parametrize("what", LOST)
def test_code_has_to_be_given_again(what, tmp_path):
    cimpde.record(cimpde.solve, WAVE, 0.5, equation=LOST[what], tol=1e-6, out=tmp_path)
    with pytest.raises(ValueError, match="equation=equation"):
        cimpde.resume(tmp_path, t_end=1.5)
    with pytest.raises(ValueError, match="Build the equation again"):
        cimpde.solve(WAVE, 1, equation=cimpde.load(tmp_path).equation)
    with pytest.raises(ValueError, match="began with"):
        cimpde.resume(tmp_path, t_end=1.5, equation=GinzburgLandau())
    assert_solves(cimpde.resume(tmp_path, t_end=1.5, equation=LOST[what]), LOST[what])


def test_a_function_that_turns_complex_midway_is_not_cut_to_its_real_part(tmp_path):
    equation = GinzburgLandau(bias=lambda t: 0.5j if t > 0.6 else 0.0)
    with pytest.raises((ValueError, TypeError), match="complex"):
        cimpde.record(cimpde.solve, WAVE, 1.5, equation=equation, save_at=0.25, out=tmp_path)


def test_a_3d_solution_is_recorded_resumed_and_swept(tmp_path):
    ball = cimpde.states.disc(pde.CartesianGrid([(0, 6)] * 3, 12), 4, centre=(0, 0, 0))
    equation = GinzburgLandau(bias="0.03 * z")
    cimpde.record(cimpde.solve, ball, 0.5, equation=equation, tol=1e-6, save_at=0.5, out=tmp_path)
    assert_solves(solution := cimpde.resume(tmp_path, t_end=1.5), equation, ball)
    with xr.open_dataset(tmp_path / "run.nc") as dataset:
        assert dict(dataset.field.sizes) == {"t": 4, "x": 12, "y": 12, "z": 12}
    sweep = cimpde.sweep("solve", {"field": ball, "t_end": 1.5, "bias": "0.03 * z"}, workers=1)
    assert sweep.mean["wall_area"] == pytest.approx(cimpde.find_walls(solution).area, rel=1e-3)


def test_equations_are_an_axis_of_a_sweep_on_two_workers(tmp_path):
    equations = [STORED["arrays"], STORED["symbol"], STORED["noise"], *LOST.values()]
    parameters = {"field": WAVE, "t_end": 0.5, "equation": equations}
    sweep = cimpde.sweep("solve", parameters, workers=2, seed=1, out=tmp_path)
    assert not sweep.failures
    for equation, seed, power in zip(
        equations, sweep.seeds.ravel(), sweep.mean["power"], strict=True
    ):
        final = cimpde.solve(WAVE, 0.5, equation=equation.replace(seed=int(seed))).final
        assert power == pytest.approx(np.mean(abs(final.data) ** 2), rel=1e-9)
    equations[0] = equations[0].replace(bias=0.1j * WAVE.data[::-1] ** 2)
    with pytest.raises(ValueError, match="equation"):
        cimpde.sweep("solve", parameters, workers=1, seed=1, out=tmp_path)


def test_the_table_gives_an_equation_that_its_name_does_not():
    assert "a_t" not in str(cimpde.solve(WAVE, 0, equation=GinzburgLandau(noise=1e-3)))
    assert "(0.2 * t) + 0.5 laplace(a)" in str(cimpde.solve(WAVE, 0, equation=STORED["noise"]))

import numpy as np
import pde
import pytest

import cimpde
from cimpde import PDE, GinzburgLandau, solve, states
from cimpde.files import UnfinishedWarning

pytestmark = pytest.mark.usefixtures("small_pieces")


def assert_close(recorded, plain, atol):
    np.testing.assert_allclose(recorded.times, plain.times, rtol=1e-14)
    for ours, theirs in zip(recorded.fields, plain.fields, strict=True):
        np.testing.assert_allclose(ours.data, theirs.data, rtol=0, atol=atol)


@pytest.mark.parametrize("save_at", [None, 0.1, 0.7, [], [1], [2.5, 2.5 + 1e-14, 7.3]])
def test_recording_and_extending_agree_with_a_plain_solve(save_at, field, tmp_path):
    options = {"save_at": save_at, "tol": 1e-8, "t_start": 1}
    recorded = cimpde.record(solve, field, 7.3, out=tmp_path, **options)
    assert_close(recorded, solve(field, 7.3, **options), 1e-7)
    assert_close(cimpde.resume(tmp_path, t_end=12), solve(field, 12, **options), 1e-7)


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_result_does_not_depend_on_the_interruption(
    share, noise, field, tmp_path, same, ctrl_c
):
    options = {"save_at": 0.9, "equation": GinzburgLandau(noise=noise, seed=4)}
    whole = cimpde.record(solve, field, 20, out=tmp_path / "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(solve, field, 20, out=tmp_path, progress=ctrl_c(share), **options)
    with pytest.warns(UnfinishedWarning, match="of 20"):
        part = cimpde.load(tmp_path)
    assert part.times[-1] == part.t <= 20 * share
    assert part.fields[-1] is part.final
    assert part.fields[:-1] == whole.fields[: len(part.times) - 1]
    same(cimpde.load(cimpde.save(part, tmp_path / "part.nc")), part)
    same(cimpde.resume(tmp_path), whole)
    assert_close(whole, solve(field, 20, **options), 0)


class Feedback(GinzburgLandau):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) - 9 * state.average**3


def long_runs():
    ring, plane = pde.CartesianGrid([(-16, 16)], 128, True), pde.UnitGrid([128, 128], True)
    pair, fine = states.wall_pair(ring, 7.5), pde.CartesianGrid([(0, 64)] * 2, plane.shape, True)
    return {
        "radau": (pair, 50_000, GinzburgLandau()),
        "tiles": (states.disc(fine, 21), 150, GinzburgLandau()),
        "exponential": (pair, 40, PDE({"c": "laplace(c**3 - c - laplace(c) / 2) + sin(t) / 9"})),
        "subclass": (pair, 20, Feedback()),
        "two fields": (
            pde.FieldCollection([pair * 1, pair * 1j]),
            8,
            PDE({"a": "b * conj(a) - a + laplace(a)", "b": "2 - b - a**2"}, noise={"b": 1e-3}),
        ),
    }


@pytest.mark.parametrize("name", ["radau", "tiles", "exponential", "subclass", "two fields"])
def test_an_interrupted_recording_has_the_bits_of_an_unbroken_solve(
    name, tmp_path, ctrl_c, monkeypatch
):
    monkeypatch.setattr("cimpde.files.recording.solve._steps_per_piece", lambda cells: 7)
    field, t_end, equation = long_runs()[name]
    options = {
        "equation": equation,
        "save_at": t_end / 2.3,
        "tol": 1e-6,
    }
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(solve, field, t_end, out=tmp_path, progress=ctrl_c(0.9), **options)
    resumed = cimpde.resume(tmp_path, equation=equation if equation.lost else None)
    plain = solve(field, t_end, **options)
    assert (resumed.steps, resumed.method) == (plain.steps, plain.method)
    assert name != "radau" or "radau" in plain.method
    assert_close(resumed, plain, 0)


def test_a_complex_plane_with_fixed_edges_resumes(tmp_path, ctrl_c):
    grid = pde.CartesianGrid([(0, 4), (-1, 1.4)], (8, 6), periodic=[True, False])
    field = pde.ScalarField(grid, np.full((8, 6), 0.3 + 0.1j))
    equation = GinzburgLandau({"x": "periodic", "y": {"value": 1j}})
    options = {"save_at": 1, "equation": equation, "tol": 1e-7}
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(solve, field, 6, out=tmp_path, progress=ctrl_c(0.7), **options)
    assert_close(cimpde.resume(tmp_path), solve(field, 6, **options), 1e-6)


def test_an_equation_with_a_function_is_asked_for_again(field, tmp_path):
    options = {"equation": GinzburgLandau(growth_rate=lambda t: 1 - t / 10), "tol": 1e-8}
    cimpde.record(solve, field, 3, out=tmp_path, **options)
    with pytest.raises(ValueError, match="equation=equation"):
        cimpde.resume(tmp_path, t_end=5)
    with pytest.raises(ValueError, match="must be the one"):
        cimpde.resume(tmp_path, t_end=5, equation=GinzburgLandau())
    longer = cimpde.resume(tmp_path, t_end=5, equation=options["equation"])
    assert_close(longer, solve(field, 5, **options), 1e-7)


def test_a_solve_that_fails_keeps_its_frames(field, tmp_path):
    equation = GinzburgLandau(growth_rate=lambda t: 1 if t < 5.2 else np.nan)
    with pytest.raises(cimpde.SolverError, match=r"t = 5\.2") as caught:
        cimpde.record(solve, field, 9, equation=equation, save_at=0.5, out=tmp_path)
    with pytest.warns(UnfinishedWarning):
        kept = cimpde.load(tmp_path)
    for solution in (kept, caught.value.solution):
        np.testing.assert_allclose(solution.times, [*np.arange(11) / 2, 5.2])
        assert_close(solution, solve(field, solution.t, save_at=0.5), 1e-3)


def test_a_saved_solution_keeps_its_frames_when_extended(field, tmp_path):
    cimpde.save(solve(field, 2.5, save_at=1, tol=1e-8), tmp_path)
    plain = solve(field, 4, save_at=[0, 1, 2, 2.5], tol=1e-8)
    assert_close(cimpde.resume(tmp_path, t_end=4), plain, 1e-7)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"until": np.max}, TypeError, "cannot take until"),
        ({"save_at": [4]}, ValueError, "outside the run"),
        ({"save_at": 0}, ValueError, "save_at"),
        ({"t_start": 4}, ValueError, "forward only"),
        ({"tol": 0}, ValueError, "tol"),
    ],
)
def test_a_refused_solve_leaves_no_folder(options, error, message, field, tmp_path):
    with pytest.raises(error, match=message):
        cimpde.record(solve, field, 3, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation, free_energy

LINE = pde.CartesianGrid([(0, 8)], 16, periodic=True)


def logistic(start, t):
    return start / np.sqrt(start**2 + (1 - start**2) * np.exp(-2 * t))


def highest(field):
    return field.data.max()


@pytest.mark.parametrize("start", [1e-9, 0.2, 3, 1e8])
def test_a_uniform_field_follows_the_closed_form_at_exactly_the_times_asked(start):
    times = [0, 0.1, 1 / 3, 2, 7.7]
    result = cimpde.solve(pde.ScalarField(LINE, start), 21.3, save_at=times[::-1], tol=1e-6)
    assert result.times.tolist() == [*times, 21.3]
    assert (result.t, result.stopped, result.final) == (21.3, False, result.fields[-1])
    values = [field.data[0] for field in result.fields[1:]]
    np.testing.assert_allclose(values, logistic(start, result.times[1:]), rtol=1e-5)


def test_an_interval_reaches_the_end_without_a_twin_frame():
    assert len(cimpde.solve(pde.ScalarField(LINE, 1), 0.3, save_at=0.1).times) == 4
    assert cimpde.solve(pde.ScalarField(LINE, 1), 0).times.tolist() == [0]


def test_chebfuns_allen_cahn_example():
    grid = pde.CartesianGrid([(-16 / np.sqrt(2), 16 / np.sqrt(2))], 151)
    field = pde.ScalarField(grid, 3 * np.exp(-(grid.axes_coords[0] ** 2) / 3) - 1)
    result = cimpde.solve(field, 100, until=highest)
    assert result.stopped
    assert result.t == pytest.approx(55.92792, rel=1e-5)
    assert -1e-6 < highest(result.final) <= 0


@pytest.mark.parametrize("periodic", [True, False])
def test_a_stiff_run_turns_implicit(periodic):
    grid = pde.CartesianGrid([(-14, 14)], 187, periodic)
    x = grid.axes_coords[0]
    result = cimpde.solve(
        pde.ScalarField(grid, np.tanh(5 + x) * np.tanh(5 - x)), 1e9, until=highest
    )
    assert result.t == pytest.approx(np.exp(20) / 48, rel=1e-5)
    assert result.method == "stabilised, radau"
    assert result.steps < 400


def test_a_winding_state_settles_for_ever_in_few_steps():
    grid = pde.CartesianGrid([(0, 40)], 80, periodic=True)
    phase = 2 * np.pi * grid.axes_coords[0] / 40
    result = cimpde.solve(pde.ScalarField(grid, np.exp(2j * phase + 1j * np.sin(phase))), 1e8)
    np.testing.assert_allclose(np.abs(result.final.data) ** 2, 1 - (np.pi / 10) ** 2 / 2, 1e-6)
    assert result.steps < 400


@pytest.mark.parametrize(
    "until",
    [
        lambda field: field.data[0] - 0.5,
        lambda field: 0.5 - field.data[0],
        lambda field: int(field.data[0] < 0.5),
        lambda field: (field.data[0] - 0.1) * (field.data[0] - 0.5),
    ],
    ids=["rising", "falling", "count", "zero at the start"],
)
def test_events_are_located_within_the_step(until):
    result = cimpde.solve(pde.ScalarField(LINE, 0.1), 9, until=until, save_at=[1, 8], tol=1e-7)
    assert result.t == pytest.approx(np.log(99 / 3) / 2, rel=1e-6)
    assert result.times.tolist() == [1, result.t]


@pytest.mark.parametrize("jump", np.linspace(2.05, 2.95, 7))
def test_a_sudden_change_of_the_pump_is_not_missed(jump):
    equation = cimpde.GinzburgLandau(growth_rate=lambda t: 0.0 if t < jump else 1.0)
    final = cimpde.solve(pde.ScalarField(LINE, 1e-6), 4, equation=equation).final
    assert final.data[0] == pytest.approx(1e-6 * np.exp(4 - jump), rel=5e-4)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("periodic", [True, False])
def test_the_energy_falls(dtype, periodic):
    grid = pde.CartesianGrid([(0, 20), (0, 12)], (40, 30), periodic)
    field = pde.ScalarField.random_normal(grid, dtype=dtype, rng=np.random.default_rng(3))
    energies = [free_energy(frame) for frame in cimpde.solve(field, 10, save_at=0.25).fields]
    assert np.all(np.diff(energies) < 0)


def test_the_energy_of_a_wall_is_two_thirds_per_length():
    grid = pde.CartesianGrid([(-10, 10), (0, 3)], (80, 4))
    wall = pde.ScalarField(grid, np.tanh(grid.axes_coords[0])[:, None])
    assert free_energy(wall) == pytest.approx(3 * 2 / 3, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_symmetries(smooth, seed):
    grid = pde.CartesianGrid([(0, 9), (0, 14)], (18, 35), periodic=True)
    turned = pde.CartesianGrid([(0, 14), (0, 9)], (35, 18), periodic=True)
    a = smooth(grid, complex, seed).data

    def evolve(data):
        field = pde.ScalarField(grid if data.shape == grid.shape else turned, data)
        return cimpde.solve(field, 2, tol=1e-8).final.data

    for change in (
        np.conj,
        np.flip,
        np.transpose,
        lambda a: np.roll(a, (5, 11), (0, 1)),
        lambda a: np.exp(0.3j) * a,
    ):
        np.testing.assert_allclose(evolve(change(a)), change(evolve(a)), atol=1e-8)
    np.testing.assert_allclose(evolve(a.real), evolve(a.real + 0j), atol=1e-12)


@pytest.mark.parametrize("dtype", [int, np.float32, np.complex64])
def test_any_number_type_is_solved_in_double_precision_and_left_unchanged(dtype):
    field = pde.ScalarField(LINE, np.full(16, 2), dtype=dtype)
    final = cimpde.solve(field, 1, tol=1e-10).final
    np.testing.assert_allclose(final.data, logistic(2, 1), rtol=1e-9)
    assert np.all(field.data == 2)


@pytest.mark.parametrize(
    ("equation", "time"),
    [
        (Equation([0, 1], {2: 0.5}), 0.5),
        (cimpde.GinzburgLandau(growth_rate=lambda t: 1 if t < 0.45 else np.nan), 0.45),
        (
            cimpde.GinzburgLandau(
                growth_rate=lambda t: 1 if t < 0.5 else np.inf, noise=1e-9, seed=1
            ),
            0.5,
        ),
    ],
)
def test_a_field_that_stops_being_finite_raises_with_the_time_and_the_frames(equation, time):
    with pytest.raises(cimpde.SolverError, match=r"finite at t = 0\.[45]") as caught:
        cimpde.solve(pde.ScalarField(LINE, 1), 2, equation=equation, save_at=0.2)
    kept = caught.value.solution
    assert kept.times[:3] == pytest.approx([0, 0.2, 0.4])
    assert kept.t == pytest.approx(time, abs=1e-3)
    assert all(np.isfinite(field.data).all() for field in kept.fields)


def test_a_field_may_not_leave_the_range_of_its_equation():
    equation = Equation([1, -1], {2: 0.5}, max_amplitude=0.5)
    with pytest.raises(ValueError, match=r"\|a\| = 0.6.*only up to 0.5"):
        cimpde.solve(pde.ScalarField(LINE, 0.6), 1, equation=equation)
    with pytest.raises(cimpde.SolverError, match=r"only up to 0\.5"):
        cimpde.solve(pde.ScalarField(LINE, 0.4), 9, equation=equation)


def test_a_grid_too_coarse_for_the_walls_on_it_warns():
    grid = pde.CartesianGrid([(0, 60)], 40, periodic=True)
    wave = pde.ScalarField(grid, 0.01 * np.sin(2 * np.pi * grid.axes_coords[0] / 60))
    cimpde.solve(wave, 1)
    with pytest.warns(cimpde.ValidityWarning, match=r"spacing 1\.5 along x.*0\.5 or less"):
        cimpde.solve(wave, 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": -1}, "t_end must be at least 0"),
        ({"t_end": np.inf}, "t_end must be finite"),
        ({"tol": 0}, "tol must be"),
        ({"save_at": [0.5, 3]}, "time 3, outside"),
        ({"save_at": -1}, "save_at must be above 0"),
        ({"save_at": 1e-14}, "frames needs about"),
        ({"until": 3}, "until must be a function"),
        ({"until": lambda field: field.data.max() < 0}, "return x - y"),
        ({"field": np.zeros(4)}, "must be a pde.ScalarField"),
        ({"field": pde.ScalarField(LINE, np.nan)}, "holds nan at index"),
        ({"equation": "canonical"}, "equation must be"),
        ({"equation": cimpde.GinzburgLandau({"value": 1})}, "does not fit a grid"),
        ({"equation": Equation([1], [{2: 1}, {2: 1}])}, "made for 2D"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cimpde.solve(**{"field": pde.ScalarField(LINE, 0.5), "t_end": 1, **options})


def test_a_solution_prints_and_reports_progress():
    done = []
    result = cimpde.solve(pde.ScalarField(LINE, 0.5), 2, progress=done.append)
    assert done == sorted(done)
    assert done[-1] == 1
    assert "Ginzburg-Landau" in repr(result)
    assert result.summary()["rms_amplitude"] == pytest.approx(logistic(0.5, 2), rel=1e-4)

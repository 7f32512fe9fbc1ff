import numpy as np
import pde
import pytest
from scipy.integrate import solve_ivp

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.backends import STATE, make_backend
from cimpde.continuum.steppers import STEPPERS, Radau, Stochastic, chebyshev
from cimpde.continuum.steppers.stabilised import STAGE_COUNTS


@pytest.fixture
def problem(smooth, request):
    """A mild complex problem with a varying pump, and its solution at t = 1 by SciPy."""
    field = smooth(pde.CartesianGrid([(0, 12)], 10, periodic=True), complex)
    equation = cimpde.GinzburgLandau(growth_rate=lambda t: 1 + 0.5 * np.sin(2 * t))
    kind = request.node.callspec.params.get("kind")
    backend = make_backend(field, equation.system(field), kind=kind and kind.backend_kind)
    start = backend.planes(STATE).copy()

    def rate(t, y):
        return backend.rate(y.reshape(start.shape), t).ravel()

    exact = solve_ivp(rate, (0, 1), start.ravel(), "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]

    def error(step, count):
        backend.planes(STATE)[...] = start
        for k in range(count):
            step(k / count, 1 / count)
            backend.swap()
        return np.abs(backend.planes(STATE).ravel() - exact).max()

    return backend, error


@pytest.mark.parametrize("kind", STEPPERS)
def test_each_stepper_has_its_declared_order(problem, kind, monkeypatch):
    # Rounded, the gain in the exponential stepper's linear part would differ between the two step
    # lengths, and with it the constant of the error.
    monkeypatch.setattr("cimpde.continuum.steppers.exponential._SHIFTS", 1e12)
    backend, error = problem
    stepper = kind(backend, 1e-12)

    def step(t, h):
        stepper.step(t, h, 1.0)

    assert np.log2(error(step, 16) / error(step, 32)) == pytest.approx(kind.order, abs=0.3)


@pytest.mark.parametrize("stages", STAGE_COUNTS)
def test_every_stage_count_is_fourth_order_and_damps_its_whole_interval(problem, stages):
    backend, error = problem

    def step(t, h):
        backend.run(chebyshev.program(stages), t, h)

    assert np.log2(error(step, 16) / error(step, 32)) == pytest.approx(4, abs=0.3)
    z = -np.linspace(0.2, chebyshev.reach(stages), 4000) + 0j
    assert np.abs(chebyshev.amplification(stages, z)).max() < 0.9


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("cells", [3, 24])
def test_newton_converges_at_once_so_the_banded_jacobian_is_right(smooth, cells, dtype, periodic):
    grid = pde.CartesianGrid([(0, 6)], cells, periodic)
    bc = (
        {"x-": {"value": 0.3}, "x+": "neumann"}
        if cells > 3 and not periodic
        else "auto_periodic_neumann"
    )
    equation = Equation([1, -1, 0.05], {1: 0.3, 2: 0.5}, bc=bc)
    backend = make_backend(start := smooth(grid, dtype), equation.system(start))
    a = backend.planes(STATE).copy()
    direction = np.random.default_rng(0).normal(size=a.shape)
    slope = (backend.rate(a + 1e-6 * direction, 0) - backend.rate(a - 1e-6 * direction, 0)) / 2e-6
    solved = Radau(backend, 1e-4)._filter.solve(
        np.array([[5.0]]), a[None], [0], (5 * direction - slope)[None]
    )
    np.testing.assert_allclose(solved[0], direction, atol=1e-7)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-7])
def test_tol_bounds_the_error_of_a_smooth_run(smooth, tol):
    field = smooth(pde.CartesianGrid([(0, 16), (0, 12)], (32, 30), periodic=True))
    exact = cimpde.solve(field, 4, tol=1e-11).final.data
    assert tol / 1000 < np.abs(cimpde.solve(field, 4, tol=tol).final.data - exact).max() < tol


@pytest.mark.parametrize("terms", [{1: 2.0}, {1: 1.0, 2: 0.5}, {2: 0.5, 3: 0.15, 4: -0.01}])
def test_waves_keep_their_exact_speed_and_decay(terms):
    grid = pde.CartesianGrid([(0, 8 * np.pi)], 100, periodic=True)
    wave = pde.ScalarField(grid, np.exp(0.25j * grid.axes_coords[0]))
    final = cimpde.solve(wave, 40, equation=Equation([0], terms), tol=1e-6).final
    factor = np.exp(40 * sum(c * 0.25j**order for order, c in terms.items()))
    np.testing.assert_allclose(final.data, factor * wave.data, atol=2e-5)


@pytest.mark.parametrize(("spacing", "t_end"), [(0.5, 4.0), (0.5, 4.03), (1.0, 4.3)])
def test_noise_gives_each_mode_its_stationary_variance(spacing, t_end):
    grid = pde.CartesianGrid([(0, 160 * spacing), (0, 240 * spacing)], (160, 160), periodic=True)
    equation = Equation([-1], {2: 0.5}, noise=0.3, seed=2)
    final = cimpde.solve(pde.ScalarField(grid, 0j), t_end, equation=equation).final.data
    k = np.linspace(0, 2 * np.pi, 160, endpoint=False)
    second = -205 / 72 + sum(
        2 * w * np.cos(n * k) for n, w in enumerate([8 / 5, -1 / 5, 8 / 315, -1 / 560], 1)
    )
    decay = 1 - 0.5 * np.add.outer(*(second / h**2 for h in grid.discretization))
    expected = 0.3 / (2 * decay) / grid.cell_volumes
    for part in (final.real, final.imag):
        ratio = np.abs(np.fft.fft2(part, norm="ortho")) ** 2 / expected
        for modes in (decay < np.median(decay), decay > np.median(decay)):
            assert ratio[modes].mean() == pytest.approx(1, abs=4 * np.sqrt(2 / modes.sum()))
    assert abs(np.corrcoef(final.real.ravel(), final.imag.ravel())[0, 1]) < 0.05


def test_a_seed_fixes_the_path_whatever_the_steps():
    field = pde.ScalarField(pde.CartesianGrid([(0, 100)], 200, periodic=True), 0)
    equation = cimpde.GinzburgLandau(noise=1e-6, seed=7)

    def final(**options):
        return cimpde.solve(field, 9, equation=equation, **options).final.data

    np.testing.assert_array_equal(final(), final(save_at=1.0))
    half = cimpde.solve(field, 3.3, equation=equation).final
    pieces = cimpde.solve(half, 9, equation=equation, t_start=3.3).final.data
    # Path by path the method is of first order: two runs differ by less than their step, 1/16.
    finest = final(tol=1e-12)
    for other in (final(), final(save_at=0.37), pieces):
        assert np.abs(other - finest).max() < 1 / 16
    assert np.abs(final(tol=1e-8) - finest).max() < 1 / 256
    unseeded = cimpde.GinzburgLandau(noise=1e-6)
    assert isinstance(unseeded.seed, int)
    assert np.abs(cimpde.solve(field, 9, equation=unseeded).final.data - final()).max() > 0.5


def test_a_noisy_run_takes_a_strong_field_down():
    field = pde.ScalarField(pde.CartesianGrid([(0, 4)], 8, periodic=True), 300)
    result = cimpde.solve(field, 1, equation=cimpde.GinzburgLandau(noise=1e-14, seed=1))
    assert result.method == Stochastic.name
    np.testing.assert_allclose(result.final.data, (1 - (1 - 300**-2) * np.exp(-2)) ** -0.5, 1e-5)

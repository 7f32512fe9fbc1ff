"""Both directions: py-pde's solvers on our equation, and our solver with py-pde's parts."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.steppers import STEPPERS

RING = pde.CartesianGrid([(0, 16)], 32, periodic=True)


def test_pypdes_runge_kutta_converges_to_our_result(smooth):
    def field(cells):
        return smooth(
            pde.CartesianGrid([(0, 12), (0, 8)], (3 * cells, 2 * cells), [True, False]), complex
        )

    def difference(factor):
        options = {"solver": "runge-kutta", "backend": "numpy", "tracker": None, "tolerance": 1e-7}
        theirs = cimpde.GinzburgLandau().solve(field(10 * factor), 0.5, **options).data
        return theirs[factor // 2 :: factor, factor // 2 :: factor] - ours

    ours = cimpde.solve(field(30), 0.5, tol=1e-7).final.data[1::3, 1::3]
    coarse, fine = difference(3), difference(5)
    assert np.abs(coarse).max() / np.abs(fine).max() == pytest.approx(25 / 9, rel=0.03)
    assert np.abs(25 * fine - 9 * coarse).max() / 16 < 2e-5  # with py-pde's h^2 error taken out


def test_pypdes_operators_give_the_exact_rate_plain_and_compiled():
    grid = pde.CartesianGrid([(0, 2 * np.pi)], 200, periodic=True)
    wave = pde.ScalarField(grid, np.exp(1j * grid.axes_coords[0]))
    equation = Equation([1, -1, 0.7], {2: 0.5, 3: 0.2}, parametric=0.3j, bias=0.1)
    plain = equation.evolution_rate(wave).data
    exact = (0.7 - 0.5 - 0.2j) * wave.data + 0.3j * wave.data.conj() + 0.1
    np.testing.assert_allclose(plain, exact, atol=1e-4)
    compiled = equation.make_pde_rhs(wave, backend="numba")
    np.testing.assert_allclose(compiled(wave.data, 0.0), plain, atol=1e-9)


@pytest.mark.parametrize("name", ["cimpde", *(f"cimpde-{kind.name}" for kind in STEPPERS)])
def test_our_steppers_are_pypde_solvers(smooth, name):
    field, storage = smooth(RING), pde.MemoryStorage()
    with pytest.warns(UserWarning, match="dt=0.3 has no effect"):
        final = cimpde.GinzburgLandau().solve(
            field, 2, dt=0.3, solver=name, tracker=storage.tracker(0.7)
        )
    same_in_space = Equation([1, -1], {}, symbol="-k**2 / 2") if "exponential" in name else None
    expected = cimpde.solve(field, 2, equation=same_in_space).final
    np.testing.assert_allclose(final.data, expected.data, atol=1e-4)
    assert list(storage.times) == pytest.approx([0, 0.7, 1.4])


def test_solvers_refuse_what_would_run_but_be_wrong():
    noisy, field = cimpde.GinzburgLandau(noise=0.1), pde.ScalarField(RING, 0j)
    with pytest.raises(ValueError, match="ignore the noise"):
        noisy.solve(field, 1, solver="cimpde-stabilised", tracker=None)
    with pytest.raises(ValueError, match="real part only"):
        noisy.solve(field, 1, dt=0.01, backend="numpy", tracker=None)
    with pytest.raises(TypeError, match="equation must be"):
        pde.DiffusionPDE().solve(field, 1, solver="cimpde", tracker=None)
    with pytest.raises(ValueError, match="1D Cartesian"):
        square = pde.ScalarField(pde.UnitGrid((4, 4)))
        cimpde.GinzburgLandau().solve(square, 1, solver="cimpde-radau", tracker=None)


def test_trackers_work_with_solve(smooth):
    def stop(field, t):
        if t > 1:
            raise StopIteration

    storage, data = pde.MemoryStorage(), pde.DataTracker(lambda f: f.average, interrupts=[0.25])
    trackers = [storage.tracker(0.1), data, pde.CallbackTracker(stop, 0.6), "consistency"]
    result = cimpde.solve(smooth(RING), 5, tracker=trackers, save_at=[0.25, 0.3])
    assert (result.stopped, result.t) == (True, pytest.approx(1.2))
    assert list(storage.times) == pytest.approx(0.1 * np.arange(13))
    np.testing.assert_allclose(storage[3].data, result.fields[1].data)
    assert data.data == [result.fields[0].average]


def test_a_polar_grid_falls_back_and_collapses_a_disc_on_time():
    grid = pde.PolarSymGrid(10, 125)
    disc = pde.ScalarField(grid, np.tanh(4 - grid.axes_coords[0]))
    with pytest.warns(UserWarning, match="no fast path for a 2D PolarSymGrid"):
        result = cimpde.solve(disc, 20, until=lambda field: field.data.max())
    assert result.t == pytest.approx(14.544, rel=2e-3)


def test_a_boundary_without_a_fast_path_falls_back():
    grid = pde.CartesianGrid([(-6, 6)], 120)
    wall = pde.ScalarField(grid, np.tanh(grid.axes_coords[0]))
    with pytest.warns(UserWarning, match="'curvature' along x"):
        final = cimpde.solve(wall, 5, equation=cimpde.GinzburgLandau({"curvature": 0})).final
    np.testing.assert_allclose(final.data, wall.data, atol=1e-3)


@pytest.mark.parametrize(("end", "interval"), [(50, 10), (0.3, 0.1), (3000, 1000), (7, 0.07)])
def test_trackers_get_the_last_frame(end, interval):
    storage, field = pde.MemoryStorage(), pde.ScalarField(RING, 1)
    cimpde.GinzburgLandau().solve(field, end, solver="cimpde", tracker=storage.tracker(interval))
    assert list(storage.times) == pytest.approx(np.linspace(0, end, round(end / interval) + 1))


@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_the_seed_fixes_the_noise_of_pypdes_solvers(name):
    field, backend = pde.ScalarField(RING), pde.backends.get_backend(name)
    equations = [cimpde.GinzburgLandau(noise=0.01, seed=seed) for seed in (3, 3, 4)]
    draws = []
    for equation in [*equations, equations[0]]:  # the two calls that py-pde's steppers make
        equation.make_noise_variance(field, backend=backend)
        draws.append(backend.make_gaussian_noise(field, rng=equation.rng)())
    assert [np.array_equal(draw, draws[0]) for draw in draws] == [True, True, False, False]


def test_pypdes_own_solver_takes_varying_and_complex_terms_or_says_why_not(smooth):
    field = smooth(pde.CartesianGrid([(0, 16)], 128, periodic=True))
    equation = Equation(
        ["1 + sin(t) * cos(pi * x / 8)", -1 + 1j], {2: 0.5}, bias=0.1, symbol="-abs(k)"
    )
    theirs = equation.solve(field, 1, solver="runge-kutta", tracker=None, tolerance=1e-6)
    np.testing.assert_allclose(
        theirs.data, cimpde.solve(field, 1, equation=equation).final.data, 0, 3e-4
    )
    with pytest.raises(NotImplementedError, match="backend='numpy'"):
        equation.solve(field, 1, dt=1e-3, backend="numba", tracker=None)
    with pytest.raises(ValueError, match="no twisted boundary"):
        Equation([1], {2: 1}, twist=1).solve(field, 1, dt=1e-3, tracker=None)

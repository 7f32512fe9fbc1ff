"""The compiled right-hand side against plain NumPy and against exact derivatives."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.backends import STATE, TRIAL, make_backend
from cimpde.continuum.backends.stencil.weights import weights
from cimpde.continuum.steppers import chebyshev

CORRECTED = Equation(
    [1.1, -0.9, 0.1, -0.03, 0.004],
    [{1: 0.2, 2: 0.5, 3: -0.05, 4: -0.01}, {2: 0.3, 3: 0.02, 4: 0.01, 6: 0.002}],
)


def twin_rate(equation, grid, a):
    rate = a * np.polyval(equation.reaction_at(0)[::-1], np.abs(a) ** 2)
    for axis, terms in enumerate(equation.terms(grid.dim)):
        mode = "wrap" if grid.periodic[axis] else "symmetric"
        index = np.pad(np.arange(grid.shape[axis]), 4, mode=mode)
        for k, weight in enumerate(weights(terms, grid.discretization[axis])):
            rate = rate + weight * a.take(index[k : k + grid.shape[axis]], axis)
    return rate


def rate_of(field, equation):
    backend = make_backend(field, equation.system(field))
    planes = backend.rate(backend.planes(STATE).copy(), 0.0)
    return planes[0] + 1j * planes[1] if field.is_complex else planes[0]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("periodic", [True, False, (True, False), (False, True)])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (16, 8), (9, 37), (21, 1)])
@pytest.mark.parametrize("equation", [cimpde.GinzburgLandau(), CORRECTED], ids=lambda e: e.name)
def test_kernel_matches_its_twin(equation, shape, periodic, dtype):
    grid = pde.CartesianGrid([(0, 0.5 * shape[0]), (0, 0.7 * shape[1])], shape, periodic)
    field = pde.ScalarField.random_normal(grid, dtype=dtype, rng=np.random.default_rng(1))
    expected = twin_rate(equation, grid, field.data)
    np.testing.assert_allclose(rate_of(field, equation), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(13,), (11, 19)])
def test_a_whole_step_matches_its_twin(smooth, shape, dtype):
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=True)
    field, equation, method = smooth(grid, dtype), cimpde.GinzburgLandau(), chebyshev.program(9)
    slots = np.zeros((6, *shape), dtype)
    slots[STATE] = field.data
    for k, (source, target) in enumerate(zip(method.sources, method.targets, strict=True)):
        rate = 0.3 * method.rates[k] * twin_rate(equation, grid, slots[source])
        slots[target] = np.tensordot(method.weights[k], slots, 1) + rate
    backend = make_backend(field, equation.system(field))
    error, amplitude = backend.run(method, 0.0, 0.3)
    backend.read(field.data, TRIAL)
    np.testing.assert_allclose(field.data, slots[TRIAL], atol=1e-12)
    assert amplitude == pytest.approx(np.abs(slots[TRIAL]).max())
    assert error == pytest.approx(np.abs(np.tensordot(method.errors, slots, 1).view(float)).max())


@pytest.mark.parametrize(("derivative", "order"), [(1, 8), (2, 8), (3, 6), (4, 6), (6, 4)])
def test_order_in_space(derivative, order):
    sign = -1 if derivative == 4 else 1

    def error(cells):
        grid = pde.CartesianGrid([(0, 2 * np.pi)], cells, periodic=True)
        wave = pde.ScalarField(grid, np.exp(1j * grid.axes_coords[0]))
        rate = rate_of(wave, Equation([0], {derivative: sign}))
        return np.abs(rate - sign * 1j**derivative * wave.data).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_fixed_values_hold_the_exact_wall_to_fourth_order(phase):
    def error(cells):
        grid = pde.CartesianGrid([(0.4, 2.4)], cells)
        wall = pde.ScalarField(grid, phase * np.tanh(grid.axes_coords[0]))
        bc = {"x-": {"value": phase * np.tanh(0.4)}, "x+": {"value": phase * np.tanh(2.4)}}
        final = cimpde.solve(wall, 20, equation=cimpde.GinzburgLandau(bc), tol=1e-10).final
        return np.abs(final.data - wall.data).max()

    assert np.log2(error(12) / error(24)) == pytest.approx(4, abs=0.3)
    assert error(12) < 2e-5


def test_values_that_vary_along_a_side_hold_an_oblique_wall():
    def error(cells):
        grid = pde.CartesianGrid([(-1, 2), (-1, 1)], (3 * cells, 2 * cells))
        x, y = grid.axes_coords

        def wall(x, y):
            return np.tanh(0.6 * x + 0.8 * y)

        sides = {"x-": wall(-1, y), "x+": wall(2, y), "y-": wall(x, -1), "y+": wall(x, 1)}
        equation = cimpde.GinzburgLandau({side: {"value": v} for side, v in sides.items()})
        field = pde.ScalarField(grid, wall(x[:, None], y))
        return np.abs(cimpde.solve(field, 5, equation=equation, tol=1e-8).final.data - field.data)

    assert error(4).max() < 2e-4
    assert error(4).max() / error(8).max() > 10


def test_boundaries_mixed_by_axis():
    grid = pde.CartesianGrid([(0, 3), (0, 9)], (5, 30), periodic=[True, False])
    bc = {"x": "periodic", "y-": {"value": 0}, "y+": {"derivative": 0}}
    final = cimpde.solve(pde.ScalarField(grid, 1), 15, equation=cimpde.GinzburgLandau(bc)).final
    np.testing.assert_allclose(final.data - np.tanh(grid.axes_coords[1]), 0, atol=3e-5)


@pytest.mark.parametrize("dtype", [float, complex])
def test_threads_change_no_bit(smooth, monkeypatch, dtype):
    monkeypatch.setattr("cimpde.continuum.backends.stencil.backend._CELLS_PER_THREAD", 100)
    field = smooth(pde.CartesianGrid([(0, 20), (0, 10)], (41, 23), [True, False]), dtype)
    results = []
    for count in ("1", "3"):
        monkeypatch.setenv("CIMPDE_THREADS", count)
        results.append(cimpde.solve(field, 3).final.data)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("shape", [(37,), (13, 21), (9, 10, 11)])
@pytest.mark.parametrize(
    "derivatives",
    [{2: 0.5}, {2: 0.5 + 0.4j}, {2: 0.4j}, {1: 0.3, 2: 0.5 - 0.4j}, {1: 0.3 + 0.3j, 2: 0.5 + 0.5j}],
    ids=["real", "one phase", "imaginary", "two phases", "odd, one phase"],
)
def test_each_first_pass_gives_a_plane_wave_its_rate(shape, derivatives):
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=True)
    k = 4 * np.pi / np.array(shape)
    a = 0.7 * np.exp(1j * grid.cell_coords @ k)
    reaction, local = (
        [1 + 0.2j, -1 + 0.3j, 0.1 - 0.2j],
        {"bias": 0.1 - 0.2j, "parametric": 0.3j + 1},
    )
    field = pde.ScalarField(grid, a)
    backend = make_backend(field, Equation(reaction, derivatives, **local).system(field))
    linear = sum(c * ((1j * k) ** n).sum() for n, c in derivatives.items())
    expected = (linear + np.polyval(reaction[::-1], 0.49)) * a + (1 + 0.3j) * a.conj() + 0.1 - 0.2j
    np.testing.assert_allclose(backend.rate_of(a, 0.0), expected, atol=2e-4)

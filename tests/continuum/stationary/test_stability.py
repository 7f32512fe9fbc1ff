import numpy as np
import pytest

import cimpde
from cimpde import Equation, GinzburgLandau, ValidityWarning, stability, steady
from cimpde.continuum.stationary import spectrum


@pytest.fixture
def iterative(monkeypatch):
    """Rules out the whole matrix, which would hide a failure of the iterative searches."""
    monkeypatch.setattr(spectrum, "_SMALL", 0)
    monkeypatch.setattr(spectrum, "LARGEST_DENSE", 0)


@pytest.mark.parametrize("cells", [160, 1600])
def test_the_modes_of_a_wall(box, cells):
    wall = box(np.tanh, 40, cells)
    result, (x,) = stability(wall), wall.grid.axes_coords
    assert result.rates[:3] == pytest.approx([0, -1.5, -2], abs=1e-5)
    assert np.all((result.rates[3:] < -2) & (result.rates[3:] > -2.04))
    for mode, exact in zip(result.modes, [np.cosh(x) ** -2, np.tanh(x) / np.cosh(x)], strict=False):
        assert abs(mode.data) == pytest.approx(abs(exact) / exact.max(), abs=1e-4)
    assert result.kinds[:2] == ("translation", "decays") and result.unstable == 0


@pytest.mark.parametrize("p", [0.1, 0.3, 0.4])
def test_a_real_ising_wall_is_disturbed_in_the_imaginary_direction(box, p):
    s = np.sqrt(1 + p)
    result = stability(
        box(lambda x: s * np.tanh(s * x), 30, 150), equation=GinzburgLandau(parametric=p)
    )
    assert result.rates[:2] == pytest.approx(sorted([(1 - 3 * p) / 2, 0])[::-1], abs=1e-5)
    assert result.unstable == (p < 1 / 3) and "may be complex" in repr(result)


@pytest.mark.parametrize("k2", [0.66, 0.673])
def test_the_eckhaus_limit(box, k2):
    k, turns = np.sqrt(k2), 20
    wave = box(lambda x: np.sqrt(1 - k2 / 2) * np.exp(1j * k * x), 2 * np.pi * turns / k, 400, True)
    result = stability(wave, count=3)
    q, power = k / turns * np.arange(-5, 6), 1 - k2 / 2
    exact = np.sort(np.hypot(power, k * q) - power - q**2 / 2)[::-1]
    assert result.rates == pytest.approx(exact[:3], abs=1e-7)
    assert bool(result.unstable) == (k2 > 2 / 3)


@pytest.mark.usefixtures("iterative")
@pytest.mark.parametrize(("ndim", "cells", "size"), [(2, 32, 16), (2, 32, 2), (3, 12, 6)])
def test_degenerate_rates_are_all_found(box, ndim, cells, size):
    field = box(lambda x, *_: 1 + 0 * x, [size] * ndim, cells, True)
    result = stability(field, count=2 * ndim + 2)
    exact = -2 - (2 * np.pi / size) ** 2 / 2 * np.array([0, *[1] * 2 * ndim, 2])
    assert result.rates == pytest.approx(exact, abs=1e-5)
    assert np.linalg.matrix_rank([mode.data.ravel() for mode in result.modes], 0.1) == len(exact)


def test_growing_modes_are_found_however_fast_they_oscillate(box, request):
    """The wave exp(ikx) has the rate 0.1 - (k^2 - 9)^2 / 81 + 20ik, but for the stencil's error."""
    equation = Equation([-0.9, -1], {1: 20, 2: -2 / 9, 4: -1 / 81})
    zero = box(lambda x: 0 * x, 20 * np.pi, 160, True)
    whole = stability(zero, equation=equation, count=2).rates
    request.getfixturevalue("iterative")
    result = stability(zero, equation=equation, count=2)
    assert result.rates == pytest.approx(whole, abs=1e-6)
    assert result.rates == pytest.approx([0.1 + 60j, 0.1 - 60j], rel=0.01)
    assert "At least 2 modes grow" in repr(result)


@pytest.mark.parametrize(
    ("equation", "guess"),
    [
        (GinzburgLandau({"value": 0.5}), lambda x, y: 0.9 + 0 * x),
        (GinzburgLandau(bias=1, growth_rate=1 + 0.5j, diffusion=0.5 + 1j), lambda x, y: 1 + 0 * x),
    ],
)
def test_the_iterative_search_agrees_with_the_whole_matrix(box, request, equation, guess):
    state = steady(box(guess, (8, 8), 16), equation=equation)
    whole = stability(state, count=7).rates
    request.getfixturevalue("iterative")
    found = stability(state, count=7).rates
    assert found.real == pytest.approx(whole.real, abs=1e-6)
    assert abs(found.imag) == pytest.approx(abs(whole.imag), abs=1e-6)


def test_an_oscillating_pair_of_modes_evolves_as_documented(box):
    equation = GinzburgLandau(bias=0.5, growth_rate=-0.5 + 2j)
    state = steady(box(lambda x: 0.2j + 0 * x, 4, 8), equation=equation)
    result = stability(state, count=2)
    (rate, _), (first, second) = result.rates, result.modes
    later = cimpde.solve(state.field + 1e-5 * first, 1, equation=equation, tol=1e-11).final
    expected = np.exp(rate.real) * (first * np.cos(rate.imag) - second * np.sin(rate.imag))
    assert rate.imag > 1
    assert (later - state.field).data / 1e-5 == pytest.approx(expected.data, abs=1e-4)


def test_a_travelling_wall_is_steady_only_in_its_frame(box):
    state = steady(box(np.tanh, 30, 120), equation=GinzburgLandau(bias=0.05), moving=True)
    assert stability(state).rates[0] == pytest.approx(0, abs=1e-7)
    with pytest.warns(ValidityWarning, match="not steady"):
        assert "not steady" in repr(stability(state.field, equation=state.equation))

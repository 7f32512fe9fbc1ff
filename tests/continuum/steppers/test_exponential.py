"""The exponential stepper: its estimate of the error, and the mean gain in its linear part."""

import numpy as np
import pde
import pytest
from scipy.integrate import solve_ivp

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.backends import TRIAL, FourierBackend, make_backend
from cimpde.continuum.steppers import Exponential

GRID = pde.CartesianGrid([(0, 14), (0, 11)], (18, 15), periodic=True)
CASES = {
    "stripes": (float, Equation([0.3, -1], {}, symbol="-(1 - k**2)**2")),
    "turning": (complex, Equation([1, -1 + 2j], {}, symbol="-(0.5 + 0.5j) * k**2")),
    "weak, fast waves": (complex, Equation([0, 0.01j], {}, symbol="-3j * k**2")),
    "forced alone": (float, Equation([0], {}, symbol="-3 * k**2", bias="sin(x) * t**3")),
    "conserved": (float, cimpde.PDE({"c": "laplace(c**3 - c - laplace(c))"})),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("h", [0.05, 0.2])
def test_the_estimate_is_near_or_above_the_error_of_a_step(smooth, name, h):
    """Comparing two values at the end of the step would miss the weak and the forced case."""
    dtype, equation = CASES[name]
    field = cimpde.solve(smooth(GRID, dtype), 0.5, equation=equation).final
    backend = make_backend(field, equation.system(field), kind=FourierBackend)

    def rate(t, a):
        return backend.rate_of(a.reshape(GRID.shape), t).ravel()

    exact = solve_ivp(rate, (0, h), field.data.ravel(), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    estimate, _ = Exponential(backend, 1e-4).step(0, h, backend.amplitude())
    error = np.abs(backend.array(TRIAL).ravel() - exact).max()
    assert estimate / 200 < error < 1.5 * estimate


def test_the_mean_gain_saves_steps_and_changes_no_result(smooth, monkeypatch):
    field, equation = smooth(GRID, complex), CASES["turning"][1]
    shifted = cimpde.solve(field, 6, equation=equation, tol=1e-6)
    monkeypatch.setattr(FourierBackend, "mean_gains", lambda _, a, t: np.zeros(len(a)))
    plain = cimpde.solve(field, 6, equation=equation, tol=1e-6)
    np.testing.assert_allclose(shifted.final.data, plain.final.data, atol=2e-5)
    assert shifted.steps < 0.9 * plain.steps


def test_each_field_has_its_own_rates_and_gain(smooth):
    texts = {
        "u": "0.3 * u - u**3 - u - 2 * laplace(u) - laplace(laplace(u))",
        "v": "2 * v - 5 * v**3 - laplace(laplace(v))",
    }
    fields = [smooth(GRID), smooth(GRID) ** 2]
    both = cimpde.solve(pde.FieldCollection(fields), 2, equation=cimpde.PDE(texts), tol=1e-7)
    for field, final, (name, text) in zip(fields, both.final, texts.items(), strict=True):
        alone = cimpde.solve(field, 2, equation=cimpde.PDE({name: text}), tol=1e-7)
        np.testing.assert_allclose(final.data, alone.final.data, atol=1e-6)
    assert both.method == "exponential"


@pytest.mark.parametrize("name", ["stripes", "conserved"])
def test_a_field_settles_far_below_the_tolerance(name):
    grid = pde.CartesianGrid([(0, 4 * np.pi)], 32, periodic=True)
    field = pde.ScalarField.from_expression(grid, f"0.5 * cos(x / {1 + (name == 'conserved')})")
    result = cimpde.solve(field, 300, equation=CASES[name][1], tol=1e-3, save_at=[290])
    assert np.abs(result.final.data - result.fields[0].data).max() < 1e-10
    assert result.steps < 1000

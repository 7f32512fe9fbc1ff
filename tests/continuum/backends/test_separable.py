"""Coefficients in factors, against the same ones computed for every cell."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation
from cimpde.continuum.backends import make_backend
from cimpde.continuum.system import coefficients
from cimpde.continuum.system.separable import Separable

GRID = pde.CartesianGrid([(0, 20), (-9, 9.5)], (40, 37), periodic=True)
SPOT = "exp(-((x - 5 - t)**2 + (y - 3 * sin(t))**2) / 4)"
IN_FACTORS = [
    f"1 - 0.5 * {SPOT}",
    f"(1 + 0.1 * cos(t)) * (1 + {SPOT}) - y * {SPOT} / (2 + t)",
    f"(y - t) * (x + {SPOT}) / 100",
    "exp(-((x - t)**2 + y**2) / (1 + t) - t**2)",
    "exp(-(x**2 + y**2) / 9 - (t - 1)**2)",
    "0.3 * exp(I * (x - 2 * y + t)) + I * sin(x - t) * cos(y)",
    "sech(hypot(x - 9, y)) * cos(3 * t)",
    "exp(-9 * (x - t)**2 - 40 * (y - t)**2)",
]
# Factors would overflow, lose a value to underflow, or meet 0 times infinity; or there are none.
TRAPS = [
    "1 / (1 + exp((x - y - t) / 0.01))",
    "exp(-exp((y - x - t) / 0.01))",
    "exp((x - 800 + t) / 100 - 800 + (y / 100 + 807))",
    "exp((x / 100 + t - 400) + (y / 100 + 399))",
    "exp(-((x - t - 0.25)**2 + (y - 1.1)**2) / t)",
    "exp(-((x - 3)**2 + y**2) / (1 + t) - t**2)",
    "tanh(x + y - t)",
]


@pytest.mark.parametrize("text", IN_FACTORS + TRAPS)
def test_the_kernels_give_the_rate_of_every_cell(smooth, text):
    field = smooth(GRID, complex)
    equation = Equation([text, text], {}, bias=text, parametric=text)
    backend = make_backend(field, equation.system(field))
    if text in IN_FACTORS:
        assert isinstance(backend.factored[0][-1].coefficient(0.5), Separable)
    for t in (0.0, 0.7):
        expected = backend.local_rate(backend.array(), t)[0]
        np.testing.assert_allclose(backend.rate_of(field.data, t), expected, 1e-12, 1e-13)


@pytest.mark.parametrize(
    ("shape", "equation"),
    [
        ((40, 37), lambda: cimpde.GinzburgLandau(growth_rate=IN_FACTORS[0])),
        ((40, 37), lambda: Equation([IN_FACTORS[1], -1], {}, symbol="-k**2 / 2")),
        ((40, 37), lambda: cimpde.PDE({"a": f"(1 - {SPOT}) * a - a**3 + laplace(a)"})),
        ((12, 9, 11), lambda: cimpde.GinzburgLandau(bias=f"{SPOT} * exp(-(z - t)**2)")),
    ],
)
def test_a_run_is_that_without_factors(smooth, monkeypatch, shape, equation):
    field = smooth(pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=True))
    quick = cimpde.solve(field, 3, equation=equation())
    monkeypatch.setattr(coefficients, "has_factors", lambda *_: False)
    plain = cimpde.solve(field, 3, equation=equation())
    assert quick.steps <= 1.05 * plain.steps + 1
    np.testing.assert_allclose(quick.final.data, plain.final.data, atol=2e-5)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (  # in the first factor
            "exp(-((t - 8.31) / 0.01)**2 - (x - 19.75)**2 - (y + 8.75)**2)",
            lambda x, y: np.exp(-((x - 19.75) ** 2) - (y + 8.75) ** 2),
        ),
        (  # in the second: a spot that crosses the box along its edge
            "exp(-(x - 19.75)**2 - (y - 100 * (t - 8.31))**2)",
            lambda x, y: np.exp(-((x - 19.75) ** 2)) + 0 * y,
        ),
        (  # in both: a spot that cuts a corner
            "exp(-((x - 20 - 100 * (t - 8.31))**2 + (y - 9 + 100 * (t - 8.31))**2) / 2)",
            lambda x, y: np.exp(-((x + y - 29) ** 2) / 4),
        ),
    ],
)
def test_a_short_pulse_in_a_corner_delivers_its_whole_area(text, area):
    equation = Equation([0], {}, bias=text)
    final = cimpde.solve(pde.ScalarField(GRID, 1.0), 20, equation=equation, tol=1e-5).final
    expected = 0.01 * np.sqrt(np.pi) * area(*np.moveaxis(GRID.cell_coords, -1, 0))
    np.testing.assert_allclose(final.data - 1, expected, atol=2e-5)


def test_a_pulse_that_has_no_factors_while_it_lasts():
    """At its height the first factor is exp(300)."""
    text = "exp(300 - x / 20 - ((t - 8.31) / 0.01)**2 + (y / 9 - 300))"
    equation = Equation([0], {}, bias=text)
    final = cimpde.solve(pde.ScalarField(GRID, 1.0), 20, equation=equation, tol=1e-5).final
    x, y = np.moveaxis(GRID.cell_coords, -1, 0)
    expected = 0.01 * np.sqrt(np.pi) * np.exp(y / 9 - x / 20)
    np.testing.assert_allclose(final.data - 1, expected, atol=2e-5)

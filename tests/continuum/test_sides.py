"""Sides of an open box: their part of the free energy, their names, and complex values there."""

import numpy as np
import pde
import pytest
from scipy.integrate import quad

import cimpde
from cimpde import Equation, GinzburgLandau, free_energy
from cimpde.continuum.backends import make_backend

pytestmark = pytest.mark.filterwarnings("ignore:There is no fast path")

LINE = pde.CartesianGrid([(0, 4)], 16)
BOX = pde.CartesianGrid([(0, 4), (0, 5)], (8, 11))
ROBIN = {"type": "mixed", "value": 0.7, "const": 0.4}


@pytest.mark.parametrize(
    ("grid", "equation"),
    [
        (LINE, GinzburgLandau({"x-": {"derivative": 0.3j}, "x+": ROBIN}, diffusion=0.8)),
        (
            LINE,
            GinzburgLandau({"x-": {"value": 0.5}, "x+": {"derivative_expression": "t - value"}}),
        ),
        (BOX, GinzburgLandau({"x": {"value": "0.3j * y"}, "y-": {"value": 1}, "y+": "no-flux"})),
        (LINE, Equation([1, -1], {2: 0.5, 4: -0.05}, bc={"value": 0.4}, bias=0.1)),
    ],
)
def test_the_rate_is_minus_the_gradient_of_the_energy_in_every_cell(smooth, grid, equation):
    field = smooth(grid, complex)
    change = 1e-5 * np.random.default_rng(0).normal(size=(*grid.shape, 2)) @ [1, 1j]
    up, down = (free_energy(field + s * change, equation=equation, t=0.6) for s in (1, -1))
    rate = make_backend(field, equation.system(field, 0.6), 0.6).rate_of(field.data, 0.6)
    work = np.sum((rate.conj() * change).real * grid.cell_volumes)
    assert (up - down) / 2 == pytest.approx(-work, rel=1e-6)


@pytest.mark.parametrize("bc", [{"derivative": 0.5}, {**ROBIN, "const": 2}])
def test_the_energy_falls_while_the_sides_push_the_field_out_of_order(bc):
    frames = cimpde.solve(pde.ScalarField(LINE, 1), 2, equation=GinzburgLandau(bc), save_at=0.2)
    assert np.all(np.diff([free_energy(field, bc) for field in frames.fields]) < 0)


@pytest.mark.parametrize("is_radial", [False, True])
@pytest.mark.parametrize("g", [0, 0.7, None])
def test_the_energy_is_the_integral_over_the_volume_and_the_surface(is_radial, g):
    """For a = cos(r) up to r = 2, with a flux, a mixed condition or a fixed value there."""

    def area(r):
        return 4 * np.pi * r**2 if is_radial else 1

    value, slope = np.cos(2), -np.sin(2)
    exact = quad(lambda r: area(r) * (np.sin(r) ** 2 + np.sin(r) ** 4) / 4, 0, 2)[0]
    side = {"value": value}
    if g is not None:
        b = slope + g * value
        side = {"type": "mixed", "value": g, "const": b} if g else {"derivative": b}
        exact += 0.5 * area(2) * (g * value**2 / 2 - b * value)
    grid = pde.SphericalSymGrid(2, 200) if is_radial else pde.CartesianGrid([(0, 2)], 200)
    bc = {f"{grid.axes[0]}-": "no-flux", f"{grid.axes[0]}+": side}
    field = pde.ScalarField(grid, np.cos(grid.axes_coords[0]))
    assert free_energy(field, bc) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    "bc", ["extrapolate", {**ROBIN, "value": 1j}, {"derivative_expression": "value**3"}]
)
def test_it_is_said_which_sides_have_no_energy(smooth, bc):
    with pytest.raises(ValueError, match="no free energy, because of bc="):
        free_energy(smooth(LINE), equation=GinzburgLandau(bc))
    with pytest.warns(cimpde.ValidityWarning, match="only the integral over the volume"):
        assert np.isfinite(free_energy(smooth(LINE), bc))  # The first release gave a number.


def test_a_vector_potential_has_no_energy_between_mirrors(smooth):
    with pytest.raises(ValueError, match="odd derivative along x"):
        free_energy(smooth(LINE), equation=Equation([1, -1], {1: 0.4j, 2: 0.5}))


@pytest.mark.parametrize(
    ("bc", "ends"),
    [
        ({"value": 1j}, (1j, 1j)),
        ({"value": "I * x"}, (0, 4j)),
        ({"x-": {"value": 0}, "x+": {"derivative": 0.25j}}, (0, 1j)),
        ({"type": "mixed", "value": 2, "const": 2j}, (1j, 1j)),
        ({"value_expression": "where(t > 1, I, 0)"}, (1j, 1j)),
    ],
)
def test_a_real_field_becomes_complex_between_complex_sides(bc, ends):
    diffusion = Equation([], {2: 20}, bc=bc)
    final = cimpde.solve(pde.ScalarField(LINE), 4, equation=diffusion, tol=1e-3).final
    np.testing.assert_allclose(final.data, np.interp(LINE.axes_coords[0], (0, 4), ends), atol=1e-3)


@pytest.mark.parametrize(
    "bc", ["no-flux", "auto_periodic_no-flux", {"x": "no-flux"}, {"type": "no-flux"}]
)
def test_no_flux_keeps_the_mean_of_a_diffusing_field(bc):
    ramp, diffusion = pde.ScalarField(LINE, LINE.axes_coords[0]), Equation([], {2: 20}, bc=bc)
    for equation in (diffusion, Equation.from_dict(diffusion.to_dict())):
        np.testing.assert_allclose(cimpde.solve(ramp, 2, equation=equation).final.data, 2, 1e-3)
    assert "no-flux" not in str(diffusion.to_dict())  # The first release could not solve that.


def test_pypdes_rate_of_a_real_field_feels_a_complex_side():
    rate = Equation([], {2: 1}, bc={"value": 1j}).evolution_rate(pde.ScalarField(LINE))
    assert rate.data[0] == pytest.approx(2j / 0.25**2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bc": {"value": np.nan}}, "bc holds the value nan"),
        ({"bc": {"value": "sin(t)"}}, "value_expression"),
        ({"bc": GinzburgLandau()}, "equation="),
        ({"t": np.nan}, "t must be"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        free_energy(pde.ScalarField(LINE), **arguments)

"""What every term knows, against finite differences; and what files hold of it."""

import json

import numpy as np
import pde
import pytest
import xarray as xr

import cimpde
from cimpde.continuum import Equation, GinzburgLandau, free_energy
from cimpde.continuum.backends import FourierBackend, StencilBackend, make_backend
from cimpde.continuum.system.coefficients import Cells, SmoothField, text_of
from cimpde.continuum.system.terms import TERMS, LocalTerm, Polynomial

GRID = pde.CartesianGrid([(0, 8), (0, 6)], (16, 12), periodic=True)
PATTERN = np.random.default_rng(0).normal(size=GRID.shape)


VALUES = {"reaction": [(1 + 2j, -1 + 1j, -0.3j, -0.1), (PATTERN, -1)]}
FORMS = [0.3 - 0.2j, "0.3j * cos(x - t)", lambda t: t * PATTERN]


@pytest.mark.parametrize("keyword", [key for key in TERMS if issubclass(TERMS[key], LocalTerm)])
def test_derivative_and_bound_follow_from_the_rate(smooth, keyword):
    a, change = smooth(GRID, complex).data, 1e-6 * smooth(GRID, complex, 1).data
    for value in VALUES.get(keyword, FORMS):
        term = TERMS[keyword](value).on(Cells(GRID))
        difference = (term.rate(a + change, 0.4) - term.rate(a - change, 0.4)) / 2
        plain, conjugate = term.derivative(a, 0.4)
        assert np.abs(difference - plain * change - conjugate * change.conj()).max() < 1e-13
        assert np.abs(difference / change).max() <= 1.05 * term.bound(np.abs(a).max(), 0.4)


@pytest.mark.parametrize("keyword", [key for key in TERMS if not issubclass(TERMS[key], LocalTerm)])
def test_a_linear_term_is_its_own_derivative(smooth, keyword):
    value = {"derivatives": {1: 0.3, 2: 0.5j, 4: -0.1}, "symbol": "1j * kx - k**2"}[keyword]
    field, change = smooth(GRID, complex), smooth(GRID, complex, 1).data
    equation = Equation(**{"reaction": [0], "derivatives": {}, keyword: value})
    backend = make_backend(field, equation.system(field))
    slope = backend.rate_of(field.data + change, 0) - backend.rate_of(field.data, 0)
    linear = backend.linearised(backend.split(field.data[None]))
    np.testing.assert_allclose(linear.rate_of(change, 0), slope, atol=1e-12)


@pytest.mark.parametrize(
    "equation",
    [
        GinzburgLandau(growth_rate=PATTERN, saturation=(1, 0.2), diffusion=0.3),
        GinzburgLandau(parametric="0.3 * exp(I * y)", bias=(1 + 2j) * PATTERN),
        Equation([0.2, -1], {4: -0.01}, symbol="-(1 - k**2)**2"),
        Equation([1, -1], {1: 0.4j, 2: 0.5}, twist=(1.0, 0.0)),
    ],
)
def test_the_rate_is_minus_the_gradient_of_the_free_energy(smooth, equation):
    field, change = smooth(GRID, complex), 1e-5 * smooth(GRID, complex, 1)
    energies = [free_energy(field + sign * change, equation=equation) for sign in (1, -1)]
    rate = make_backend(field, equation.system(field)).rate_of(field.data, 0.0)
    work = np.sum((rate.conj() * change.data).real * GRID.cell_volumes)
    assert (energies[0] - energies[1]) / 2 == pytest.approx(-work, rel=1e-6)


def test_the_energy_of_a_wall_between_fixed_values_and_at_another_pump():
    grid = pde.CartesianGrid([(-0.5, 1.5)], 200)
    wall, (u, v) = pde.ScalarField(grid, np.tanh(grid.axes_coords[0])), np.tanh([-0.5, 1.5])
    exact = (v - v**3 / 3 - u + u**3 / 3) / 2
    bc = {"x-": {"value": u}, "x+": {"value": v}}
    assert free_energy(wall, bc) == pytest.approx(exact, rel=1e-4)
    grid = pde.CartesianGrid([(-8, 8)], 200)
    steep = pde.ScalarField(grid, 2 * np.tanh(2 * grid.axes_coords[0]))
    equation = GinzburgLandau(growth_rate=lambda t: t)
    assert free_energy(steep, equation=equation, t=4) == pytest.approx(8 * 2 / 3, rel=1e-6)


@pytest.mark.parametrize(
    ("equation", "named"),
    [
        (GinzburgLandau(growth_rate=1 + 1j), r"1\+1j"),
        (GinzburgLandau(saturation=1 + 1j), r"\|a\|\^2"),
        (GinzburgLandau(diffusion=0.5 + 1j), "laplace"),
        (GinzburgLandau().in_frame(0.3), r"d\^1a"),
        (Equation([1, -1], {}, symbol="1j * kx"), "kx"),
    ],
)
def test_it_is_said_where_there_is_no_free_energy(smooth, equation, named):
    with pytest.raises(ValueError, match=f"no free energy, because of .*{named}"):
        free_energy(smooth(GRID), equation=equation)


@pytest.fixture
def clock():
    """A new term, as its own file would define it."""

    class Clock(Polynomial):
        keyword = "clock"

        def monomials(self, t):
            return {(0, 3): self.coefficient(t)}

        def text(self):
            return f"{text_of(self.value, 'q')} conj(a)^3"

    yield
    del TERMS["clock"]


@pytest.mark.parametrize("solver", ["cimpde", "cimpde-radau", "cimpde-exponential"])
def test_a_new_term_needs_nothing_but_its_class(clock, solver):
    data = Equation([1, -1], {2: 0.5}, clock=0.36).to_dict()
    equation, ring = Equation.from_dict(data), pde.CartesianGrid([(0, 4)], 8, periodic=True)
    final = equation.solve(pde.ScalarField(ring, 0.3 + 1j), 20, solver=solver, tracker=None)
    np.testing.assert_allclose(final.data, 1j / np.sqrt(1 - 0.36), atol=1e-4)
    assert free_energy(final, equation=equation) == pytest.approx(1 - 1 / (1 - 0.36), rel=1e-6)
    assert equation.format_version == 2


@pytest.mark.parametrize(
    ("equation", "version"),
    [
        (GinzburgLandau(growth_rate=0.5, saturation=(2, 1), diffusion=0.1), 1),
        (GinzburgLandau().replace(complex_valued=True), 1),
        (GinzburgLandau(bias=0.1), 2),
        (GinzburgLandau(noise=1e-3), 2),
        (GinzburgLandau(saturation=1 + 1j, parametric="0.1 * sin(x + t)"), 2),
        (GinzburgLandau(growth_rate=PATTERN, diffusion=0.5 + 0.1j), 2),
        (GinzburgLandau(bias=pde.ScalarField(GRID, 1j * PATTERN)), 2),
        (Equation([1, -1], {2: 0.5, 8: -1e-5}), 2),
        (Equation([1, -1], {2: 0.5}, twist=(0.5, np.pi)), 2),
        (Equation([1, -1], {}, symbol="-abs(k)"), 2),
    ],
)
def test_files_hold_it_in_the_lowest_version_that_can(smooth, equation, version):
    stored = Equation.from_dict(json.loads(json.dumps(equation.to_dict(), allow_nan=False)))
    assert (stored.format_version, stored.lost, repr(stored)) == (version, "", repr(equation))
    assert stored.matches(equation)
    assert not stored.matches(equation.replace(bias=0.7))
    finals = (
        cimpde.solve(smooth(GRID, complex), 0.2, equation=e).final for e in (equation, stored)
    )
    np.testing.assert_array_equal(*(final.data for final in finals))


@pytest.mark.parametrize(
    "equation",
    [
        GinzburgLandau(growth_rate=np.cos),
        GinzburgLandau(growth_rate=np.cos, saturation=2),
        GinzburgLandau(bias=np.cos),
        GinzburgLandau({"x": "periodic", "y": {"value_expression": lambda *_: 1.0}}),
        Equation([1, -1], {}, symbol=lambda kx, ky: -(kx**2)),
        type("Own", (GinzburgLandau,), {"evolution_rate": lambda self, state, t=0: -state})(),
    ],
)
def test_what_files_cannot_hold_is_known_and_never_left_out(smooth, equation):
    stored = Equation.from_dict(json.loads(json.dumps(equation.to_dict())))
    assert equation.lost
    assert stored.lost == equation.lost
    assert stored.matches(equation)
    with pytest.raises(ValueError, match="files do not hold"):
        cimpde.solve(smooth(GRID), 1, equation=stored)


def test_equations_match_up_to_rounding_only():
    equation = GinzburgLandau(growth_rate=0.3, noise=1e-12, seed=2**60)
    assert equation.matches(equation.replace(growth_rate=0.1 + 0.2))
    for change in ({"growth_rate": 0.3 + 1e-8}, {"noise": 2e-12}, {"seed": 2**60 + 1}):
        assert not equation.matches(equation.replace(**change))


def test_an_unknown_entry_of_a_stored_equation_is_not_dropped():
    with pytest.raises(ValueError, match="'memory'"):
        Equation.from_dict(GinzburgLandau().to_dict() | {"memory": 0.1})


def test_a_changed_attribute_takes_effect_and_a_copy_leaves_the_original():
    equation = GinzburgLandau()
    other = equation.replace(parametric=0.2)
    equation.growth_rate, equation.bias = 2, 0.1
    assert equation.expression == "(2 - 1 |a|^2) a + 0.1 + 0.5 laplace(a)"
    equation.saturation, equation.diffusion = 3, 4
    assert equation.expression == "(2 - 3 |a|^2) a + 0.1 + 4 laplace(a)"
    assert other.expression == "(1 - 1 |a|^2) a + 0.2 conj(a) + 0.5 laplace(a)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bias": np.ones(16)}, r"shape \(16,\), but the grid has \(16, 12\)"),
        ({"bias": PATTERN.T}, "shape"),
        ({"bias": pde.ScalarField(pde.UnitGrid((16, 12), True))}, "is a field on"),
        ({"bias": np.nan * PATTERN}, "finite"),
        ({"bias": lambda t: None}, "must give a number"),
        ({"bias": lambda t: 1j if t > 0.5 else 0.0}, "becomes complex at t"),
        ({"bias": None}, "bias must be"),
        ({"saturation": np.ones(16)}, "stand for the powers"),
        ({"saturation": "x"}, "saturation must be"),
        ({"diffusion": PATTERN}, "diffusion must be"),
        ({"diffusion": -1 + 1j}, "real part of at least 0"),
    ],
)
def test_bad_coefficients_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cimpde.solve(pde.ScalarField(GRID, 0.5), 1, equation=GinzburgLandau(**options))


def test_replace_takes_the_usual_names_of_coefficients():
    changed = Equation([1, -1], [{2: 1, 4: -1}]).replace(saturation=(2, 3), diffusion=-1)
    assert (changed.reaction, changed.derivatives) == ((1, -2, -3), [{2: -1, 4: -1}])
    assert GinzburgLandau().replace(growth_rate="x").matches(GinzburgLandau(growth_rate="x"))
    with pytest.raises(ValueError, match="Give both"):
        Equation(lambda t: (1, -1), {}).replace(growth_rate=2)


def test_named_axes_decide_the_order_of_an_array():
    labelled = xr.DataArray(PATTERN.T, dims=("y", "x"))
    for bias in (labelled, lambda t: labelled):
        (term,) = Equation([], {}, bias=bias).local_terms(Cells(GRID))[1:]
        np.testing.assert_array_equal(term.rate(0.0, 0.0), PATTERN)


def test_a_smooth_pattern_serves_any_grid_over_its_box():
    coarse = pde.CartesianGrid(GRID.axes_bounds, (24, 7), periodic=True)
    pattern = SmoothField(coarse, np.sin(np.pi * coarse.cell_coords[..., 0] / 4))
    stored = Equation.from_dict(Equation([], {}, bias=pattern).to_dict())
    final = cimpde.solve(pde.ScalarField(GRID), 1, equation=stored).final
    np.testing.assert_allclose(final.data, np.sin(np.pi * GRID.cell_coords[..., 0] / 4), atol=1e-6)


def test_arguments_without_effect_are_said():
    with pytest.warns(UserWarning, match="seed=3 has no effect"):
        GinzburgLandau(seed=3)
    with pytest.warns(UserWarning, match="called with the time"):
        GinzburgLandau(growth_rate=lambda x: x)
    with pytest.raises(ValueError, match="Did you mean 'bias'"):
        Equation([1], {}, bais=1)
    with pytest.raises(ValueError, match="beside an equation"):
        free_energy(pde.ScalarField(GRID), "periodic", equation=GinzburgLandau())


def test_each_backend_takes_what_suits_it(smooth):
    def kind(equation, grid=GRID):
        return type(make_backend(start := smooth(grid), equation.system(start)))

    assert kind(GinzburgLandau(diffusion=0.5j)) is StencilBackend
    assert kind(GinzburgLandau(diffusion=20j)) is FourierBackend
    assert kind(GinzburgLandau(growth_rate=1 + 50j)) is FourierBackend
    assert kind(GinzburgLandau(diffusion=20j), pde.UnitGrid((8, 8))) is StencilBackend
    with pytest.raises(ValueError, match="all axes periodic"):
        kind(Equation([1], {}, symbol="-k**2"), pde.UnitGrid(8))

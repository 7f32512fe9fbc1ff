import numpy as np
import pde
import pytest

import cimpde
from cimpde import GinzburgLandau
from cimpde.continuum.backends import TRIAL, make_backend
from cimpde.continuum.steppers import chebyshev

RING = pde.CartesianGrid([(0, 16)], 32, periodic=True)


class Biased(GinzburgLandau):
    def __init__(self, bias, **options):
        super().__init__(**options)
        self.bias = bias  # its own attribute, which must not count twice

    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) + self.bias


@pytest.mark.parametrize("solver", ["cimpde", "cimpde-exponential"])
@pytest.mark.parametrize("bias", [0.1, 0.1j])
def test_an_added_term_is_solved_and_the_others_keep_their_order(smooth, solver, bias):
    field = smooth(RING, type(bias))
    own, built_in = (
        equation.solve(field, 3, solver=solver, tracker=None, tol=1e-8).data
        for equation in (Biased(bias), GinzburgLandau(bias=bias))
    )
    np.testing.assert_allclose(own, built_in, atol=1e-7)  # Second order would be 1e-2 off.


def test_with_noise_and_with_a_term_that_makes_the_field_complex(smooth):
    own, built_in = (
        cimpde.solve(smooth(RING), 1, equation=kind(bias=0.1j, noise=1e-3, seed=1)).final.data
        for kind in (Biased, GinzburgLandau)
    )
    np.testing.assert_allclose(own, built_in, atol=1e-12)


def test_a_rate_that_is_rescaled_and_one_that_is_stiff(smooth):
    class Faster(GinzburgLandau):
        explicit_time_dependence = False

        def evolution_rate(self, state, t=0):
            return 20 * super().evolution_rate(state, t)

    result = cimpde.solve(smooth(RING), 0.5, equation=Faster())
    np.testing.assert_allclose(
        result.final.data, cimpde.solve(smooth(RING), 10).final.data, 0, 1e-4
    )
    assert result.steps < 60


def test_pypdes_own_solver_takes_the_subclass_too():
    final = Biased(0.1).solve(pde.ScalarField(RING, 1), 10, dt=0.05, tracker=None)
    np.testing.assert_allclose(final.data, np.roots([-1, 0, 1, 0.1]).max())


@pytest.mark.parametrize("method", ["make_post_step_hook", "make_evolution_rate"])
def test_a_method_that_our_steppers_do_not_call_is_named(method):
    equation = type("Own", (GinzburgLandau,), {method: lambda self, *_: None})()
    with pytest.warns(UserWarning, match=f"Own.{method} has no effect"):
        cimpde.solve(pde.ScalarField(RING, 1), 1, equation=equation)


def test_subclasses_written_for_the_first_release():
    class Stronger(GinzburgLandau):
        def reaction_at(self, t):
            return super().reaction_at(t) * [4, 1]

    class Early(GinzburgLandau):
        def __init__(self):
            self.growth_rate = 4
            super().__init__(growth_rate=4)

    for equation in (Stronger(), Early()):
        final = cimpde.solve(pde.ScalarField(RING, 1), 5, equation=equation).final
        np.testing.assert_allclose(final.data, 2, rtol=1e-4)


def ordered_value(equation):
    return cimpde.solve(pde.ScalarField(RING, 1), 12, equation=equation).final.average


@pytest.mark.parametrize("name", ["bias", "parametric", "symbol", "twist"])
@pytest.mark.parametrize("in_class", [False, True])
def test_an_attribute_with_the_name_of_one_of_our_terms_counts_once(name, in_class):
    class Own(GinzburgLandau):
        def evolution_rate(self, state, t=0):
            gain = getattr(self, "bias", 0) + self.parametric + (self.symbol or 0) + self.twist
            return super().evolution_rate(state, t) + gain * state

    equation = Own()
    setattr(Own if in_class else equation, name, 3)
    assert ordered_value(equation.replace(**{name: 8})) == pytest.approx(3, rel=1e-4)
    assert ordered_value(equation) == pytest.approx(2, rel=1e-4)


def test_own_attributes_of_a_subclass_that_has_no_rate_of_its_own():
    class Offset(cimpde.Equation):
        def __init__(self, bias):
            super().__init__([0, -1], {2: 0.5})
            self.bias, self.growth_rate, self.diffusion = bias, 1, 0.5
            self.parametric = self.gain = 0.5

        def reaction_at(self, t):
            return np.array([self.growth_rate + self.bias, -1])

    assert ordered_value(Offset(3)) == pytest.approx(2, rel=1e-4)
    assert ordered_value(Offset(3).replace(bias=8)) == pytest.approx(3, rel=1e-4)
    for name in ("diffusion", "parametric"):
        with pytest.raises(ValueError, match=f"own attribute {name}.*{name}=2"):
            Offset(3).replace(**{name: 2})


def test_a_subclass_that_has_no_use_for_a_name_gets_our_term():
    class Damped(GinzburgLandau):
        def evolution_rate(self, state, t=0):
            return super().evolution_rate(state, t) - state

    assigned = Damped()
    assigned.bias = 8
    for equation in (assigned, Damped().replace(bias=8), Damped(bias=1).replace(bias=8)):
        assert ordered_value(equation) == pytest.approx(2, rel=1e-4)


def test_an_own_attribute_does_not_disturb_the_rates_of_modes():
    class Labelled(GinzburgLandau):
        parametric = "none"

    ordered = pde.ScalarField(pde.UnitGrid(1), 1j)
    rates = cimpde.stability(ordered, equation=Labelled(), count=2).rates
    np.testing.assert_allclose(rates, [0, -2], atol=1e-9)


def test_a_step_with_many_stages_is_that_of_the_same_term_compiled():
    """From the third stage on, a stage overwrites values that it also adds."""

    class Pushed(GinzburgLandau):
        def evolution_rate(self, state, t=0):
            return super().evolution_rate(state, t) + 0.2

    grid = pde.CartesianGrid([(0, 8)] * 2, 16, periodic=True)
    field = pde.ScalarField.random_normal(grid, std=0.3, rng=np.random.default_rng(0))
    own, compiled = (
        make_backend(field, each.system(field)) for each in (Pushed(), GinzburgLandau(bias=0.2))
    )
    for backend in (own, compiled):
        backend.run(chebyshev.program(9), 0.0, 0.5)
    np.testing.assert_allclose(own.planes(TRIAL), compiled.planes(TRIAL), atol=1e-12)

import numpy as np
import pde
import pytest

import cimpde
from cimpde import PDE, stability, steady


@pytest.fixture
def pair(box):
    return lambda a, b, *grid: pde.FieldCollection([box(a, *grid), box(b, *grid)])


def test_signal_and_pump_ring_down(pair):
    equation = PDE({"a": "b * conj(a) - a + laplace(a) / 2", "b": "2 - b - a**2 + laplace(b) / 2"})
    state = steady(pair(lambda x: 1.2 + 0 * x, lambda x: 0.9 + 0 * x, 2, 8), equation=equation)
    assert state.field.data == pytest.approx(1) and state.energy is None
    rates = stability(state, count=4).rates
    assert rates[:2] == pytest.approx([-0.5 + 0.5j * 7**0.5, -0.5 - 0.5j * 7**0.5])
    assert rates[2:].real == pytest.approx(-1.5)  # of imaginary disturbances


@pytest.mark.parametrize("unit", [1, 1e-4, 1e4])
def test_a_wall_between_two_fields_in_any_unit_of_one(pair, unit):
    rhs = {
        "a": "(1 - a**2 - 3*(b/u)**2) * a + laplace(a)/2",
        "b": "(1 - (b/u)**2 - 3*a**2) * b + laplace(b)/2",
    }
    guess = pair(
        lambda x: (1 + np.tanh(0.8 * x)) / 2, lambda x: unit * (1 - np.tanh(0.8 * x)) / 2, 30, 150
    )
    equation = PDE(rhs, consts={"u": unit})
    state = steady(guess, equation=equation)
    a, b = state.field.data
    assert a + b / unit == pytest.approx(1, abs=1e-6) and np.max(np.diff(a)) == pytest.approx(
        0.1, rel=0.02
    )
    result = stability(state, count=2)
    assert result.rates == pytest.approx([0, -1.5], abs=1e-5) and result.kinds == (
        "translation",
        "decays",
    )
    if unit == 1:
        domain = pair(lambda x: 1 + 0 * x, lambda x: 0 * x, 30, 150)
        assert state.energy - cimpde.free_energy(domain, equation=equation) == pytest.approx(1 / 3)


@pytest.mark.parametrize("shape", [(20, 80), ((20, 4), (80, 12))])
def test_cahn_hilliard_keeps_its_mean_and_has_its_wall_and_growth_rates(box, shape):
    equation = PDE({"c": "laplace(c**3 - c - laplace(c) / 2)"})
    guess = box(lambda x, *_: np.tanh(0.7 * x), *shape)
    state = steady(guess, equation=equation)
    assert state.field.data == pytest.approx(box(lambda x, *_: np.tanh(x), *shape).data, abs=2e-5)
    assert not stability(state, count=3).unstable
    k = np.pi / 20 * np.array([6, 7])
    if guess.grid.dim == 1:
        rates = stability(0 * guess, equation=equation, count=2).rates
        assert rates == pytest.approx(k**2 * (1 - k**2 / 2), abs=1e-7)


def test_a_diffusion_that_varies_needs_no_more_steps(box):
    equation = PDE({"a": "d_dx((1 + a**2) * d_dx(a)) + a - a**3"})
    state = steady(box(np.tanh, 40, 640), equation=equation)
    assert state.steps < 12 and stability(state, count=2).kinds == ("translation", "decays")


def test_signal_and_idler_turn_against_each_other(pair):
    """Unequal detunings d and 0 pull the two frequencies by d/2, in opposite directions."""
    rhs = {
        "s": "(0.6j - 1) * s + (2 - s*i) * conj(i) + laplace(s)",
        "i": "-i + (2 - s*i) * conj(s) + laplace(i)",
    }
    guess = pair(lambda x: 1 + 0.1j + 0 * x, lambda x: 1 + 0j * x, 1, 4)
    state = steady(guess, equation=PDE(rhs), moving=True)
    assert state.frequency == pytest.approx([-0.3, 0.3]) and "frequency of i" in repr(state)
    assert stability(state, count=2).kinds == ("phase", "decays")


def test_two_free_phases_are_two_zero_modes(pair):
    rhs = {x: f"(1 - abs({x})**2 - abs({y})**2 / 2) * {x} + laplace({x})" for x, y in ("ab", "ba")}
    state = steady(pair(lambda x: 1j + 0 * x, lambda x: 1 + 0j * x, 1, 4), equation=PDE(rhs))
    assert stability(state, count=3).kinds == ("phase", "phase", "decays")
    with pytest.raises(ValueError, match=r"state.field\['a'\]"):
        cimpde.find_walls(state)

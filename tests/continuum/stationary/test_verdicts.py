"""Verdicts must not depend on the units, on the empty part of the box, or on rounding."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde import Equation, GinzburgLandau, ValidityWarning, stability, steady

QUARTIC = 0.667986  # the ground state of -a''/2 + x^4 a
UNITS = [(1e-7, 1, 1), (1e7, 1, 1), (1, 1e-12, 1), (1, 1e12, 1), (1, 1, 1e-9), (1e-6, 1e-9, 1e9)]


def in_units(units, growth=1, saturation=1, diffusion=0.5, bias=0, side=None):
    """The equation in which lengths, times and amplitudes are larger by these factors."""
    x, t, a = units
    return GinzburgLandau(
        "auto_periodic_neumann" if side is None else {"value": side * a},
        growth_rate=growth / t,
        saturation=saturation / (t * a**2),
        diffusion=diffusion * x**2 / t,
        bias=bias * a / t,
    )


CASES = {
    "front": (np.tanh, (30, 120), {"bias": 0.05}, True),
    "soliton": (
        lambda x: 1.1 / np.cosh(x) + 0j,
        (30, 180, True),
        {"growth": -0.25, "diffusion": 0.25 + 0.5j, "saturation": -0.5 - 1j},
        True,
    ),
    "fixed sides": (lambda x: 0.9 + 0 * x, (8, 700), {"side": 0.5}, False),
    "from nothing": (lambda x, y: 0 * x, ((9, 9), 26, True), {"growth": -1, "bias": 2}, False),
}


@pytest.mark.parametrize("case", CASES)
def test_results_do_not_depend_on_the_units(box, case):
    guess, (size, *shape), terms, moving = CASES[case]
    results = []
    for x, t, a in [(1, 1, 1), *UNITS]:
        field = box(lambda *r, x=x, a=a: a * guess(*np.divide(r, x)), np.multiply(size, x), *shape)
        state = steady(field, equation=in_units((x, t, a), **terms), moving=moving)
        modes = stability(state, count=3)
        motion = [np.sum(state.velocity) * t / x, state.frequency * t]
        numbers = np.r_[abs(state.field.data.ravel()) / a, motion, modes.rates.real * t]
        results.append(
            (numbers, (modes.unstable, modes.kinds.count("decays")), state.notes + modes.notes)
        )
    for numbers, kinds, notes in results[1:]:
        assert numbers == pytest.approx(results[0][0], abs=1e-6)
        assert kinds == results[0][1] and len(notes) == len(results[0][2])


@pytest.mark.parametrize("gain", [0, 1, 1 + 1e6j])
@pytest.mark.parametrize("cells", [320, 800])
def test_a_deep_loss_or_a_detuning_hides_no_growing_mode(box, gain, cells):
    zero = box(lambda x: 0 * x, 80, cells)
    trap = GinzburgLandau(growth_rate=gain - zero.grid.axes_coords[0] ** 4)
    result = stability(zero, equation=trap, count=2)
    assert result.rates[0].real == pytest.approx(gain.real - QUARTIC, abs=1e-4)
    assert result.kinds[0] == ("grows" if gain else "decays")


@pytest.mark.parametrize("ndim", [1, 2])
def test_a_trapped_state_does_not_depend_on_the_empty_box(box, ndim):
    trap = GinzburgLandau(growth_rate="2 - x**4" if ndim == 1 else "2 - x**4 - y**4")
    found = []
    for size in (10, 80 // ndim):
        guess = box(lambda *r: np.exp(-sum(x**2 for x in r)), [size] * ndim, 3 * size)
        with pytest.warns(ValidityWarning, match="not steady"):
            stability(guess, equation=trap, count=1)
        state = steady(guess, equation=trap)
        found.append([state.field.data.max(), stability(state, count=1).rates[0]])
    assert found[1] == pytest.approx(found[0], abs=1e-7) and found[0][0] > 1


@pytest.mark.parametrize("guess", [0, 1e-30, 1e-9, 1e-3, 1e6])
@pytest.mark.parametrize(("growth", "root"), [(-1, 1), (0, 2 ** (1 / 3))])
def test_the_size_of_the_guess_sets_no_tolerance(box, guess, growth, root):
    equation = GinzburgLandau(growth_rate=growth, bias=2)
    state = steady(box(lambda x: guess + 0 * x, 10, 20), equation=equation)
    assert state.field.data == pytest.approx(root, abs=1e-9)


@pytest.mark.parametrize("growth", [-1, 0])
def test_a_field_that_dies_out_is_zero_and_steady(box, growth):
    with pytest.warns(ValidityWarning, match="a = 0 everywhere"):
        state = steady(
            box(lambda x: 1 + 0 * x, 10, 20), equation=GinzburgLandau(growth_rate=growth)
        )
    assert not state.field.data.any() and not stability(state).notes


def test_a_zero_field_under_a_faint_bias_is_not_steady(box):
    with pytest.warns(ValidityWarning, match="not steady"):
        stability(box(lambda x: 0 * x, 4, 8), equation=GinzburgLandau(bias=1e-9))


@pytest.mark.parametrize(
    ("speed", "diffusion", "size", "cells"),
    [
        (1.5, 0.5, 40, 160),
        (-2, 0.5, 100, 400),
        (2, 0.5 + 0.5j, 40, 200),
        (1, 0.5, (40, 4), (120, 12)),
    ],
)
def test_drift_between_absorbing_sides(box, speed, diffusion, size, cells):
    zero, axes = box(lambda x, *_: 0 * x, size, cells), np.size(size)
    derivatives = [{1: -speed, 2: diffusion}, {2: diffusion}][:axes]
    result = stability(zero, equation=Equation([1, -1], derivatives, bc={"value": 0}), count=2)
    exact = 1 - speed**2 / (4 * diffusion) - diffusion * np.sum((np.pi / np.array(size)) ** 2)
    assert result.rates[0].real == pytest.approx(exact.real, abs=2e-4)
    peak = zero.grid.cell_coords[..., 0].flat[abs(result.modes[0].data).argmax()]
    assert peak * np.sign(speed) > np.max(size) / 2 - 2


def test_a_fast_front_in_a_long_box_keeps_its_zero_mode(box):
    state = steady(box(np.tanh, 140, 420), equation=GinzburgLandau(bias=0.3), moving=True)
    assert stability(state, count=2).kinds == ("translation", "decays")


class Opaque(Equation):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t)


@pytest.mark.parametrize(
    ("periodic", "equation"),
    [
        (False, Opaque([1, -1], {1: -2, 2: 0.5}, bc={"value": 0})),
        (True, Equation(["1 - (x / 30)**8", -1], {1: -2, 2: 0.5})),
    ],
)
def test_rates_that_rounding_decides_come_with_a_warning(box, periodic, equation):
    with pytest.warns(ValidityWarning, match="far from normal"):
        stability(box(lambda x: 0 * x, 100, 300, periodic), equation=equation, count=2)


@pytest.mark.parametrize("half", [3, 4])
def test_the_sides_pull_a_wall_out_of_the_box(box, half):
    result = stability(steady(box(np.tanh, 2 * half, 16 * half)), count=2)
    assert result.rates[0] == pytest.approx(96 * np.exp(-4 * half), rel=0.02)
    assert result.kinds == ("grows", "decays")


def test_fixed_sides_hold_a_wall_and_the_grid_does_not_count(box):
    held = GinzburgLandau({"x-": {"value": -1}, "x+": {"value": 1}})
    assert stability(steady(box(np.tanh, 7, 56), equation=held), count=1).kinds == ("decays",)
    for cells in (40, 41):
        pinned = stability(steady(box(np.tanh, cells / 2, cells)), count=1)
        assert abs(pinned.rates[0]) > 1e-4 and pinned.kinds == ("translation",)


def test_a_faint_hill_that_a_subclass_adds_is_no_symmetry(box):
    class Hill(GinzburgLandau):
        def evolution_rate(self, state, t=0):
            hill = 1e-3 * np.exp(-(state.grid.axes_coords[0] ** 2))
            return super().evolution_rate(state, t) + hill * state

    assert stability(steady(box(np.tanh, 20, 80), equation=Hill()), count=1).kinds == ("grows",)


def test_a_result_keeps_its_equation():
    equation = GinzburgLandau(bias=0.1)
    state = steady(pde.ScalarField(pde.UnitGrid([4]), 1.0), equation=equation)
    equation.bias = 0.3
    assert state.equation.bias == 0.1 and not cimpde.stability(state, count=1).notes

"""Short events in anything that depends on time."""

import math

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation, GinzburgLandau, Schedule

RING = pde.ScalarField(pde.CartesianGrid([(0, 4)], 8, periodic=True), 1.0)


def after_a_dip(depth, length, recovery):
    """The closed form of a uniform field, whose 1 / a^2 obeys a linear equation."""
    inverse = (1 + 1 / depth) * np.exp(2 * depth * length) - 1 / depth
    return (1 + (inverse - 1) * np.exp(-2 * recovery)) ** -0.5


class Dipping(GinzburgLandau):
    def __init__(self, pump):
        super().__init__()
        self.pump = pump

    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) + (self.pump(t) - 1) * state


@pytest.mark.parametrize("start", [7.003, 11.337])
@pytest.mark.parametrize(
    "make",
    [
        lambda pump, _: GinzburgLandau(growth_rate=pump),
        lambda pump, _: GinzburgLandau(growth_rate=lambda t: np.full(8, pump(t))),
        lambda pump, _: GinzburgLandau(parametric=lambda t: pump(t) - 1),
        lambda pump, _: GinzburgLandau(growth_rate=pump, noise=1e-14, seed=1),
        lambda pump, _: Equation(lambda t: (pump(t), -1), {}, symbol="-k**2"),
        lambda pump, _: Dipping(pump),
        lambda _, start: GinzburgLandau(growth_rate=f"1 - 51 * (0 <= t - {start} < 0.011)"),
    ],
    ids=["function", "array", "parametric", "noise", "Fourier", "subclass", "text"],
)
def test_a_dip_just_longer_than_the_stated_resolution(make, start):
    equation = make(lambda t: -50.0 if 0 <= t - start < 0.011 else 1.0, start)
    final = cimpde.solve(RING, start + 0.511, equation=equation).final
    np.testing.assert_allclose(final.data, after_a_dip(50, 0.011, 0.5), rtol=1e-3)


def test_a_short_pulse_of_bias_on_an_empty_field():
    equation = GinzburgLandau(growth_rate=0, saturation=0, bias="exp(-((t - 8.31) / 0.01)**2)")
    final = cimpde.solve(0 * RING, 20, equation=equation).final
    np.testing.assert_allclose(final.data, 0.01 * np.sqrt(np.pi), rtol=1e-4)


def test_steps_end_on_corners_and_need_no_samples_between():
    calls = []

    def pump(t):
        calls.append(t)
        return -5000.0 if 3000 <= t < 3000.0001 else 1.0

    schedule = Schedule(pump, corners=[3000, 3000.0001], resolution=math.inf)
    result = cimpde.solve(RING, 3000.5001, equation=GinzburgLandau(growth_rate=schedule))
    np.testing.assert_allclose(result.final.data, after_a_dip(5000, 1e-4, 0.5), rtol=1e-4)
    assert len(calls) < 10_000


@pytest.mark.filterwarnings("ignore:There is no fast path")
@pytest.mark.parametrize(
    "pulse", ["exp(-((t - 9) / 0.02)**2)", lambda value, dx, x, t: np.exp(-(((t - 9) / 0.02) ** 2))]
)
def test_a_pulse_of_flux_through_a_side_delivers_its_whole_area(pulse):
    """This also needs each stage to see the boundary at its own time."""
    equation = Equation([0], {2: 0.5}, bc={"x-": {"derivative_expression": pulse}, "x+": "neumann"})
    field = pde.ScalarField(pde.CartesianGrid([(0, 4)], 8), 1.0)
    gained = (cimpde.solve(field, 12, equation=equation, tol=1e-6).final - field).integral
    assert gained == pytest.approx(0.5 * 0.02 * np.sqrt(np.pi), rel=1e-4)


@pytest.mark.parametrize("bias", ["0.1 * (t > 1)", "0.2 * max(t - 1, 0)"])
def test_a_bias_that_sets_in_on_an_empty_field(bias):
    equation = GinzburgLandau(growth_rate=0, saturation=0, bias=bias)
    np.testing.assert_allclose(cimpde.solve(0 * RING, 2, equation=equation).final.data, 0.1, 1e-4)


def test_a_function_that_fills_one_array_again_and_again():
    buffer = np.zeros(8)

    def pump(t):
        buffer[:] = -5 if 5 <= t < 5.2 else 1
        return buffer

    final = cimpde.solve(RING, 6, equation=GinzburgLandau(growth_rate=pump)).final
    np.testing.assert_allclose(final.data, after_a_dip(5, 0.2, 0.8), rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"symbol": "0"}])
def test_noisy_steps_shorten_at_a_jump_of_the_pump(options):
    pump = Schedule(lambda t: 20.0 * (t > 1), corners=[1])
    equation = Equation([pump], {2: 0.5}, noise=1e-20, seed=1, **options)
    final = cimpde.solve(RING, 1.25, equation=equation).final
    np.testing.assert_allclose(final.data, np.exp(5), rtol=1e-3)

"""The ordered state against the transfer function itself and the paper's closed forms."""

import math

import numpy as np
import pytest

from cimpde import theory
from discrete import DelayLine, Machine, frustrated


def random_machine(seed):
    rng = np.random.default_rng(seed)
    lines = [
        DelayLine(
            rng.uniform(0.05, 0.95),
            delay=rng.choice([-2, -1, 1, 2, 3]),
            phase=rng.uniform(-3, 3),
            output_reflectivity=rng.uniform(0.05, 0.95),
        )
        for _ in range(1 + seed % 3)
    ]
    return Machine(32, 1.1, spins="xy", delays=lines)


@pytest.mark.parametrize("seed", range(9))
def test_no_mode_is_passed_better(seed):
    machine = random_machine(seed)
    (axis,) = machine.order.axes
    assert abs(machine.transfer(axis.wavenumber)) == pytest.approx(axis.transmission, rel=1e-13)
    assert abs(machine.transfer(np.linspace(-4, 4, 5001))).max() <= axis.transmission + 1e-14


@pytest.mark.parametrize("seed", range(9))
def test_cumulants_are_the_taylor_coefficients_of_ln_h(seed):
    machine = random_machine(seed)
    (axis,) = machine.order.axes
    circle = 0.1 * np.exp(2j * np.pi * np.arange(64) / 64)  # Cauchy's formula, in s = -i q
    ratio = machine.transfer(axis.wavenumber + 1j * circle) / machine.transfer(axis.wavenumber)
    taylor = np.fft.fft(np.log(ratio), norm="forward")
    expected = [taylor[n] * math.factorial(n) / 0.1**n for n in range(1, 7)]
    assert axis.cumulants(6) == pytest.approx(expected, rel=1e-5)
    assert axis.drift == pytest.approx(expected[0], abs=1e-11)  # real only at the very peak
    assert axis.diffusion == pytest.approx(expected[1].real / 2)


@pytest.mark.parametrize(
    ("j1", "j2"), [(0.4, 0.1), (0.1, 0.4), (0.35, 0.15), (0.3, 0.2), (0.2, 0.3), (0.3, 0.3)]
)
def test_frustrated_chains_order_as_the_paper_says(j1, j2):
    (axis,) = frustrated(32, j1, j2, 1.1).order.axes
    assert axis.wavenumber == pytest.approx(theory.frustrated_wavenumber(j1, j2), abs=1e-11)
    assert axis.transmission**2 == pytest.approx(theory.frustrated_max_gain(j1, j2))
    assert axis.is_uniform == (theory.frustrated_phase(j1, j2) != "frustrated")
    assert axis.is_staggered == (j2 > j1)
    assert axis.is_frustrated
    assert not axis.is_degenerate


def test_equal_modes_and_uncoupled_axes():
    line = DelayLine(0.3, delay=3, phase=math.pi)
    (ising,), (xy,) = (Machine(30, 1.1, spins=s, delays=line).order.axes for s in ("ising", "xy"))
    assert (ising.wavenumber, xy.wavenumber) == pytest.approx((math.pi, math.pi / 3))
    assert (ising.stride, ising.drift, ising.diffusion) == pytest.approx((3, 0.9, 9 * 0.21 / 2))
    assert ising.is_degenerate
    order = Machine(8, 1.1, delays=DelayLine(1, phase=math.pi)).order
    assert (order.axes[0].stride, order.axes[0].drift, order.flips) == (0, 1, True)


def test_twists_of_boxes_on_which_the_state_does_not_close():
    lines = [DelayLine(0.5, phase=math.pi, axis=axis) for axis in (0, 1)]
    assert Machine((7, 8), 1.1, delays=lines).order.twists == pytest.approx((math.pi, 0))
    stream = Machine((8, 8), 1.1, delays=lines, boundary="delay-line")
    assert stream.order.twists == pytest.approx((0, math.pi))
    ring = Machine(10, 1.1, spins="xy", delays=DelayLine(0.5, phase=0.1))
    assert ring.order.twists == pytest.approx((1.0,))

import math

import numpy as np
import pytest

from discrete import DelayLine, Machine, simulate


@pytest.mark.parametrize("spins", ["ising", "xy", "xy-singly-resonant"])
@pytest.mark.parametrize("by_pulse", [False, True])
def test_spectrum_below_threshold_is_that_of_separate_vacua(spins, by_pulse):
    # A uniform line shares one Gaussian with the loss; one given by pulse does not.
    line = DelayLine(np.full(64, 0.3) if by_pulse else 0.3)
    machine = Machine(64, 0.7, spins=spins, delays=[line])
    frames = simulate(
        machine, 30_000, seed=1, save_at=range(100, 30_000, 10), dtype="float32"
    ).frames
    passed = abs(0.7 + 0.3 * np.exp(2j * np.pi * np.fft.fftfreq(64))) ** 2
    added = passed * machine.noise_variance() + (1 - passed) / 4
    expected = added / (1 - passed * machine.linear_gain() ** 2)
    ratio = np.mean(abs(np.fft.fft(frames.real, norm="ortho")) ** 2, axis=0) / expected
    assert abs(ratio - 1).max() < 4.5 * math.sqrt(2 / len(frames))
    assert ratio.mean() == pytest.approx(1, abs=4.5 * math.sqrt(2 / frames.size))


def test_ring_at_half_threshold_has_the_reference_variance():
    frames = simulate(Machine(100_000, 0.5), 400, seed=1, save_at=range(20, 400, 10)).frames
    assert frames.var() == pytest.approx(0.2976, abs=1e-3)


def test_damped_quadrature_is_squeezed():
    machine = Machine(100_000, 0.5, quadratures=2, delays=[])
    field = simulate(machine, 15, seed=1, dtype="float32").final
    for quadrature, sign in ((field.real, 1), (field.imag, -1)):
        gain = 10 ** (0.7 * (sign * 0.5 - 1))
        assert quadrature.var() == pytest.approx(machine.noise_variance() / (1 - gain), rel=0.02)


@pytest.mark.parametrize("spins", ["ising", "xy"])
def test_pump_noise_adds_to_the_fluctuations_of_a_strong_field(spins):
    machine = Machine(400_000, 1.6, spins=spins, delays=[])
    a = machine.fixed_point()
    field = simulate(machine, 1, seed=1, initial=np.full(400_000, a)).final
    response = (machine.gain_map(a, 1.601) - machine.gain_map(a, 1.599)) / (0.002 * machine.b0)
    assert response**2 / 4 > 0.1 * machine.noise_variance()
    assert field.real.var() == pytest.approx(machine.noise_variance() + response**2 / 4, rel=0.01)

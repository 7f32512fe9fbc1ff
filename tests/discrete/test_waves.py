"""The addition theorem for three waves, against their numerical integration."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipk

from discrete import Machine, simulate
from discrete.kernels.elliptic import RANGE, SERIES_RANGE
from discrete.kernels.waves import integrate

EDGES = [SERIES_RANGE, 4 * SERIES_RANGE, RANGE]


def integrated(waves, steps=40, order=16):
    """The signal at s = 1, by Taylor's series of the field equations in short steps."""
    for _ in range(steps):
        terms = np.zeros((order + 1, *waves.shape), complex)
        terms[0] = waves
        for n in range(1, order + 1):
            (a, b, _), (_, late_b, late_c) = (
                terms[:n].swapaxes(0, 1),
                terms[n - 1 :: -1].swapaxes(0, 1),
            )
            slopes = b.conj() * late_c, a.conj() * late_c, -a * late_b
            terms[n] = np.sum(slopes, axis=1) / (n * steps)
        waves = terms[::-1].sum(axis=0)
    return waves[0]


def compiled(waves):
    rows = np.zeros((6, -(-waves.shape[1] // 16) * 16))
    rows[0::2, : waves.shape[1]], rows[1::2, : waves.shape[1]] = waves.real, waves.imag
    integrate(rows)
    return (rows[0] + 1j * rows[1])[: waves.shape[1]]


def assert_within_bound(waves):
    exact = integrated(waves)
    a, b, c = abs(waves)
    assert (abs(compiled(waves) - exact) <= 1e-12 * (a * np.cosh(c) + b * np.sinh(c))).all()


def random_waves(strength, count=400):
    """Any phases and shares of the power, also with equal, weak or absent waves."""
    rng = np.random.default_rng(0)
    share = np.choose(rng.integers(5, size=count), [1e-14, 1e-4, 1, *rng.random((2, count))])
    weaker = np.clip(rng.uniform(-0.3, 1.3, count), 0, 1)
    pair = np.sqrt(strength * share) * rng.permuted([np.ones(count), weaker], axis=0)
    turns = np.where(
        rng.random(count) < 0.3, rng.integers(4, size=(3, count)) / 4, rng.random((3, count))
    )
    return np.array([*pair, np.sqrt(strength * (1 - share))]) * np.exp(2j * np.pi * turns)


@pytest.mark.parametrize(
    "strength", [0, 1e-9, 0.7, 5, 12, 40, *np.outer(EDGES, [0.999, 1.001]).flat]
)
def test_any_waves_are_within_the_bound_on_both_sides_of_each_edge(strength):
    assert_within_bound(random_waves(strength))


@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("share", [0.0, 0.3, 0.6])
def test_the_bound_holds_at_the_zero_and_the_pole_of_lames_function(share, periods):
    """There the pump, with this share of the power, has just run empty, or just come back."""
    rate = periods * ellipk(share) * (1 + np.outer([-1, 1], [0, *np.geomspace(1e-16, 0.01, 30)]))
    assert_within_bound(np.sqrt([[1 - share], [0], [share]]) * rate.ravel() + 0j)


def test_the_bound_holds_at_a_pole_with_equal_waves_out_of_phase():
    def waves(strength):  # The pump is a quarter turn away from driving signal and idler.
        return np.sqrt(np.atleast_1d(strength) * np.array([[0.6], [0.6], [0.4]])) * [[1], [1], [1j]]

    def period(strength):
        low, middle, high = np.sort(np.roots([-1, strength, 0, -0.36 * 0.4 * strength**3]))
        return 2 * ellipk((high - middle) / (high - low)) / np.sqrt(high - low)

    pole = brentq(lambda strength: period(strength) - 1, 5, RANGE, xtol=1e-15)
    assert_within_bound(
        waves(pole * (1 + np.outer([-1, 1], np.geomspace(1e-16, 0.01, 30)).ravel()))
    )


def test_a_pulse_does_not_depend_on_its_neighbours():
    groups = [random_waves(strength, 32) for strength in (1, 5, 12, 40)]
    apart = np.stack([compiled(group) for group in groups], axis=-1)
    assert compiled(np.stack(groups, axis=-1).reshape(3, -1)).tobytes() == apart.tobytes()


@pytest.mark.parametrize(("dtype", "bound"), [("float32", 3e-6), ("float64", 1e-12)])
@pytest.mark.parametrize("options", [{"spins": "xy-singly-resonant"}, {"quadratures": 2}])
def test_a_machine_is_within_the_bound_where_some_pulses_leave_the_range(options, dtype, bound):
    a, pump = np.meshgrid(2000 * np.geomspace(1e-4, 3, 37), np.linspace(0, 2.5, 9))
    machine = Machine(a.shape, pump, delays=[], gain_db=20, **options)
    a = a * np.exp(2j * np.pi * np.random.default_rng(0).random(a.shape))
    assert 0.1 < np.mean((machine.gain.rate * pump) ** 2 > RANGE) < 0.5
    run = simulate(machine, 1, initial=a, noise=False, dtype=dtype, save_at=[0])
    a = run.frames[0] / np.float64(machine.b0)
    gain, scale = machine.gain, machine.gain.rate * machine.gain.depletion**0.5
    waves = np.array([scale * a, scale * a * (not gain.has_idler), gain.rate * pump])
    exact = gain.loss / scale * integrated(waves)
    assert (abs(run.final / machine.b0 - exact) <= bound * machine.linear_gain() * abs(a)).all()

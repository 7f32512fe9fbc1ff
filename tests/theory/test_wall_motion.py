import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from cimpde import theory
from cimpde.theory.wall_motion import DiffusingPair, droplet_lifetime, pair_lifetime


@pytest.mark.parametrize(
    ("spread", "quartiles"),
    [
        (0.1, [0.787, 0.981, 1.279]),
        (0.3, [0.670, 0.946, 1.508]),
        (1, [0.505, 0.849, 1.886]),
        (3, [0.347, 0.684, 2.04]),
        (10, [0.202, 0.455, 1.65]),
    ],
)
def test_quartiles_on_the_open_line(spread, quartiles):
    free, shares = theory.wall_pair_lifetime(6), np.linspace(0.1, 2.2, 500)
    chances = theory.wall_pair_survival(shares * free, 6, spread / 1.5 / free)
    found = np.interp([-0.75, -0.5, -0.25], -chances, shares)
    assert found == pytest.approx(quartiles, rel=2.5e-3)


def test_the_tail_falls_as_the_inverse_root_of_time():
    early, late = theory.wall_pair_survival([1e6, 4e6], 4, 0.01)
    assert early / late == pytest.approx(2, rel=1e-3)
    assert theory.wall_pair_survival(0, 4, 0.01) == 1


def test_weak_noise_joins_on_to_its_gaussian_limit():
    free = theory.wall_pair_lifetime(6)
    times = free * np.array([0.95, 1, 1.05])
    below, above = (theory.wall_pair_survival(times, 6, s / 1.5 / free) for s in (0.00599, 0.00601))
    assert below == pytest.approx(above, abs=0.005)
    assert not np.array_equal(below.round(4), above.round(4))


def test_the_mean_on_a_ring_is_that_of_the_quadrature():
    """D T'' - U' T' = -1, from the middle of the ring, where T' = 0, to where the walls meet."""
    diffusion, x = 0.75 * 0.01, np.linspace(7, 1.5, 400_001)
    weight = np.exp(12 * (np.exp(-2 * x) + np.exp(-2 * (14 - x))) / diffusion)
    slope = -cumulative_trapezoid(weight, x, initial=0) / weight / diffusion
    mean = -np.trapezoid(slope[x < 5], x[x < 5]) + theory.wall_pair_lifetime(1.5)
    assert DiffusingPair(5, 0.01, ring=14).mean() == pytest.approx(mean, rel=1e-3)
    assert DiffusingPair(9, 0.01, ring=14).mean() == pytest.approx(mean, rel=1e-3)
    times = np.linspace(0, 20 * mean, 2000)
    chances = theory.wall_pair_survival(times, 5, 0.01, ring=14)
    assert np.trapezoid(chances, times) == pytest.approx(mean, rel=2e-3)


def test_the_driven_wall_has_the_speed_of_the_middle_root():
    for bias in (-0.38, 1e-3, 0.2):
        middle = np.sort(np.roots([-1, 0, 1, bias]).real)[1]
        assert theory.driven_wall_speed(bias) == pytest.approx(-1.5 * middle)
    with pytest.raises(ValueError, match="only one uniform state"):
        theory.driven_wall_speed(0.39)


def test_biased_lifetimes_have_their_closed_forms_and_limits():
    speed = theory.driven_wall_speed(-0.01)
    expected = -np.log(1 - speed * np.exp(12) / 12) / (4 * speed)
    assert pair_lifetime(6, -0.01) == pytest.approx(expected)
    assert pair_lifetime(6, 0.01) == np.inf
    assert pair_lifetime(8, ring=14) == pytest.approx(np.exp(14) / 48 * np.arctanh(np.exp(-2)))
    assert droplet_lifetime(5, 3, 1e-5) == pytest.approx(theory.ball_lifetime(5), rel=1e-4)
    assert droplet_lifetime(1e5, 2, -0.01) == pytest.approx(-1e5 / speed, rel=3e-3)

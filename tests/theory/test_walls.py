from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import quad

from cimpde import theory
from discrete.support.checks import ValidityWarning

SCALES = SimpleNamespace(a0=900.0, l=1.7, tau=12.0)


def test_the_profile_is_steady_and_has_the_wall_energy():
    x, h = np.linspace(-15, 15, 30001, retstep=True)
    a = theory.wall_profile(x)
    assert np.abs((1 - a**2)[1:-1] * a[1:-1] + np.diff(a, 2) / h**2 / 2).max() < 1e-6
    energy = np.trapezoid(np.gradient(a, h) ** 2 + (1 - a**2) ** 2, x) / 4
    assert theory.wall_energy() == pytest.approx(energy, rel=1e-6)


def test_the_projection_gives_known_velocities():
    assert theory.wall_velocity(lambda x: 0.01) == pytest.approx(-0.015)
    # a_t = -v a_x is a wall that moves at v, and an odd term moves nothing.
    both = theory.wall_velocity(lambda x: [-0.3 / np.cosh(x - 5) ** 2, np.tanh(x - 5)], 5)
    assert both == pytest.approx([0.3, 0], abs=1e-12)
    bent = theory.wall_velocity(lambda x: 1 / (2 * 9) / np.cosh(x) ** 2)
    assert bent == pytest.approx(-theory.curvature_speed(1 / 9))


def test_the_projection_copes_with_a_step():
    assert theory.wall_velocity(lambda x: x > 0.3) == pytest.approx(-0.75 * (1 - np.tanh(0.3)))


def test_the_projection_warns_if_it_cannot_be_trusted():
    with pytest.warns(ValidityWarning, match="too rough"):
        theory.wall_velocity(lambda x: np.sin(1e5 * x**2))


def test_each_wall_of_a_pair_moves_at_half_the_closing_speed():
    size = 12.0

    def pull(x):  # the rate of tanh(L/2 + x) tanh(L/2 - x), on the side of the rising wall
        p, q = np.tanh(size / 2 + x), np.tanh(size / 2 - x)
        return (x < 0) * (1 - p**2) * (1 - q**2) * (-p * q - 1)

    assert 2 * theory.wall_velocity(pull, -size / 2) == pytest.approx(
        theory.closing_speed(size), rel=1e-3
    )


def test_lifetimes_integrate_their_speeds():
    pair = quad(lambda size: 1 / theory.closing_speed(size), 0, 12)[0]
    assert theory.wall_pair_lifetime(12) == pytest.approx(pair, rel=1e-4)
    disc = quad(lambda radius: 1 / theory.curvature_speed(1 / radius), 3, 8)[0]
    assert theory.disc_radius(8, disc) == pytest.approx(3)
    assert theory.disc_radius(8, [theory.disc_lifetime(8), 100]) == pytest.approx([0, 0])


@pytest.mark.parametrize("scales", [None, SCALES])
def test_the_smallest_survivors_invert_the_lifetimes(scales):
    sizes = np.array([[2.0, 5.0], [7.0, 11.0]])
    lifetimes = theory.wall_pair_lifetime(sizes, scales=scales)
    assert theory.smallest_domain(lifetimes, scales=scales) == pytest.approx(sizes)
    lifetimes = theory.disc_lifetime(sizes, scales=scales)
    assert theory.smallest_disc(lifetimes, scales=scales) == pytest.approx(sizes)
    assert theory.smallest_domain(0, scales=scales) == 0


@pytest.mark.parametrize(
    ("function", "argument_unit", "result_unit"),
    [
        (theory.wall_profile, 1.7, 900),
        (theory.closing_speed, 1.7, 1.7 / 12),
        (theory.wall_pair_lifetime, 1.7, 12),
        (theory.curvature_speed, 1 / 1.7, 1.7 / 12),
        (theory.disc_lifetime, 1.7, 12),
    ],
)
def test_machine_units(function, argument_unit, result_unit):
    assert function(3 * argument_unit, scales=SCALES) == pytest.approx(function(3) * result_unit)


def test_the_projection_in_machine_units():
    def shift(x):
        ahead, behind = (theory.wall_profile(x - 4 + h, scales=SCALES) for h in (1e-4, -1e-4))
        return -0.2 * (ahead - behind) / 2e-4

    assert theory.wall_velocity(shift, 4, scales=SCALES) == pytest.approx(0.2)


def test_huge_sizes_neither_warn_nor_fail():
    assert theory.wall_pair_lifetime(1000) == np.inf
    assert theory.closing_speed(5000) == 0


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="size must be above 0"):
        theory.disc_lifetime([4, -1])
    with pytest.raises(TypeError, match=r"cimpde\.scales"):
        theory.disc_lifetime(4, scales=1.1)
    with pytest.raises(ValueError, match="differs between the axes"):
        theory.disc_lifetime(4, scales=SimpleNamespace(a0=1, l=(1, 2), tau=1))
    with pytest.raises(TypeError, match="function of x"):
        theory.wall_velocity(np.ones(5))

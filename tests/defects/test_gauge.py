"""Turning spins together with their bonds changes no defect."""

import numpy as np
import pytest

from cimpde import find_vortices, find_walls, stats, track, winding_number
from cimpde.defects import as_field
from discrete import DelayLine, Machine, simulate
from discrete.support.checks import ValidityWarning


def twins(shape, spins, round_trips=60):
    """A ferromagnet's run, and the same run with a random phase taken into each spin."""
    rng = np.random.default_rng(1)
    start = rng.normal(size=shape) + (spins == "xy") * 1j * rng.normal(size=shape)
    if spins == "ising":
        start, turns = start.real, np.pi * rng.integers(2, size=shape)
        factor = np.cos(turns)
    else:
        factor = np.exp(1j * (turns := rng.uniform(0, 2 * np.pi, shape)))
    plain = Machine(shape, 1.2, spins=spins)
    lines = [DelayLine(0.5, axis=n, phase=turns - np.roll(turns, 1, n)) for n in range(len(shape))]
    return [
        simulate(machine, round_trips, initial=field, noise=False, save_at=20)
        for machine, field in [(plain, start), (plain.replace(delays=lines), start * factor)]
    ]


@pytest.mark.parametrize("spins", ["ising", "xy"])
@pytest.mark.parametrize("shape", [(301,), (40, 33)])
def test_bonds_with_their_own_phases_have_the_defects_of_the_ferromagnet(shape, spins):
    plain, turned = twins(shape, spins)
    expected, found = stats(plain), stats(turned)
    names = {"defect_density", "vortex_density", "winding_rms", "energy", "x0"} & set(expected)
    for name in (*names, "success_probability"):
        assert found[name].value == pytest.approx(expected[name].value, rel=1e-4)
    if spins == "ising":
        assert len(find_walls(turned)) == len(find_walls(plain)) > 0
        assert track(turned, drift=0.5).counts.tolist() == track(plain).counts.tolist()
    elif len(shape) == 2:
        positions = find_vortices(plain).positions
        assert find_vortices(turned).positions == pytest.approx(positions, abs=1e-3)
    else:
        assert winding_number(turned) == winding_number(plain)


def at_rest(machine, field):
    return simulate(machine, 0, initial=field, noise=False)


def test_a_ring_with_one_opposite_bond_has_its_one_wall():
    machine = Machine(40, 1.1, delays=[DelayLine(0.5, phase=np.pi * (np.arange(40) == 12))])
    assert find_walls(at_rest(machine, np.ones(40))).positions == pytest.approx([11.5])


def test_xy_spins_share_the_phase_that_is_left_around_a_ring():
    phases = np.random.default_rng(2).uniform(0, 2 * np.pi, 30)
    left = np.angle(np.exp(1j * phases.sum()))
    ground = np.exp(1j * np.cumsum(phases - left / 30))
    run = at_rest(Machine(30, 1.1, spins="xy", delays=[DelayLine(0.5, phase=phases)]), ground)
    assert as_field(run).data == pytest.approx(as_field(run).data[0], abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bonds_of_a_matrix_count_and_its_open_ends_do_not(sign):
    pattern = np.random.default_rng(3).choice([-1.0, 1.0], 30)
    chain = 0.5 * np.eye(30) + 0.25 * (np.eye(30, k=1) + np.eye(30, k=-1))
    machine = Machine(30, 1.1, coupling=sign * chain * np.outer(pattern, pattern))
    run = at_rest(machine, pattern * np.tanh((np.arange(30) - 9.3) / 2))
    assert find_walls(run).positions == pytest.approx([9.3], abs=1e-3)
    assert stats(run)["defect_density"].value == pytest.approx(1 / 29)


def test_a_spin_glass_is_said_to_have_no_ordered_state():
    phases = np.pi * np.random.default_rng(4).integers(2, size=(2, 8, 8))
    lines = [DelayLine(0.5, axis=n, phase=phases[n]) for n in range(2)]
    run = at_rest(Machine((8, 8), 1.1, delays=lines), np.ones((8, 8)))
    with pytest.warns(ValidityWarning, match="satisfies all bonds"):
        find_walls(run)
    assert any("satisfies all bonds" in note for note in stats(run).notes)

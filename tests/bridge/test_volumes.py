import numpy as np
import pytest

import cimpde
from discrete import DelayLine, Machine, frustrated, grow, simulate

SHAPE = (12, 10, 14)


def lines(*phases, reflectivities=(0.5, 0.4, 0.6)):
    pairs = enumerate(zip(reflectivities, phases, strict=True))
    return [DelayLine(r2, phase=phase, axis=axis) for axis, (r2, phase) in pairs]


@pytest.mark.parametrize("boundary", ["periodic", "delay-line"])
def test_a_round_trip_mixes_each_pulse_with_its_neighbour_on_each_axis(boundary):
    machine = Machine(SHAPE, 1.1, delays=lines(0, np.pi, 0), boundary=boundary)
    start = np.random.default_rng(0).normal(0, 500, SHAPE)
    expected = machine.gain_map(start)
    for axis, (r2, sign) in enumerate([(0.5, 1), (0.4, -1), (0.6, 1)]):
        # In a stream the lines start with what this same field left in the round trip before.
        along = (1, axis) if boundary == "periodic" else ((140, 14, 1)[axis], None)
        expected = (1 - r2) * expected + sign * r2 * np.roll(expected, *along)
    assert simulate(machine, 1, initial=start, noise=False).final == pytest.approx(expected)


@pytest.mark.parametrize(
    "machine",
    [
        Machine(SHAPE, 1.1, delays=lines(0, 0, 0)),
        Machine((12, 10, 13), 1.1, delays=lines(0, np.pi, np.pi)),
        Machine(SHAPE, 1.1, spins="xy", delays=lines(0.3, 0, 1)),
        frustrated(SHAPE, 0.4, 0.1, 1.05),
    ],
    ids=["plain", "odd antiferromagnet", "twisted", "frustrated"],
)
def test_the_corrected_equation_follows_a_machine_with_three_axes(machine, distance):
    run = grow(machine, seed=1)
    corrected = distance(run, 3, True)
    assert corrected < 0.002
    assert 10 * corrected < distance(run, 3, False) < 0.1


@pytest.mark.parametrize("phases", [(0, 0, 0), (0.5, 1.2, -0.7)])
def test_a_wave_in_a_stream_with_three_axes_is_handed_over_without_a_seam(phases):
    machine = Machine((30, 20, 24), 1.1, spins="xy", delays=lines(*phases), boundary="delay-line")
    field = cimpde.handoff(simulate(machine, 0, seed=1))
    centres = (np.indices(field.data.shape).T + 0.5) / field.data.shape
    turns = np.add(getattr(field.grid, "twists", 0), 2 * np.pi * np.array([0, 1, -1]))
    field.data = np.exp(1j * centres @ turns).T
    run = simulate(machine, 0, initial=cimpde.to_sites(field, machine), noise=False)
    later = simulate(machine, 8, initial=run)
    # One plane wave stays one, so a join that is misplaced shows in the modulus.
    assert np.ptp(np.abs(later.final[10:])) < 1e-3 * np.abs(later.final).max()
    assert np.abs(cimpde.handoff(run).data - field.data)[1:-1].max() < 0.01

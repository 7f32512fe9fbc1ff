"""Laboratory records."""

import numpy as np
import pytest

from cimpde import find_walls, stats
from cimpde.defects import Measurement
from discrete import Machine, grow, simulate
from discrete.support.checks import ValidityWarning


def interferometer(a):
    following = np.roll(a, -1, axis=-1)
    return (a + following) ** 2, (a - following) ** 2


@pytest.fixture(scope="module")
def ring():
    return simulate(Machine(10_000, 1.1), 300, seed=1)


def test_intensities_give_back_the_walls_of_a_ring(ring):
    record = Measurement.from_intensities(*interferometer(ring.final))
    assert record.periodic
    rebuilt = find_walls(record.amplitudes[0]).positions
    assert rebuilt == pytest.approx(find_walls(ring).positions, abs=1e-6)
    assert stats(record)["x0"].value == pytest.approx(stats(ring)["x0"].value)


def test_walls_survive_detector_noise(ring):
    clean = np.array(interferometer(ring.final))
    noisy = clean + np.random.default_rng(1).normal(0, 1e-3 * clean.max(), clean.shape)
    density = stats(Measurement.from_intensities(*noisy))["defect_density"].value
    assert density == pytest.approx(stats(ring)["defect_density"].value, rel=0.1)


@pytest.mark.parametrize("periodic", [True, False])
def test_any_amplitudes_come_back_up_to_a_sign(periodic):
    shots = np.random.default_rng(2).normal(size=(5, 40))
    outputs = np.array(interferometer(shots))[..., : 40 if periodic else 39]
    record = Measurement.from_intensities(*outputs, periodic=periodic)
    assert record.amplitudes == pytest.approx(shots * np.sign(shots[:, :1]))


def test_an_odd_number_of_flips_is_an_open_stretch():
    outputs = [4, 0, 4, 4], [0, 4, 0, 0]
    record = Measurement.from_intensities(*outputs)
    assert not record.periodic
    assert record.amplitudes.tolist() == [[1, 1, -1, -1, -1]]
    assert stats(record)["defect_density"].value == 1 / 4
    with pytest.raises(ValueError, match="odd number"):
        Measurement.from_intensities(*outputs, periodic=True)


def test_a_record_implies_its_saturation_time():
    machine = Machine(10_000, 1.02, reflectivity=0.3)
    shots = [1e-3 * grow(machine, seed=seed).final for seed in range(8)]
    implied = stats(Measurement(np.array(shots)), reflectivity=0.3)["saturation_time"]
    assert implied.value == pytest.approx(machine.saturation_time, rel=0.15)
    known = stats(Measurement(np.array(shots), machine, "bench"))
    assert known["saturation_time"].value == pytest.approx(implied.value)
    assert known["saturation_time"].theory == machine.saturation_time
    assert "bench" in repr(known)


def test_no_argument_of_a_record_is_dropped_in_silence():
    a, machine = np.sin(np.arange(40)), Machine(40, 1.1)
    assert stats(iter([Measurement(a, source="one")])).source == "one"
    assert stats(Measurement(a, source=name) for name in "abc").source == "a and others"
    with pytest.warns(ValidityWarning, match="own machine"):
        assert stats(Measurement(a, machine.replace(pump=1.2)), machine=machine).machine == machine
    with pytest.warns(ValidityWarning, match="counts as True"):
        Measurement(a, periodic="no")
    with pytest.raises(TypeError, match=r"discrete\.Machine"):
        Measurement(a, "run.csv")


def test_rows_fold_into_the_machines_lattice():
    assert Measurement(np.ones((5, 12)), Machine((3, 4), 1.1)).amplitudes.shape == (5, 3, 4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Measurement(np.ones((9, 1))), "each shot in a row"),
        (lambda: Measurement([1.0, np.nan]), "finite"),
        (lambda: Measurement(np.ones(7), Machine((3, 4), 1.1)), "not shots of a machine"),
        (lambda: Measurement.from_intensities([1, 2], [1, 2, 3]), "one shape"),
        (lambda: Measurement.from_intensities([1, -2], [3, 2]), "i1 must be an intensity"),
        (lambda: Measurement.from_intensities([0, 0], [0, 0]), "no light"),
    ],
)
def test_bad_records_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()

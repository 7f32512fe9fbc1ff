"""Bits, phases and masked values give the right defects, or a warning that names them."""

import numpy as np
import pytest

from cimpde import Measurement, find_walls, stats
from discrete.support.checks import ValidityWarning

SPINS = np.repeat(np.resize([1.0, -1.0], 20), [15, 35] * 10)
NOISE = np.random.default_rng(0).normal(0, 0.05, SPINS.size)


def density(source):
    return stats(source)["defect_density"].value


@pytest.mark.parametrize(
    "record",
    [
        SPINS > 0,
        (SPINS > 0).astype(np.uint8),
        ((SPINS + 1) / 2).tolist(),
        np.angle(SPINS),
        np.angle(SPINS).round(2),
        np.angle(SPINS) * np.sign(NOISE),
    ],
)
def test_bits_and_phases_are_spins(record):
    assert np.array_equal(Measurement(record).amplitudes, [SPINS])
    assert density(record) == density(Measurement(record)) == pytest.approx(20 / 500)
    assert np.array_equal(find_walls(record).positions, find_walls(SPINS).positions)


@pytest.mark.parametrize("dtype", [bool, int])
def test_a_shot_of_only_zeros_among_bits_is_ordered(dtype):
    shots = np.array([np.zeros((4, 4)), np.ones((4, 4)), np.eye(4)], dtype)
    for source in (shots, Measurement(shots)):
        assert stats(source)["success_probability"].value == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ((SPINS + 1) / 2 + NOISE, "like bits"),
        (2048 + 300 * (SPINS + NOISE), "Subtract 2.05e"),
        (np.angle(SPINS, deg=True), "0 and 180"),
        (np.angle(SPINS * np.exp(1j * NOISE)), "phases in radians"),
        (np.random.default_rng(1).uniform(-np.pi, np.pi, 2000), "phases in radians"),
        (np.sin(np.arange(500) / 9) ** 2, "intensities"),
    ],
)
def test_what_only_resembles_spins_gets_a_warning(record, cause):
    with pytest.warns(ValidityWarning) as caught:
        stats(record)
    assert any(cause in str(warning.message) for warning in caught)


@pytest.mark.parametrize("scale", [1e-6, 1, np.pi, 2 * np.pi, 600])
def test_true_amplitudes_stay_as_they_are(scale):
    x = np.arange(500)
    for a in (SPINS, SPINS + NOISE, 1 + NOISE, np.tanh(3 * np.sin(x / 9)), 1.1 * SPINS + 0.3):
        assert np.array_equal(Measurement(scale * a).amplitudes, [scale * a])


def test_masked_margins_and_shots_are_left_out():
    padded = np.ma.masked_invalid(np.r_[np.nan, (SPINS + 1) / 2, [np.nan] * 200])
    assert density(padded) == pytest.approx(19 / 499)
    record = Measurement([padded, np.ma.masked_all(701), padded])
    assert np.array_equal(record.amplitudes, [SPINS, SPINS])
    assert not record.periodic
    with pytest.raises(ValueError, match="are masked"):
        stats(np.ma.masked_all(9))


def test_masked_values_within_a_field_make_no_walls():
    spoiled = SPINS.copy()
    spoiled[[5, 25, 26]] *= -9999
    masked = np.ma.masked_outside(spoiled, -2, 2)
    for count in (lambda: len(find_walls(masked)), lambda: 500 * density(masked)):
        with pytest.warns(ValidityWarning, match=r"0\.60% .* masked"):
            assert count() == pytest.approx(20)


def test_a_masked_intensity_makes_no_flip():
    bright = np.ma.masked_less([4, -1, 4, 0, 4, 0], 0)
    with pytest.warns(ValidityWarning, match="masked"):
        record = Measurement.from_intensities(bright, [0, 0.1, 0, 4, 0, 4])
    assert np.sign(record.amplitudes).tolist() == [[1, 1, 1, 1, -1, -1]]

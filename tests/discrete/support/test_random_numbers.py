import math

import numpy as np
import pytest
from scipy import stats

from discrete.support import random_numbers
from discrete.support.gaussians import gaussians

COUNT = 2**22


@pytest.fixture(scope="module")
def sample():
    return gaussians(random_numbers.key_of(0), 2, 0, COUNT).astype(float)


@pytest.mark.parametrize(
    "vector",  # Counter, key and output, from the known-answer tests of Random123 (D. E. Shaw).
    [
        "0 0 0 0 0 0 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
        "ffffffff " * 6 + "408f276d 41c83b0e a20bc7c6 6d5451fd",
        "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
    ],
)
def test_philox_gives_the_published_answers(vector):
    words = [int(word, 16) for word in vector.split()]
    assert random_numbers.philox(words[:4], words[4:6]).tolist() == words[6:]


def test_xoshiro_gives_the_published_answers():
    # From the state (1, 2, 3, 4), by the reference implementation of Blackman and Vigna.
    expected = [5, 12295, 25178119, 27286542, 39879690, 1140358681, 3276312097, 4110231701]
    assert random_numbers.xoshiro([[1], [2], [3], [4]], 8).ravel().tolist() == expected


def test_stream_follows_its_documented_definition():
    key, source, block, lane = np.random.SeedSequence(7).generate_state(2), 9, 2**30 + 5, 11
    counter = 16 * block + lane
    state = random_numbers.philox([counter % 2**32, counter >> 32, source, 0], key)
    words = [
        (x + 2**31) % 2**32 - 2**31
        for x in random_numbers.xoshiro(state[:, None], 64).ravel().tolist()
    ]
    expected = np.empty(64)
    for j in range(32):
        s, angle = float(np.float32(words[j] | 1)) / 2**31, math.pi * words[j + 32] / 2**32
        radius = math.copysign(math.sqrt(-2 * math.log(abs(s))), s)
        expected[j], expected[j + 32] = radius * math.cos(angle), radius * math.sin(angle)
    found = random_numbers.gaussians(random_numbers.key_of(7), source, 1024 * block + lane, 1009)[
        ::16
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize(("seed", "start"), [(0, 0), (1, 37), (2**70, 2**34 - 999), (3, 2**60)])
def test_compiled_gaussians_are_those_of_the_definition(seed, start):
    arguments = random_numbers.key_of(seed), 8, start, 200_001
    np.testing.assert_allclose(gaussians(*arguments), random_numbers.gaussians(*arguments), 0, 2e-6)


@pytest.mark.parametrize("order", range(1, 9))
def test_moments(sample, order):
    expected = stats.norm.moment(order)
    error = math.sqrt((stats.norm.moment(2 * order) - expected**2) / COUNT)
    assert abs(np.mean(math.prod([sample] * order)) - expected) < 4.5 * error


def test_distribution_and_tails(sample):
    edges = stats.norm.ppf(np.linspace(0, 1, 201))
    assert stats.chisquare(np.histogram(sample, edges)[0]).pvalue > 1e-4
    limits, counts = np.array([-5, -4, -3, 3, 4, 5]), 0
    for seed in range(16):
        values = gaussians(random_numbers.key_of(seed), 6, 0, COUNT)
        far = values[abs(values) > 3]
        counts += (far[:, None] / limits > 1).sum(axis=0)
    expected = 16 * COUNT * stats.norm.sf(abs(limits))
    assert (abs(counts - expected) < 4.5 * np.sqrt(expected)).all()


@pytest.mark.parametrize("power", [1, 2])
def test_sites_and_round_trips_are_uncorrelated_at_every_lag(sample, power):
    values = stats.zscore(sample[: 2**20] ** power)
    correlation = np.fft.irfft(abs(np.fft.rfft(values)) ** 2)[1 : 2**19] / 2**10
    assert abs(correlation).max() < 6
    assert correlation.std() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("power", [1, 2])
def test_seeds_and_sources_are_uncorrelated(power):
    rows = [
        gaussians(random_numbers.key_of(s), source, 0, 2**16)
        for s in range(6)
        for source in range(12)
    ]
    correlation = np.corrcoef(np.array(rows) ** power)[np.triu_indices(len(rows), 1)] * 2**8
    assert abs(correlation).max() < 5
    assert correlation.std() == pytest.approx(1, abs=0.06)

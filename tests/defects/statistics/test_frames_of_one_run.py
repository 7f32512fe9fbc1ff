"""Errors allow for the correlation between the frames of one run, and only for that."""

import numpy as np
import pytest
from scipy import ndimage, signal

from cimpde import stats


def frames(seed, count, memory, size=400):
    """A drifting Gaussian field that keeps the share `memory` of itself from frame to frame."""
    noise = np.random.default_rng(seed).normal(size=(count + 100, size))
    fields = signal.lfilter([1], [1, -memory], ndimage.gaussian_filter1d(noise, 3, mode="wrap"), 0)
    return [np.roll(field, 17 * n) for n, field in enumerate(fields[100:])]


def is_noted(result):
    return any("frames of one run" in note for note in result.notes)


@pytest.mark.parametrize(("count", "memory"), [(60, 0.9), (160, 0.9), (60, 0)])
def test_the_error_is_the_scatter_between_whole_runs(count, memory):
    """As independent shots, 60 frames with the memory 0.9 have a third of the true error."""
    results = [stats(frames(seed, count, memory)) for seed in range(40)]
    for name in ("defect_density", "power"):
        values, errors = np.transpose([(r[name].value, r[name].error) for r in results])
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(ddof=1), rel=0.35)
    assert {*map(is_noted, results)} == {memory > 0}


def test_a_few_frames_have_the_error_of_one():
    few = frames(0, 6, 0.99, size=4000)
    error = stats(few[0])["defect_density"].error
    assert stats(few)["defect_density"].error == pytest.approx(error, rel=0.3)
    assert not is_noted(stats(frames(0, 6, 0, size=4000)))


def test_many_short_rings_are_independent():
    assert not is_noted(stats(frames(0, 3000, 0, size=24)))


def test_frames_whose_walls_never_change_are_worth_one_shot():
    walls = np.tanh(5 * np.sin(2 * np.pi * (np.arange(200) + 0.5) / 100))
    frames = walls + ndimage.gaussian_filter1d(
        np.random.default_rng(0).normal(0, 0.02, (40, 200)), 2, 0
    )
    assert any("about 1 independent" in note for note in stats(list(frames)).notes)

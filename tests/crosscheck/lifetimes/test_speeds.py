import json

import numpy as np
import pytest

import cimpde
from discrete.support.checks import ValidityWarning


@pytest.fixture(scope="module")
def discs():
    return cimpde.speed("disc", [4, 8], pump=1.1)


@pytest.fixture(scope="module")
def drifts():
    return cimpde.speed("drift", pump=1.3, reflectivity=[0.05, 0.1, 0.3, 0.5, 0.9])


def test_distant_walls_close_as_their_tails_overlap():
    result = cimpde.speed("wall-pair", 8)
    assert result.continuum[0] == pytest.approx(24 * np.exp(-16), rel=5e-5)
    assert result.theory[0] == pytest.approx(result.continuum[0], rel=2e-3)
    assert result.discrete is None


def test_closing_speed_is_the_inverse_slope_of_the_lifetime():
    speeds = cimpde.speed("wall-pair", 5.5, pump=1.05)
    lives = cimpde.lifetime("wall-pair", [5.4, 5.6], pump=1.05)
    for model in ("continuum", "corrected", "discrete"):
        times = getattr(lives, model)
        slope = np.sqrt(times.prod()) * np.diff(np.log(times)) / 0.2
        assert getattr(speeds, model) == pytest.approx(1 / slope, rel=3e-3)


def test_wall_speed_approaches_half_the_curvature_at_second_order(discs):
    excess = discs.continuum / (discs.curvature / 2) - 1
    assert excess[0] / excess[1] == pytest.approx(4, rel=0.1)
    assert discs.corrected == pytest.approx(discs.discrete, rel=2e-3)
    assert (discs.discrete > 1.01 * discs.continuum).all()


def test_vortices_follow_the_logarithmic_law_roughly_and_the_machine_closely():
    result = cimpde.speed("vortex-pair", 3, pump=1.1)
    assert result.continuum == pytest.approx(result.theory, rel=0.1)
    assert result.corrected == pytest.approx(result.discrete, rel=2e-3)


def test_drift_slows_and_stops_on_a_coarse_lattice(drifts):
    pinned, slowed, _, half, mirrored = drifts.discrete
    assert pinned == 0
    assert drifts.status["discrete"] == ["pinned", "ok", "ok", "ok", "ok"]
    assert slowed == pytest.approx(0.066, abs=5e-4)
    assert half == pytest.approx(0.5, abs=1e-9)
    assert mirrored == pytest.approx(1 - slowed, abs=1e-4)
    assert list(drifts.theory) == list(drifts.continuum) == list(drifts.sizes)


def test_the_corrected_equation_has_the_lag_behind_the_frame():
    result = cimpde.speed("drift", pump=1.02, reflectivity=0.3)
    assert result.discrete < 0.2995
    assert 0.3 - result.corrected == pytest.approx(0.3 - result.discrete, rel=0.03)


def test_pinned_walls_have_no_closing_speed():
    with pytest.warns(ValidityWarning):
        result = cimpde.speed("wall-pair", 5, pump=1.5, reflectivity=0.05)
    assert result.status["discrete"] == ["pinned"]
    assert np.isnan(result.discrete[0])


@pytest.mark.parametrize(
    ("kind", "size", "status"),
    [
        ("wall-pair", 30, "beyond precision"),
        ("disc", 1e6, "over budget"),
        ("disc", 0.01, "unresolved"),
    ],
)
def test_absurd_sizes_get_a_status(kind, size, status):
    result = cimpde.speed(kind, size, pump=1.1)
    for model in ("continuum", "corrected", "discrete"):
        assert result.status[model] == [status]
        assert np.isnan(getattr(result, model)[0])


def test_the_drift_has_no_size():
    with pytest.raises(ValueError, match="has no size"):
        cimpde.speed("drift", 4, pump=1.1)


def test_speeds_come_back_whole_from_their_datasets(discs, drifts):
    for result in (discs, drifts, cimpde.speed("drift")):
        again = type(result).from_dataset(result.to_dataset())
        assert json.dumps(again.summary(), allow_nan=False) == json.dumps(result.summary())
        assert repr(again) == repr(result)

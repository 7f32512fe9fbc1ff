import json

import numpy as np
import pytest

import cimpde
from cimpde.crosscheck.lifetimes import regimes as regime_map


@pytest.fixture(scope="module")
def regimes():
    return cimpde.regimes([1.3, 1.1], [0.05, 0.1, 0.3, 0.5, 0.7, 0.95])


def test_the_lattice_pins_walls_at_high_pump_and_weak_coupling(regimes):
    pinned = regimes.to_dataset().pinned
    assert pinned.sel(pump=1.3).values.tolist() == [True, False, False, False, False, True]
    assert not pinned.sel(pump=1.1).any()
    assert regimes.continuum_relative_error[regimes.pinned].tolist() == [-1, -1]
    assert "pinned" in repr(regimes)


def test_the_default_map_reaches_the_pinned_point():
    assert 1.3 in regime_map.PUMPS[:-1]
    assert 0.05 in regime_map.REFLECTIVITIES[1:]


def test_errors_are_those_of_the_lifetime(regimes):
    point = regimes.to_dataset().sel(pump=1.1, reflectivity=0.7)
    direct = cimpde.lifetime("wall-pair", 4, pump=1.1, reflectivity=0.7)
    for model in ("continuum", "corrected"):
        error = getattr(direct, model) / direct.discrete - 1
        assert point[f"{model}_relative_error"].item() == pytest.approx(error, abs=1e-4)
    drift = cimpde.speed("drift", pump=1.1, reflectivity=0.7).discrete[0]
    assert point.drift.item() == pytest.approx(drift, abs=1e-4)


def test_other_defects_can_be_mapped():
    result = cimpde.regimes(1.1, 0.5, kind="vortex-pair", size=2)
    assert (
        abs(result.corrected_relative_error.item())
        < abs(result.continuum_relative_error.item())
        < 0.01
    )
    assert np.isnan(result.drift.item())
    assert not result.pinned.item()


def test_the_map_comes_back_whole_from_its_dataset(regimes):
    again = type(regimes).from_dataset(regimes.to_dataset())
    assert json.dumps(again.summary(), allow_nan=False) == json.dumps(regimes.summary())
    assert repr(again) == repr(regimes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pump": [1.1, 0.9]}, "pump must be above 1"),
        ({"pump": [1.1, None]}, "pump must be a real number"),
        ({"reflectivity": [0.5, 1.0]}, "reflectivity must be"),
        ({"pump": []}, "pump is empty"),
        ({"size": [3, 4]}, "size must be one number"),
        ({"size": 30}, "beyond precision"),
    ],
)
def test_bad_arguments_are_refused_before_the_map_starts(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cimpde.regimes(**options, progress=pytest.fail)

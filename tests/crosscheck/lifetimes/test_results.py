import json

import numpy as np
import pytest

import cimpde
from cimpde.crosscheck.lifetimes.laws import LAWS


@pytest.fixture(scope="module")
def several():
    return cimpde.lifetime("wall-pair", [4, 5, 6, 30], pump=1.1)


@pytest.mark.parametrize(
    ("kind", "closed_form", "constants"),
    [
        ("wall-pair", cimpde.theory.wall_pair_lifetime, {"C": 1 / 48, "k": 2}),
        ("disc", cimpde.theory.disc_lifetime, {"C": 1, "T0": 0}),
        ("vortex-pair", cimpde.theory.vortex_pair_lifetime, {"A": 1.8, "r0": 0.25}),
    ],
)
def test_laws_recover_the_constants_of_the_paper(kind, closed_form, constants):
    sizes = np.array([2.0, 3.5, 8.0])
    assert LAWS[kind].fit(sizes, closed_form(sizes)) == pytest.approx(constants, abs=1e-10)
    assert LAWS[kind].evaluate(sizes, constants) == pytest.approx(closed_form(sizes))


def test_the_fit_leaves_out_sizes_without_a_number(several):
    assert np.isnan(several.continuum[-1])
    assert several.fits["continuum"]["k"] == pytest.approx(2, rel=0.01)
    assert several.fitted("discrete", [4, 5, 6]) == pytest.approx(several.discrete[:3], rel=0.02)


def test_one_distinct_size_gives_no_fit():
    result = cimpde.lifetime("disc", [2, 2])
    assert result.fits == {}
    assert result.discrete is None
    assert "Fit" not in repr(result)


def test_units_and_ratios(several):
    one = several[0]
    assert one.discrete == several.discrete[0]
    assert one.round_trips["discrete"] == pytest.approx(12.408 * one.discrete, rel=1e-4)
    assert one.ratios["discrete"] == one.discrete / one.continuum
    assert several.to_dataset().round_trips.sel(size=4, model="theory") == one.round_trips["theory"]


def test_results_come_back_whole_from_their_datasets(several):
    for result in (several, several[0], several[-1], cimpde.lifetime("disc", 2)):
        again = type(result).from_dataset(result.to_dataset())
        assert json.dumps(again.summary(), allow_nan=False) == json.dumps(result.summary())
        assert repr(again) == repr(result)
        assert {"theory", "continuum", "corrected", "discrete"} <= set(result.summary())


def test_progress_rises_to_one():
    seen = []
    cimpde.lifetime("wall-pair", [2, 3], progress=seen.append)
    assert seen == sorted(set(seen))
    assert seen[-1] == 1

"""The machine's lifetime against the defect's place between two sites."""

import functools
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

import cimpde
from cimpde.crosscheck.lifetimes.measure_lifetime import time_to_end
from cimpde.crosscheck.lifetimes.models import DefectModels
from discrete import Machine


@functools.cache
def wall_pair(pump, reflectivity=0.5, size=4):
    with warnings.catch_warnings(action="ignore"):  # Walls narrower than a site get one.
        return cimpde.lifetime("wall-pair", size, pump=pump, reflectivity=reflectivity)


def plain_lifetime(pump, reflectivity, centre):
    """Wall-pair 4 by a NumPy loop, to the nearest round trip."""
    machine = Machine(40, pump, reflectivity=reflectivity)
    tau = 1 / math.log(machine.linear_gain())
    x = (np.arange(40) - 20 - centre) / math.sqrt(reflectivity * (1 - reflectivity) * tau)
    a, round_trips = machine.fixed_point() * np.tanh(2 + x) * np.tanh(2 - x), 0
    while a.max() > 0:
        a, round_trips = machine.gain_map(a), round_trips + 1
        a = (1 - reflectivity) * a + reflectivity * np.roll(a, 1)
    return round_trips / tau


@pytest.mark.parametrize(("pump", "reflectivity"), [(1.4, 0.5), (1.3, 0.3)])
def test_the_spread_is_that_of_a_plain_loop(pump, reflectivity):
    result = wall_pair(pump, reflectivity)
    times = [plain_lifetime(pump, reflectivity, centre) for centre in np.arange(10) / 10]
    assert result.discrete_spread == pytest.approx(np.ptp(times), abs=1.5 / result.setting.tau)
    assert result.discrete_spread > 10 / result.setting.tau


@pytest.mark.parametrize(
    ("pump", "reflectivity", "percent"), [(1.2, 0.5, 0.05), (1.3, 0.5, 1.0), (1.4, 0.5, 15.3)]
)
def test_the_spread_grows_steeply_with_the_pump(pump, reflectivity, percent):
    result = wall_pair(pump, reflectivity)
    assert 100 * result.discrete_spread / result.discrete == pytest.approx(percent, rel=0.15)


@pytest.mark.parametrize("kind", ["disc", "vortex-pair"])
def test_on_a_lattice_it_is_the_range_over_both_axes(kind):
    models = DefectModels(kind, 1.3, 7.0, 0.3, 1e9)
    run = models.run("discrete", 3, models.kind.expected(3))
    measure = functools.partial(time_to_end, budget=1e9)
    times = [measure(replace(run, offset=(i / 11, j / 11))) for i, j in np.ndindex(11, 11)]
    found = models.with_spread(models.value("discrete", 3, run.duration, measure), 3)
    assert found.spread == pytest.approx(np.ptp(times), rel=0.1)


def test_a_spread_beyond_the_budget_is_unknown():
    result = cimpde.lifetime("disc", 3, pump=1.1, budget=2e5)
    assert result.status["discrete"] == "ok"
    assert result.discrete_spread is None
    assert "spread is not known" in repr(result)


def test_the_table_has_the_spread_and_no_digits_beyond_it():
    for pump, cells in ((1.3, ["85.7", "354"]), (1.4, ["108", "340"])):
        result = wall_pair(pump)
        table = result.tables()[0]
        row = dict(zip(table.columns, table.cells()[-1], strict=True))
        assert [row["tau"], row["round trips"]] == cells
        assert float(row["spread"]) == pytest.approx(result.discrete_spread, rel=0.05)
        assert result.summary()["discrete_spread"] == result.discrete_spread


def test_a_file_holds_the_spread_and_one_without_it_opens(tmp_path):
    several = cimpde.lifetime("wall-pair", [4, 30], pump=1.3)
    cimpde.save(several, tmp_path / "several.nc")
    again = cimpde.load(tmp_path / "several.nc")
    np.testing.assert_array_equal(again.discrete_spread, [wall_pair(1.3).discrete_spread, np.nan])
    older = type(again[0]).from_dataset(again[0].to_dataset().drop_vars("discrete_spread"))
    assert older.discrete_spread is None
    assert older.discrete == wall_pair(1.3).discrete


def test_the_map_marks_errors_below_the_spread():
    result = cimpde.regimes([1.1, 1.3], 0.5)
    assert result.discrete_spread[1, 0] == pytest.approx(wall_pair(1.3).discrete_spread)
    assert result.corrected_within_spread.ravel().tolist() == [False, True]
    assert not result.continuum_within_spread.any()
    assert [row[1][0] for row in result.tables()[1].cells()] == ["-", "*"]
    older = type(result).from_dataset(result.to_dataset().drop_vars("discrete_spread"))
    assert np.isnan(older.discrete_spread).all()
    assert "*" not in repr(older)

"""The grid, the seeds, the statistics and the refusals, with members run in this process."""

import functools
import math
import threading
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import cimpde
from cimpde.defects.statistics.result import Estimate
from cimpde.sweeps import Sweep, worker
from discrete.support.checks import ValidityWarning, warn

pytestmark = pytest.mark.usefixtures("in_process")


def draw(centre, width=1.0, *, seed):
    return {"x": np.random.default_rng(seed).normal(centre, width)}


def test_each_member_is_the_job_at_its_parameters_and_seed():
    sweep = cimpde.sweep(draw, {"centre": [0, 10, 20], "width": [1.0, 2.0]}, seeds=5, seed=3)
    members = sweep.to_dataset()
    assert members.x.dims == ("centre", "width", "member")
    for centre in (0, 10, 20):
        for width in (1.0, 2.0):
            point = members.sel(centre=centre, width=width)
            x = [draw(centre, width, seed=seed)["x"] for seed in point.seed.values]
            assert point.x.values.tolist() == x
            assert point.x_mean == pytest.approx(np.mean(x), rel=1e-14)
            assert point.x_standard_error == pytest.approx(stats.sem(x), rel=1e-13)
            assert point.x_count == 5


def test_lists_ranges_and_vectors_are_axes_and_tuples_are_not():
    def job(a, b, c, shape, matrix):
        return a + b + c + math.prod(shape) + matrix.sum()

    axes = {"a": [1], "b": range(2), "c": np.linspace(0, 1, 3)}
    sweep = cimpde.sweep(job, {**axes, "shape": (10, 10), "matrix": np.eye(2)})
    assert sweep.axes == {"a": [1], "b": [0, 1], "c": [0, 0.5, 1]}
    assert sweep.mean["value"].tolist() == [[[103, 103.5, 104], [104, 104.5, 105]]]
    assert np.isnan(sweep.standard_error["value"]).all()


def test_seeds_are_distinct_and_follow_from_the_seed_and_the_place():
    def seeds(centres, count, seed):
        return cimpde.sweep(draw, {"centre": centres}, seeds=count, seed=seed).seeds

    large = seeds([0, 1, 2], 40, seed=1)
    np.testing.assert_array_equal(seeds([7, 8], 3, seed=1), large[:2, :3])
    assert len({*large.flat, *seeds([0, 1, 2], 40, seed=2).flat}) == 240
    assert large.max() < 10**15


def test_a_drawn_seed_is_recorded():
    first, second = (cimpde.sweep(draw, {"centre": 0}, seeds=2) for _ in range(2))
    again = cimpde.sweep(draw, {"centre": 0}, seeds=2, seed=first.plan.seed)
    assert again.mean == first.mean != second.mean


def test_a_member_cannot_change_what_the_next_one_is_given():
    def job(total, seed):
        total += 1
        return total.sum()

    sweep = cimpde.sweep(job, {"total": np.zeros((1, 1))}, seeds=20)
    assert sweep.values["value"].tolist() == [1] * 20


def test_members_left_over_from_a_batch_that_ran_out_of_time_still_run(monkeypatch):
    whole = cimpde.sweep(draw, {"centre": [0, 1]}, seeds=15, seed=1)
    monkeypatch.setattr(worker, "BATCH_SECONDS", -1)
    fractions = []
    cut = cimpde.sweep(draw, {"centre": [0, 1]}, seeds=15, seed=1, progress=fractions.append)
    np.testing.assert_array_equal(cut.values["x"], whole.values["x"])
    assert fractions == [done / 30 for done in range(31)]


class Summarised:
    def summary(self):
        return {"seed": 1, "name": "ring", "trace": [1, 2], "last": {"walls": 4, "charge": None}}


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (np.float32(0.5), {"value": 0.5}),
        (True, {"value": 1}),
        (1 + 2j, {"value_real": 1, "value_imag": 2}),
        ((3, 4), {"value_0": 3, "value_1": 4}),
        (namedtuple("Pair", "a b")(3, 4), {"a": 3, "b": 4}),
        ({"a/b": {"c": 1}, "g": np.arange(2), "note": "text"}, {"a_b_c": 1, "g_0": 0, "g_1": 1}),
        ({"s": pd.Series({"a": 1, "b": 2}), "x": xr.DataArray(3)}, {"s_a": 1, "s_b": 2, "x": 3}),
        ({"a": 1, "estimate": Estimate(2.0, 0.1)}, {"a": 1, "estimate": 2}),
        (Summarised(), {"last_walls": 4}),
    ],
)
def test_the_numbers_in_what_a_job_returns(returned, expected):
    assert cimpde.sweep(lambda: returned, {}).mean == expected


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "returned NoneType, with no numbers"),
        (np.zeros(5000), "over 1000 numbers"),
        ({"a_b": 1, "a": {"b": 2}}, "both called 'a_b'"),
    ],
)
def test_a_sweep_in_which_no_member_succeeds_is_an_error(returned, message):
    with pytest.raises(RuntimeError, match=f"(?s)No member.*{message}"):
        cimpde.sweep(lambda: returned, {})


def test_quantities_keep_apart_from_axes_and_statistics_of_the_same_name():
    sweep = cimpde.sweep(lambda x: {"x": x * x, "y": 5, "y_mean": 6, "error": 7}, {"x": [1, 3]})
    dataset = sweep.to_dataset()
    assert dataset.x.values.tolist() == [1, 3]
    assert dataset.x_result_mean.values.tolist() == sweep.mean["x"].tolist() == [1, 9]
    assert (dataset.y_mean[0], dataset.y_mean_result_mean[0], dataset.error_result[0]) == (5, 6, 7)
    assert Sweep.from_dataset(dataset).summary() == sweep.summary()


def test_failed_members_are_reported_and_left_out_of_the_means():
    def job(limit, seed):
        if seed % 4 >= limit:
            raise ArithmeticError(f"Seed {seed} is unlucky.")
        return seed % 4

    with pytest.warns(RuntimeWarning, match="limit=0, member 0: ArithmeticError.*in job") as caught:
        sweep = cimpde.sweep(job, {"limit": [0, 2, 4]}, seeds=20, seed=1)
    assert len(caught) == 1
    lucky = [seed % 4 for seed in sweep.seeds[1] if seed % 4 < 2]
    assert sweep.count["value"].tolist() == [0, len(lucky), 20]
    assert np.isnan(sweep.mean["value"][0])
    assert sweep.mean["value"][1] == pytest.approx(np.mean(lucky))
    assert sweep.standard_error["value"][1] == pytest.approx(stats.sem(lucky))
    assert len(sweep.failures) == 40 - len(lucky)
    assert all(f"Seed {failure['seed']} " in failure["error"] for failure in sweep.failures)
    assert f"{40 - len(lucky)} of 60 members failed" in repr(sweep)


def test_validity_warnings_reach_the_caller_once_for_each_kind():
    def job(pump, seed):
        if pump > 1.2:
            warn(f"Walls are {1 / pump:.3f} sites wide.")
        return pump

    with pytest.warns(ValidityWarning, match="6 of 9 members.*pump=1.3.*0.769 sites") as caught:
        cimpde.sweep(job, {"pump": [1.1, 1.3, 1.5]}, seeds=3)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("job", "parameters", "options", "error", "message"),
    [
        (draw, {"center": [0]}, {}, ValueError, "not 'center'. Did you mean 'centre'"),
        (draw, {"width": 1}, {}, ValueError, "needs a value for centre"),
        (draw, {"centre": []}, {}, ValueError, "centre is an empty list"),
        (draw, {"centre": [100, 100]}, {}, ValueError, "more than once.*tuple"),
        (draw, {"centre": 0, "seed": [1, 2]}, {}, ValueError, "Use seeds=N"),
        (draw, [0, 1], {}, TypeError, "parameters must map"),
        (draw, {"centre": 0}, {"seeds": 0}, ValueError, "seeds must be at least 1"),
        (draw, {"centre": 0}, {"seeds": [1, 2]}, TypeError, "size of the ensemble"),
        (draw, {"centre": 0}, {"seeds": 1e13}, ValueError, "needs about 5 PB"),
        (draw, {"centre": 0}, {"seed": -1}, ValueError, "seed must be at least 0"),
        (draw, {"centre": 0}, {"workers": 0}, ValueError, "workers must be at least 1"),
        (draw, {"centre": 0}, {"scheduler": 8786}, TypeError, "must be an address"),
        (draw, {"centre": 0}, {"progress": True}, TypeError, "progress must be a function"),
        (draw, {"centre": threading.Lock()}, {}, TypeError, "cannot be sent"),
        (lambda x: x, {"x": [1]}, {"seeds": 2}, ValueError, "takes no seed"),
        (lambda member: 1, {"member": [1]}, {}, ValueError, "cannot be called 'member'"),
        (3, {}, {}, TypeError, "job must be a function"),
    ],
)
def test_bad_input_is_refused_before_any_work(job, parameters, options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        cimpde.sweep(job, parameters, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (lambda: 1, {"overwrite": True}, "overwrite=True has no effect without out"),
        (lambda: 1, {"seed": 3}, "seed=3 has no effect"),
        (functools.partial(draw, 0, seed=3), {}, "own seed=3 has no effect"),
        (lambda: warn("gain has no effect.", UserWarning) or 1, {}, "1 members warned.*gain"),
        (lambda: {"a": 1, "b": {2, 3}}, {}, "returned a set as 'b', which is left out"),
    ],
)
def test_what_has_no_effect_is_reported(job, options, message):
    with pytest.warns(UserWarning, match=message):
        cimpde.sweep(job, {}, **options)


def test_a_density_of_zero_is_not_given_an_error_of_zero():
    parameters = {"shape": [3, 400], "pump": 1.1, "round_trips": 300}
    sweep = cimpde.sweep("simulate", parameters, seeds=6, seed=1)
    assert sweep.mean["success_probability"].tolist() == [1, 0]
    assert sweep.standard_error["success_probability"].tolist() == pytest.approx([1 / 14] * 2)
    errors = [np.nan, stats.sem(sweep.values["defect_density"][1])]
    np.testing.assert_allclose(sweep.standard_error["defect_density"], errors)


def test_the_table_prints_no_rounding_error_but_keeps_small_numbers():
    def job(seed):
        return {"same": 0.1, "tiny": 1e-20}

    sweep = cimpde.sweep(job, {}, seeds=3, workers=1)
    assert sweep.standard_error["same"] > 0
    assert [row[1:3] for row in sweep.tables()[0].cells()] == [["0.1", "0"], ["1e-20", "0"]]

"""The shortcuts of the job `simulate` give what a plain run and `stats` give."""

import warnings

import numpy as np
import pytest

import cimpde
import discrete
from cimpde.sweeps.batch import once, postpone
from discrete.support.checks import ValidityWarning, warn

pytestmark = pytest.mark.usefixtures("in_process")


@pytest.mark.parametrize(
    ("machine", "round_trips"),
    [
        ({"shape": 20, "pump": 1.1}, 1000),
        ({"shape": 400, "pump": 1.2}, None),
        ({"shape": (24, 16), "pump": 1.3, "spins": "xy"}, None),
        ({"shape": (30, 25), "pump": 1.5, "quadratures": 2, "boundary": "delay-line"}, 40),
        ({"shape": 300, "pump": 0.9}, 5),
        ({"shape": 60, "pump": 1.2, "spins": "xy"}, 200),
        ({"shape": 21, "pump": 1.2, "delays": (discrete.DelayLine(0.5, phase=np.pi),)}, 200),
        ({"shape": 6, "pump": 1.5, "coupling": 0.5 * (np.eye(6) + np.eye(6, k=1))}, 200),
        # The end of growth under a ramp differs from seed to seed.
        ({"shape": 20, "pump": discrete.Ramp(1.0, 1.3, 300)}, None),
    ],
    ids=[
        "small",
        "tiled",
        "vortices",
        "lattice",
        "noise",
        "winding",
        "staggered",
        "matrix",
        "ramp",
    ],
)
def test_each_member_has_the_bits_of_a_run_of_its_own(machine, round_trips):
    parameters = machine | {"round_trips": round_trips, "n_sat": [4e6, 1e5]}
    sweep = cimpde.sweep("simulate", parameters, seeds=8, seed=1)
    for place, seed in np.ndenumerate(sweep.seeds):
        built = discrete.Machine(**machine, n_sat=sweep.axes["n_sat"][place[0]])
        if round_trips is None:
            run = discrete.grow(built, seed=seed)
        else:
            run = discrete.simulate(built, round_trips, seed=seed)
        expected = {name: found.value for name, found in cimpde.stats(run).scalars.items()}
        if "winding_rms" in expected:
            expected["winding_squared"] = expected.pop("winding_rms") ** 2
        expected = dict.fromkeys(sweep.values, np.nan) | expected
        np.testing.assert_equal({name: x[place] for name, x in sweep.values.items()}, expected)


def test_shared_work_is_done_once_and_warns_for_every_member():
    def job(seed):
        def make():
            warn("Too thin.")
            return seed

        return once("key", make) == seed

    with pytest.warns(ValidityWarning, match="40 of 40 members warned"):
        sweep = cimpde.sweep(job, {}, seeds=40)
    assert 0 < sweep.mean["value"] < 0.5
    with warnings.catch_warnings(action="ignore"):
        assert job(1) and job(2)  # Outside a sweep nothing is shared.


def test_a_postponed_step_that_fails_or_warns_marks_only_its_member():
    def job(x):
        def finish(items):
            if 11 in items:
                warn("Too thin.")
            return [{"y": 1 / (item - 9), "together": len(items)} for item in items]

        return postpone("key", finish, x)

    with (
        pytest.warns(RuntimeWarning, match="1 of 40"),
        pytest.warns(ValidityWarning, match="1 of 40"),
    ):
        sweep = cimpde.sweep(job, {"x": range(40)})
    np.testing.assert_equal(sweep.mean["y"], [1 / (x - 9) if x != 9 else np.nan for x in range(40)])
    assert sweep.warnings[11, 0] == "Too thin."
    assert np.nanmax(sweep.mean["together"]) > 1

import inspect
import itertools
import json

import numpy as np
import pytest

import cimpde
from cimpde.crosscheck import ComparePlan, Comparison, iter_frames
from discrete import Machine, PumpTable, Ramp, grow
from discrete.support.checks import ValidityWarning

RING = Machine(50, 1.1)


@pytest.mark.parametrize(
    ("machine", "dtype"),
    [
        (RING, "float32"),
        (Machine((12, 10), 1.1, spins="xy", boundary="delay-line"), "float64"),
        (Machine(30, lambda n: 1.05 + min(n, 100) / 2000), "float64"),
    ],
)
def test_resuming_from_any_frame_gives_the_unbroken_run(machine, dtype):
    plan = ComparePlan.resolve(machine, 201, seed=2**70, frames=4, dtype=dtype)
    frames = list(iter_frames(plan))
    assert [frame.round_trip for frame in frames] == plan.times.tolist()
    assert sum(array.nbytes for array in frames[-1].arrays.values()) <= plan.frame_bytes
    stored = ComparePlan.from_dict(json.loads(json.dumps(plan.to_dict())))
    for place, frame in enumerate(frames, start=1):
        for new, old in zip(iter_frames(stored, frame), frames[place:], strict=True):
            assert new.arrays.keys() == old.arrays.keys()
            assert all(np.array_equal(new.arrays[name], old.arrays[name]) for name in old.arrays)


def test_each_equation_is_one_integration_as_in_solve():
    result = cimpde.compare(RING, 300, seed=1, frames=30)
    times = (result.times - result.times[0]) / result.scales.tau
    solved = cimpde.solve(cimpde.handoff(grow(RING, seed=1)), times[-1], save_at=times)
    assert np.array_equal(result.snapshots["continuum"][-1], solved.final.data)


def test_a_finished_comparison_can_be_extended():
    plan = ComparePlan.resolve(Machine((12, 12), 1.1), 151, seed=1, frames=30)
    frames, longer = list(iter_frames(plan)), plan.extended(200)
    extended = Comparison.from_frames(
        longer, itertools.chain(frames, iter_frames(longer, frames[-1]))
    )
    unbroken = Comparison.from_frames(longer, iter_frames(longer))
    assert np.array_equal(extended.final["discrete"], unbroken.final["discrete"])
    assert np.allclose(extended.final["corrected"], unbroken.final["corrected"], rtol=0, atol=0.1)
    assert len(extended.snapshot_times) <= 33 < len(extended.times)
    assert extended.snapshot_times[[0, -1]].tolist() == [94, 200]
    with pytest.raises(ValueError, match="cannot be shortened"):
        plan.extended(150)


def test_a_schedule_is_handed_over_where_grow_stops():
    machine = RING.replace(pump=Ramp(0.8, 1.1, 200))
    plan = ComparePlan.resolve(machine)
    assert plan.handoff_at == grow(machine, seed=plan.seed).round_trips


def test_progress_rises_to_one():
    done = []
    cimpde.compare(RING, 120, frames=3, progress=done.append)
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("machine", "options", "message"),
    [
        (RING, {"handoff_at": 5}, "Hand over later"),
        (RING.replace(n_sat=100), {}, "not far above the vacuum noise"),
        (RING.replace(pump=PumpTable([100, 110], [1.1, 0.7])), {}, "fall toward the vacuum"),
    ],
)
def test_noise_that_will_dominate_the_error_gets_a_warning(machine, options, message):
    with pytest.warns(ValidityWarning, match=message):
        cimpde.compare(machine, 150, seed=1, frames=3, **options)


@pytest.mark.parametrize(
    ("machine", "options", "message"),
    [
        (RING.replace(pump=1), {}, "above the threshold"),
        (RING.replace(pump=1 + 1e-12), {}, r"about 9.43e\+12 round trips"),
        (RING.replace(shape=(10**6, 10**6)), {}, "TB of memory"),
        (RING, {"round_trips": 10**15}, "days or more"),
        (RING, {"round_trips": 94}, "handoff is at round trip 94"),
        (RING, {"frames": 1}, "frames must be at least 2"),
        (RING, {"tol": 0}, "tol must be"),
        (RING, {"dtype": "float16"}, "dtype must be"),
    ],
)
def test_what_cannot_run_is_refused_before_it_starts(machine, options, message):
    with pytest.raises(ValueError, match=message):
        ComparePlan.resolve(machine, **options)


def test_a_recorded_comparison_has_the_arguments_and_defaults_of_compare():
    direct, recorded = (
        {name: p.default for name, p in inspect.signature(function).parameters.items()}
        for function in (cimpde.compare, ComparePlan.resolve)
    )
    assert direct == recorded | {"progress": None}

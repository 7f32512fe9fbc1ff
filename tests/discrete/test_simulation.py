import tracemalloc

import numpy as np
import pytest

from discrete import Machine, Observer, Ramp, frustrated, grow, simulate
from discrete.kernels.loop import CompiledLoop

RING = Machine(64, 1.2)


def rms(field):
    return np.sqrt(np.mean(abs(field) ** 2))


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    one, other = simulate(RING, 20), simulate(RING, 20)
    assert one.seed != other.seed
    assert np.array_equal(simulate(RING, 20, seed=one.seed).final, one.final)
    assert simulate(RING, 0, seed=np.uint64(2**63 + 1)).seed == 2**63 + 1


@pytest.mark.parametrize(
    ("save_at", "times"), [(None, [10]), (4, [0, 4, 8, 10]), (5, [0, 5, 10]), ([7, 2, 7], [2, 7])]
)
def test_snapshots_are_the_fields_at_their_times(save_at, times):
    run = simulate(RING, 10, seed=1, save_at=save_at)
    assert run.times.tolist() == times
    assert np.array_equal(run.frames, [simulate(RING, time, seed=1).final for time in times])


def test_observers_see_each_round_trip_once_across_pieces_and_may_keep_the_field():
    seen = []
    observer = Observer(lambda time, field: seen.append((time, field)), 3)
    first = simulate(RING, 6, seed=1, observers=[observer])
    simulate(RING, 13, initial=first, observers=[observer])
    times, fields = zip(*seen, strict=True)
    assert times == (0, 3, 6, 9, 12)
    assert np.array_equal(fields, simulate(RING, 12, seed=1, save_at=3).frames)
    assert not any(field.flags.writeable for field in fields)


def test_an_observer_ends_the_run_by_returning_true_and_by_nothing_else():
    measure = Observer(lambda time, field: rms(field), 1)
    stop = Observer(lambda time, field: np.bool_(time >= 7), [3, 7, 11, 10**13])
    run = simulate(RING, 10**15, seed=1, observers=[measure, stop], save_at=[5, 9])
    assert (run.round_trips, run.times.tolist()) == (7, [5])
    assert np.array_equal(run.final, simulate(RING, 7, seed=1).final)


def test_progress_rises_to_one():
    fractions = []
    simulate(RING, 1000, progress=fractions.append)
    assert len(fractions) > 10
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_the_initial_field_is_left_as_it_was_and_may_be_any_array():
    initial = np.arange(12).reshape(4, 3).T
    run = simulate(Machine((3, 4), 1.1), 3, initial=initial, noise=False, save_at=[0])
    assert np.array_equal(run.frames[0], initial)
    assert np.array_equal(initial, np.arange(12).reshape(4, 3).T)


def test_memory_does_not_grow_with_the_number_of_round_trips():
    def peak(round_trips):
        tracemalloc.start()
        simulate(Machine(1000, 1.1), round_trips, observers=Observer(lambda time, field: None, 10))
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    peak(10)
    assert peak(10_000) < 1.1 * peak(1000)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: simulate(RING, -1), ValueError, "round_trips must be at least 0"),
        (lambda: simulate(RING, 2, initial=simulate(RING, 5)), ValueError, "counts from the start"),
        (lambda: simulate(RING, 5, seed=-1), ValueError, "seed must be at least 0"),
        (lambda: simulate(RING, 5, dtype="float16"), ValueError, "dtype must be one of"),
        (lambda: simulate(RING, 5, noise=0.1), TypeError, "noise must be True or False"),
        (lambda: simulate(RING, 5, initial=np.ones(3)), ValueError, "initial has shape"),
        (lambda: simulate(RING, 5, initial=np.full(64, 1j)), ValueError, "initial is complex"),
        (lambda: simulate(RING, 5, initial=np.full(64, np.nan)), ValueError, "must be finite"),
        (lambda: simulate(RING, 5, save_at=[6]), ValueError, "after the end"),
        (lambda: simulate(RING, 5, save_at=0), ValueError, "save_at must be at least 1"),
        (lambda: simulate(RING, 5, observers=[print]), TypeError, "Observer"),
        (lambda: simulate(Machine(4, lambda t: 1 - t), 5), ValueError, "pump at round trip 2"),
        (lambda: simulate(Machine((10**6, 10**6), 1.1), 5), ValueError, "TB of memory"),
        (lambda: simulate(RING, 10**12, save_at=1), ValueError, "snapshots needs about"),
        (lambda: simulate(RING, 10**15), ValueError, "days or more"),
        (lambda: grow(Machine(9, 1 + 1e-12)), ValueError, r"9.4\de\+12 round trips"),
        (lambda: grow(Machine(9, 1)), ValueError, "above the threshold 1 "),
        (lambda: grow(Machine(9, Ramp(0, 0.9, 9))), ValueError, "above the threshold"),
        (lambda: grow(frustrated(9, 0.4, 0.3, 1.2, relative=False)), ValueError, "threshold 1.7"),
        (lambda: grow(Machine(9, lambda t: 0.9), limit=50), RuntimeError, "in 50 round trips"),
    ],
)
def test_bad_requests_are_refused_with_the_reason(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_growth_at_constant_pump_ends_at_the_saturation_time():
    run = grow(RING, seed=1)
    assert run.round_trips == round(RING.saturation_time)
    assert np.array_equal(run.final, simulate(RING, run.round_trips, seed=1).final)


@pytest.mark.parametrize("spins", ["ising", "xy"])
def test_measured_growth_ends_where_the_growth_rate_has_halved(spins):
    machine = Machine(4000, lambda t: 1.05, spins=spins)
    run = grow(machine, seed=1, save_at=1)
    assert run.times.tolist() == list(range(run.round_trips + 1))
    rates = np.diff(np.log([rms(frame) for frame in run.frames]))
    assert rates[-1] / rates[-80:-60].mean() == pytest.approx(0.5, abs=0.05)
    assert 0.4 < rms(run.final) / machine.fixed_point(1.05) < 0.65


@pytest.mark.parametrize("save_at", [None, 1, 7, 1000, [], [0, 5, 20]])
@pytest.mark.parametrize("begun", [None, 0])
def test_measured_growth_is_one_plain_run(save_at, begun):
    machine, seen, done = Machine(40, Ramp(1, 1.3, 30)), [], []
    options = {"seed": 1, "save_at": save_at, "dtype": "float32"}
    if begun is not None:
        options["initial"] = simulate(machine, begun, seed=1)
    watch = Observer(lambda t, field: seen.append(t), 10)
    run = grow(machine, observers=watch, progress=done.append, **options)
    plain = simulate(machine, run.round_trips, **options)
    for name in ("final", "times", "frames"):
        np.testing.assert_array_equal(getattr(run, name), getattr(plain, name), strict=True)
    assert seen == list(range(0 if begun is None else 10, run.round_trips + 1, 10))
    assert done == sorted(done)
    assert 0 <= done[0] < 0.1 < 0.8 < done[-2] < done[-1] == 1


def test_measured_growth_makes_each_noisy_round_trip_once(monkeypatch):
    made, advance = [], CompiledLoop.advance

    def counting(loop, state, start, stop):
        made.extend(range(start, stop) if loop.key is not None else [])
        return advance(loop, state, start, stop)

    monkeypatch.setattr(CompiledLoop, "advance", counting)
    run = grow(Machine(40, Ramp(1, 1.3, 30)), seed=1, save_at=5)
    assert made == list(range(run.round_trips))


def test_measured_growth_heeds_an_observer_and_warns_of_later_snapshots():
    machine = Machine(40, Ramp(1, 1.3, 30))
    assert grow(machine, observers=Observer(lambda t, field: t == 9, 3)).round_trips == 9
    with pytest.warns(UserWarning, match="did not reach 900"):
        assert grow(machine, save_at=[5, 900]).times.tolist() == [5]


def test_growth_under_a_slow_ramp_does_not_end_at_the_threshold():
    machine = Machine(200, Ramp(0.99, 1.05, 1200))
    run = grow(machine, seed=1)
    assert run.round_trips > 600
    assert 0.2 < rms(run.final) / machine.fixed_point(machine.pump_at(run.round_trips)) < 0.6


def test_growth_ends_when_the_only_pumped_region_saturates():
    machine = Machine(400, np.where(np.arange(400) < 150, 1.3, 0.5))
    peak = abs(grow(machine, seed=1).final).max()
    assert 0.4 < peak / machine.fixed_point(1.3) < 1


@pytest.mark.parametrize(("pump", "density"), [(1.05, 0.0260), (1.3, 0.0561)])
def test_wall_density_is_the_reference(pump, density):
    signs = np.sign(simulate(Machine(100_000, pump), 1000, seed=1, dtype="float32").final)
    assert np.mean(signs != np.roll(signs, 1)) == pytest.approx(density, rel=0.06)


def test_success_probability_is_the_reference():
    machine = Machine(40, 1.1)
    signs = np.sign([simulate(machine, 1000, seed=seed).final for seed in range(1000)])
    assert np.mean(abs(signs.sum(axis=1)) == 40) == pytest.approx(0.33, abs=0.06)


def test_a_run_knows_whether_its_machine_grew_it_from_the_vacuum():
    machine = Machine(16, lambda n: 1 + n / 100)
    grown = simulate(machine, 5, seed=1)
    given = simulate(machine, 5, initial=grown.final)
    assert (grown.from_vacuum, given.from_vacuum) == (True, False)
    assert simulate(machine, 9, initial=grown).from_vacuum is True
    assert simulate(machine, 9, initial=given).from_vacuum is False
    assert simulate(machine.tabulated(9), 9, initial=grown).from_vacuum is True
    for other in (machine.replace(pump=1.04), machine.replace(reflectivity=0.3)):
        assert simulate(other, 9, initial=grown).from_vacuum is False
    assert simulate(machine, 9, initial=grown, noise=False).from_vacuum is False

import dataclasses
import json
import math
import pickle

import numpy as np
import pytest

from discrete import DelayLine, Machine, PumpTable, Ramp, frustrated, simulate


def test_machine_survives_json_and_pickle_bit_for_bit(machine):
    run = simulate(machine, 12, seed=1)
    storable = machine.tabulated(12)
    text = json.dumps(storable.to_dict(), allow_nan=False)
    for copy in (Machine.from_dict(json.loads(text)), pickle.loads(pickle.dumps(storable))):
        assert copy == storable
        assert hash(copy) == hash(storable)
        assert copy != storable.replace(n_sat=7)
        assert simulate(copy, 12, seed=1).final.tobytes() == run.final.tobytes()
    assert len(repr(run)) < 1000


def test_a_pump_function_is_stored_only_as_a_table_that_knows_its_end():
    machine = Machine(8, lambda t: 1 + t / 100)
    with pytest.raises(TypeError, match="tabulated"):
        machine.to_dict()
    run = simulate(machine.tabulated(10), 10, seed=1)
    with pytest.raises(ValueError, match="known from round trip 0 to 10"):
        simulate(run.machine, 20, initial=run)
    longer = simulate(machine, 20, initial=run)
    assert np.array_equal(longer.final, simulate(machine, 20, seed=1).final)


def test_machine_is_frozen_and_keeps_its_own_arrays():
    pumps = np.full(4, 1.1)
    machine = Machine(4, pumps)
    pumps[0] = 2
    assert machine.constant_pump == 1.1
    with pytest.raises(dataclasses.FrozenInstanceError):
        machine.pump = 2
    with pytest.raises(ValueError, match="read-only"):
        machine.pump[0] = 2


def test_schedules_interpolate_and_then_hold():
    assert [Ramp(1, 2, 4)(t) for t in (0, 1, 4, 9)] == [1, 1.25, 2, 2]
    table = PumpTable([2, 4, 8], [1, 2, 0])
    assert [table(t) for t in (0, 2, 3, 4, 7, 8, 20)] == [1, 1, 1.5, 2, 0.5, 0, 0]
    by_pulse = Machine(2, PumpTable([0, 2], [[1, 2], [3, 0]]))
    assert by_pulse.pump_at(1).tolist() == [2, 1]
    assert by_pulse.constant_pump is None


def test_each_round_trip_uses_its_own_pump():
    machine = Machine(1, Ramp(0.5, 1.5, 7), delays=[])
    expected = 300.0
    for round_trip in range(10):
        expected = machine.gain_map(expected, min(0.5 + round_trip / 7, 1.5))
    assert simulate(machine, 10, initial=[300], noise=False).final[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "pump", [Ramp(1, 1.2, 10), PumpTable([0, 9], [1, 1.2]), lambda t: 1.1, np.linspace(1, 2, 8)]
)
def test_any_pump_can_be_relative_to_the_frustrated_threshold(pump):
    machine = frustrated(8, 0.4, 0.3, pump)
    assert machine.pump_at(3) == pytest.approx(machine.threshold * Machine(8, pump).pump_at(3))


def test_saturation_time_is_the_papers():
    machine = Machine((10, 10), 1.1)
    assert machine.threshold == 1
    assert machine.saturation_time == pytest.approx(math.log(4e6) / (0.1 * math.log(10**0.7)))
    assert machine.replace(pump=1).saturation_time == math.inf
    assert Machine(8, 1.1, delays=[DelayLine(0.3, phase=math.pi), DelayLine(0)]).threshold == 1


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: Machine(0, 1.1), ValueError, "shape must be at least 1"),
        (lambda: Machine((2, 2, 2, 2), 1.1), ValueError, "two or three sides"),
        (lambda: Machine("9", 1.1), TypeError, "shape must be a whole number"),
        (lambda: Machine(9, -1), ValueError, "pump must be at least 0"),
        (lambda: Machine(9, math.nan), ValueError, "pump must be finite"),
        (lambda: Machine(9, "1.1"), TypeError, "pump must be a real number"),
        (lambda: Machine(9, np.ones(8)), ValueError, r"pump has shape \(8,\)"),
        (lambda: Machine(9, Ramp(1, np.ones(8), 5)), ValueError, r"pump has shape \(8,\)"),
        (lambda: Machine(9, 1, spins="XY"), ValueError, "Did you mean 'xy'"),
        (lambda: Machine(9, 1, gain_db=0), ValueError, "gain_db must be above 0"),
        (lambda: Machine(9, 1, reflectivity=2), ValueError, "reflectivity must be"),
        (lambda: Machine(9, 1, boundary="open"), ValueError, "boundary must be one of"),
        (lambda: Machine(9, 1, spins="xy", quadratures=2), ValueError, "quadratures must be 1"),
        (lambda: Machine(9, 1, delays=[0.5]), TypeError, "list of DelayLine"),
        (lambda: Machine(9, 1, delays=[DelayLine(0.5, axis=1)]), ValueError, "axis must be below"),
        (lambda: Machine(9, 1, delays=[DelayLine(0.5, phase=3.14)]), ValueError, "quadratures=2"),
        (lambda: Machine(2, 1, coupling=1j * np.eye(2)), ValueError, "quadratures=2"),
        (lambda: Machine(3, 1, coupling=np.eye(2)), ValueError, r"shape \(3, 3\)"),
        (lambda: Machine(2, 1, coupling=np.eye(2), delays=[]), ValueError, "leave out delays"),
        (lambda: Machine((1, 5), 1, boundary="delay-line"), ValueError, "cavity of 6 pulses"),
        (lambda: Machine.from_dict({"shape": 3, "pumps": 1}), ValueError, "Did you mean 'pump'"),
        (lambda: Machine(9, Ramp(1, 2, 5)).saturation_time, ValueError, "Use grow"),
        (lambda: Machine(9, Ramp(1, 2, 5)).fixed_point(), ValueError, "which pump"),
        (lambda: Machine((3, 3), 1).transfer(0.1), ValueError, "each of 2 axes"),
        (lambda: Machine(2, 1, coupling=np.eye(2)).transfer(0), ValueError, "all pulses alike"),
        (lambda: DelayLine(0.5, delay=0), ValueError, "delay must not be 0"),
        (lambda: DelayLine([0.5, 1.5]), ValueError, "at most 1, not 1.5"),
        (lambda: PumpTable([0, 5, 5], [1, 1, 2]), ValueError, "must increase"),
        (lambda: PumpTable([0, 5], [1]), ValueError, "one of values for each"),
        (lambda: frustrated(9, 1.2, 0.3, 1), ValueError, "j1 must be"),
    ],
)
def test_bad_arguments_are_named(build, error, words):
    with pytest.raises(error, match=words):
        build()

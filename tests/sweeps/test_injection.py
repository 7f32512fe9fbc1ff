import json

import numpy as np
import pytest

from cimpde.sweeps import jobs, plan
from cimpde.sweeps.identity import fingerprint
from cimpde.sweeps.labels import outline
from discrete import Machine, Ramp, grow, simulate


def test_injections_tell_machines_apart():
    def steady(level):
        return lambda t: level

    injections = [0, 1, 1j, np.arange(4), Ramp(0, 1j, 5), Ramp(0, -1j, 5), steady(1), steady(2)]
    machines = [Machine(4, 1.1, spins="xy", injection=one) for one in injections]
    for mark in (fingerprint, outline):
        assert len(set(map(mark, machines))) == len(machines)
        assert mark(machines[-1]) == mark(machines[0].replace(injection=steady(2)))


def test_a_run_has_the_label_of_the_first_release():
    label = outline(simulate(Machine(4, 1.1), 0, seed=1)).label
    assert "quadratures=1), round_trips=0" in label
    assert label.endswith("noise=True, in_flight=None)")


@pytest.mark.parametrize("injection", [1 - 2j, 1j * np.arange(4), Ramp(-1, 1j * np.arange(4), 5)])
def test_a_folder_can_hold_a_complex_injection(injection):
    again = plan.decode(json.loads(json.dumps(plan.encode({"injection": injection}))))
    assert np.all(again["injection"] == injection)


@pytest.mark.parametrize("drive", [{"pump": Ramp(0.9, 1.3, 50)}, {"pump": 1.2, "injection": 0.1}])
def test_a_member_grows_once_to_an_end_that_has_to_be_measured(drive, monkeypatch):
    end = grow(Machine(64, **drive), seed=3).round_trips
    expected = jobs.simulate(shape=64, round_trips=end, seed=3, **drive)
    monkeypatch.setattr("discrete.simulate", None)  # `grow` has its own reference to it.
    np.testing.assert_equal(jobs.simulate(shape=64, seed=3, **drive), expected)

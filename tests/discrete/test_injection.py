import json
import pickle

import numpy as np
import pytest

from discrete import DelayLine, Machine, PumpTable, Ramp, frustrated, grow, simulate

PATTERN = np.linspace(-3, 4, 10)
INJECTIONS = [
    -2.5,
    1 - 2j,
    PATTERN,
    1j * PATTERN,
    Ramp(-1, 2j * PATTERN, 7),
    PumpTable([0, 3, 8], [-1, 2j, 0.5]),
    lambda t: PATTERN * np.exp(1j * t) if t % 3 else -1,
]


@pytest.mark.parametrize("injection", INJECTIONS)
def test_it_is_added_after_gain_and_coupling(injection):
    machine = Machine(10, Ramp(0.8, 1.4, 9), spins="xy", injection=injection)
    a = start = 300 * np.exp(1j * np.arange(10))
    for t in range(12):
        a = machine.gain_map(a, machine.pump_at(t))
        a = (a + np.roll(a, 1)) / 2 + (injection(t) if callable(injection) else injection)
    np.testing.assert_allclose(simulate(machine, 12, initial=start, noise=False).final, a, 1e-12)


@pytest.mark.parametrize("boundary", ["periodic", "delay-line"])
@pytest.mark.parametrize("delay", [1, -1])
def test_below_threshold_it_builds_up_as_in_a_passive_cavity(boundary, delay):
    lines = [DelayLine(0.5, delay=delay)]
    machine = Machine(9, 0.5, injection=-1e-3, delays=lines, boundary=boundary)
    final = simulate(machine, 200, initial=np.zeros(9), noise=False).final
    np.testing.assert_allclose(final, -1e-3 / (1 - 10 ** (-0.35 * 0.5)), 1e-10)


def test_it_leaves_the_noise_as_it_is_and_chooses_the_sign():
    plain = Machine(500, 1.1)
    biased = plain.replace(injection=-0.5)
    first, second = (simulate(one, 1, seed=1).final for one in (plain, biased))
    np.testing.assert_array_equal(second, first - 0.5)
    assert (grow(biased, seed=1).final < 0).all()


def test_growth_ends_when_the_injected_field_saturates():
    machine = Machine(50, 1.1, injection=2)
    a, end = 2.0, 1  # A single pulse without noise, until its growth rate has halved.
    while machine.gain_map(a) / a > machine.linear_gain() ** 0.5:
        a, end = machine.gain_map(a) + 2, end + 1
    assert grow(machine, seed=1).round_trips == pytest.approx(end, abs=1)
    assert end < machine.replace(injection=0).saturation_time - 40


def test_frustrated_scales_the_pump_alone():
    machine = frustrated(10, 0.4, 0.3, 1.1, injection=Ramp(0, PATTERN, 4))
    assert machine.pump == 1.1 * machine.threshold > 1.5
    np.testing.assert_array_equal(machine.injection_at(4), PATTERN)


@pytest.mark.parametrize("injection", INJECTIONS)
def test_it_survives_json_and_pickle(injection):
    machine = Machine(10, 1.1, quadratures=2, injection=injection)
    stored = machine.tabulated(9)
    again = Machine.from_dict(json.loads(json.dumps(stored.to_dict())))
    assert again == stored == pickle.loads(pickle.dumps(stored)) != stored.replace(injection=0)
    assert again.format_version == 2
    begun = simulate(again, 4, seed=1)
    assert simulate(machine, 9, initial=begun).from_vacuum
    assert not simulate(machine.replace(injection=1), 9, initial=begun).from_vacuum
    np.testing.assert_array_equal(*(simulate(m, 9, seed=1).final for m in (machine, again)))


@pytest.mark.parametrize("nothing", [0, 0j, np.zeros(10)])
def test_zero_is_no_injection(nothing):
    machine = Machine(10, 1.1, injection=nothing)
    assert (machine.has_injection, machine.format_version) == (False, 1)
    assert "injection" not in repr(machine) + json.dumps(machine.to_dict())


@pytest.mark.parametrize(
    ("injection", "constant"),
    [(0, 0), (2j, 2j), (np.full(10, -1), -1), (Ramp(3, 3, 5), 3), (Ramp(1, 1 + 1j, 5), None)],
)
def test_constant_injection(injection, constant):
    assert Machine(10, 1.1, spins="xy", injection=injection).constant_injection == constant


def ring(**options):
    return Machine(10, **{"pump": 1.1, **options})


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: ring(injection=1j), ValueError, "injection is complex.*quadratures=2"),
        (lambda: ring(injection=PumpTable([0, 1, 2], [0, 1 + 1j, 2])), ValueError, "is complex"),
        (lambda: simulate(ring(injection=lambda t: 1j * t), 3), ValueError, "trip 1 is complex"),
        (lambda: ring(injection=np.ones(9)), ValueError, r"injection has shape \(9,\)"),
        (lambda: ring(injection=np.nan), ValueError, "injection must be finite"),
        (lambda: ring(injection=complex(1, np.inf), spins="xy"), ValueError, "must be finite"),
        (lambda: ring(injection="1"), TypeError, "injection must be a"),
        (lambda: ring(injection=1).saturation_time, ValueError, "has an injection. Use grow"),
        (lambda: ring(injection=abs).to_dict(), TypeError, "tabulated"),
        (lambda: simulate(ring(injection=abs).tabulated(3), 9), ValueError, "injection is known"),
        (lambda: simulate(ring(injection=1e12j, quadratures=2), 9), ValueError, "any injection"),
        (lambda: ring(pump=Ramp(-1, 1, 5)), ValueError, "pump must be at least 0"),
        (lambda: ring(pump=PumpTable([0, 1, 2], [1, -1, 2])), ValueError, "at least 0"),
        (lambda: ring(pump=PumpTable([0, 1, 2], [0, 1 + 1j, 2])), TypeError, "pump must be a real"),
    ],
)
def test_bad_input_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()

"""Pumps that vary by pulse, and injections, in both equations."""

import math
import warnings

import numpy as np
import pde
import pytest

import cimpde
from cimpde.bridge import site_grid
from cimpde.files import as_result
from discrete import DelayLine, Machine, PumpTable, Ramp, simulate
from discrete.support.checks import ValidityWarning

SITES = np.arange(100)
WAVE = np.sin(2 * np.pi * SITES / 100)
STAGGERED = [DelayLine(0.5, phase=math.pi)]


def started(machine):
    """Two unequal domains, or a phase that winds."""
    x, *others = np.indices(machine.shape) + 0.5
    u = 2 * np.pi * x / machine.shape[0]
    ripple = sum(0.2 * np.cos(2 * np.pi * y / machine.shape[1]) for y in others)
    pattern = 0.5 * (np.cos(u) + 0.2 + ripple + (0 if machine.spins == "ising" else 1j * np.sin(u)))
    state = cimpde.prepare(machine, pde.ScalarField(site_grid(machine), pattern))
    return simulate(machine, 0, initial=state, noise=False)


def distance(machine, corrected, round_trips=150, first=0, spacing=None, tol=1e-4):
    """Relative L2 distance from the noise-free machine, `round_trips` after a handoff."""
    start = simulate(machine, first, initial=started(machine))
    end = simulate(machine, first + round_trips, initial=start)
    equation = cimpde.continuum_equation(machine, corrected=corrected, start=first)
    field = cimpde.handoff(start, corrected=corrected, spacing=spacing)
    t_end = round_trips / cimpde.scales(machine).tau
    final = cimpde.solve(field, t_end, equation=equation, tol=tol).final
    back = {"corrected": True, "start": first} if corrected else {}
    sites = cimpde.to_sites(final, machine, round_trips, **back)
    return np.linalg.norm(sites - end.final) / np.linalg.norm(end.final)


def moving(round_trip):
    return 1.07 + 0.03 * np.sin(2 * np.pi * (SITES + 0.3 * round_trip) / 100)


LATTICE = 1.07 + 0.03 * np.outer(
    np.sin(np.arange(40) * np.pi / 20), np.cos(SITES[:30] * np.pi / 15)
)
MACHINES = {
    "pump": {"pump": 1.07 + 0.03 * WAVE},
    "pump, unequal paths": {"pump": 1.07 + 0.03 * WAVE, "reflectivity": 0.3},
    "pump partly below threshold": {"pump": 1.02 + 0.08 * WAVE},
    "pump on a lattice": {"shape": (40, 30), "pump": LATTICE},
    "pump of an antiferromagnet": {"pump": 1.07 + 0.03 * WAVE, "delays": STAGGERED},
    "ramp": {"pump": Ramp(1.02, 1.07 + 0.03 * WAVE, 60)},
    "moving pump": {"pump": moving},
    "injection": {"injection": -3},
    "injection by pulse": {"injection": 20 * WAVE},
    "injection in time": {"injection": PumpTable([20, 60, 200], [0, 30, -20])},
    "staggered injection": {"injection": 5 * (-1.0) ** SITES, "delays": STAGGERED},
    "detuned injection": {"injection": lambda n: 8 * np.exp(0.03j * n), "spins": "xy"},
}


@pytest.mark.parametrize("name", MACHINES)
def test_both_equations_follow_the_machine(name):
    machine = Machine(**{"shape": 100, "pump": 1.1, **MACHINES[name]})
    assert distance(machine, True, first=10) < 1e-3
    assert distance(machine, False, first=10) < 0.08


@pytest.mark.parametrize("name", ["pump", "injection"])
def test_errors_are_of_first_and_second_order_in_the_excess_pump(name):
    """The pattern keeps its size in wall widths, and its strength in continuum units."""

    def errors(corrected):
        for scale in (1, 2):
            wave, excess = np.sin(2 * np.pi * np.arange(60 * scale) / (60 * scale)), 0.1 / scale**2
            drive = {"pump": 1 + excess * (0.7 + 0.3 * wave)}
            if name == "injection":
                drive = {"pump": 1 + excess, "injection": 20 * wave / scale**3}
            yield distance(Machine(60 * scale, **drive), corrected, 30 * scale**2, 0, 0.25, 1e-7)

    assert math.log(np.divide(*errors(False)), 4) == pytest.approx(1, abs=0.25)
    assert math.log(np.divide(*errors(True)), 4) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("name", ["pump", "injection by pulse"])
def test_a_pattern_moves_through_the_drifting_frame_of_a_stream(name):
    machine = Machine(**{"shape": 100, "pump": 1.1, "boundary": "delay-line", **MACHINES[name]})
    assert cimpde.scales(machine).frame == (0.5,)
    assert distance(machine, True, 100) < 0.01


def test_the_scales_are_those_of_the_highest_pump_and_only_a_pattern_stops_the_frame():
    units = cimpde.scales(Machine(100, 1.07 + 0.03 * WAVE))
    assert units.tau == pytest.approx(cimpde.scales(Machine(100, 1.1)).tau)
    assert (units.v, units.frame) == (pytest.approx(0.5), (0.0,))
    uniform = cimpde.scales(Machine(100, np.full(100, 1.1), injection=2))
    assert uniform.frame == uniform.drift


def test_a_uniform_injection_is_a_bias_in_continuum_units():
    machine = Machine(100, 1.1, injection=-3)
    units = cimpde.scales(machine)
    assert cimpde.continuum_equation(machine).bias == pytest.approx(-3 * units.tau / units.a0)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_solve_with_steady_patterns_resumes_from_its_folder(corrected, tmp_path):
    machine = Machine(100, 1.07 + 0.03 * WAVE, injection=5 * WAVE)
    equation = cimpde.continuum_equation(machine, corrected=corrected)
    field = cimpde.handoff(started(machine), corrected=corrected, spacing=0.4)
    cimpde.record(cimpde.solve, field, 1, equation=equation, tol=1e-6, out=tmp_path / "run")
    resumed = cimpde.resume(tmp_path / "run", t_end=2)
    unbroken = cimpde.solve(field, 2, equation=equation, tol=1e-6)
    assert resumed.final.data == pytest.approx(unbroken.final.data, abs=1e-4)


def test_a_comparison_follows_walls_in_the_drifting_frame_and_resumes(tmp_path):
    machine = Machine(100, 1.08 + 0.02 * WAVE, injection=0.002 * WAVE, n_sat=1e10)
    options = {"seed": 1, "handoff_at": 240, "frames": 3}
    cimpde.record(cimpde.compare, machine, 280, out=tmp_path / "run", **options)
    result = cimpde.resume(tmp_path / "run", round_trips=300)
    assert as_result(result).format_version == 2
    assert result.errors["corrected"][-1] < 3e-3 < result.errors["continuum"][-1]
    for marks in result.marks.values():  # In the laboratory they have moved by 30 sites.
        first, last = (np.sort(marks[marks[:, 0] == time, 1]) for time in (240, 300))
        assert len(first) >= 2
        assert last == pytest.approx(first, abs=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pump": 1.08 + 0.02 * (-1.0) ** SITES}, "pump varies faster from pulse to pulse"),
        ({"pump": np.where(WAVE > 0, 1.1, 1.0)}, "pump varies faster"),
        ({"pump": Ramp(1.1, np.where(WAVE > 0, 1.1, 1.0), 50)}, "pump varies faster"),
        ({"pump": lambda n: np.where(WAVE * (n > 99) > 0, 1.0, 1.1)}, "pump varies faster"),
        ({"injection": 20 * (SITES == 7)}, "injection varies faster from pulse to pulse"),
        ({"injection": 10, "delays": STAGGERED}, "carrier"),
        ({"injection": lambda n: 10 * (-1) ** n}, "from one round trip to the next"),
        ({"injection": 1j, "quadratures": 2}, "imaginary part"),
    ],
)
def test_what_the_equation_cannot_follow_gets_a_warning(options, words):
    with pytest.warns(ValidityWarning, match=words):
        cimpde.continuum_equation(Machine(**{"shape": 100, "pump": 1.1, **options}))


@pytest.mark.parametrize("name", MACHINES)
def test_what_it_follows_gets_none(name):
    machine = Machine(**{"shape": 100, "pump": 1.1, **MACHINES[name]})
    with warnings.catch_warnings(action="error"):
        assert cimpde.scales(machine).pump == pytest.approx(1.1)

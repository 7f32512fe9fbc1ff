import math

import numpy as np
import pde
import pytest

import cimpde
from discrete import DelayLine, Machine, Ramp, frustrated, grow, simulate

LATTICE = frustrated((24, 20), 0.3, 0.2, 1.01)


def smooth_envelopes(machine):
    """Unlike envelopes that overlap, as functions of the position in the box."""
    fields = cimpde.handoff(simulate(machine, 0, seed=1), envelopes=True, spacing=0.7)
    phases = 2 * np.pi * (np.indices(fields.grid.shape).T + 0.5).T
    phases = [phase / cells for phase, cells in zip(phases, fields.grid.shape, strict=True)]
    for n, field in enumerate(fields):
        waves = 0.3 * np.exp(1j * (n + sum(phases))) + 0.2 * np.cos(phases[-1])
        field.data = (0.5 + 0.3j * n + waves) / math.sqrt(len(fields))
    return fields


def distance_after(taus, machine):
    fields, tau = smooth_envelopes(machine), cimpde.scales(machine).tau
    count = round(taus * tau)
    solved = cimpde.solve(fields, count / tau, equation=cimpde.continuum_equation(machine)).final
    true = simulate(machine, count, initial=cimpde.to_sites(fields, machine), noise=False).final
    return np.linalg.norm(cimpde.to_sites(solved, machine, count) - true) / np.linalg.norm(true)


@pytest.mark.parametrize(
    ("axes", "spins", "j"),
    [(1, "xy", (0.3, 0.2)), (2, "ising", (0.3, 0.2)), (2, "xy", (0.3, 0.2))],
)
def test_the_envelopes_converge_as_the_root_of_the_excess_pump(axes, spins, j):
    """Both boxes are equally long in units of l, and 0.58 waves longer than whole stripes."""
    errors = [
        distance_after(2, frustrated((side,) * axes, *j, 1 + 12 / side**2, spins=spins))
        for side in (77, 151)
    ]
    assert math.log(errors[0] / errors[1], (151 / 77) ** 2) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    "machine",
    [
        frustrated(77, 0.2, 0.3, 1.002, spins="xy"),
        frustrated(77, 0.7, 0.8, 1.002, spins="xy"),
        frustrated(77, 0.3, 0.2, Ramp(1, 1.002, 900), spins="xy"),
        frustrated(
            77, 0.3, 0.2, 1.0015 + 5e-4 * np.sin(np.arange(77) * 2 * np.pi / 77), spins="xy"
        ),
        frustrated((37, 32, 32), 0.3, 0.2, 1.004),
    ],
    ids=["staggered", "long paths", "ramp", "pattern", "four orientations"],
)
def test_they_follow_any_pump_and_any_stripes(machine):
    assert distance_after(2, machine) < 0.025


@pytest.mark.parametrize(("name", "sign"), [("a_plus", 1), ("a_minus", -1)])
def test_saturated_stripes_along_one_diagonal_have_one_envelope_of_one(name, sign):
    machine = frustrated((37, 37), 0.3, 0.2, 1.005)
    i, j = np.indices(machine.shape)
    stripes = 100 * np.cos(2 * np.pi * 7 * (i + sign * j) / 37)
    run = simulate(machine, 1500, initial=stripes, noise=False)
    fields = cimpde.handoff(run, envelopes=True)
    for field in fields:
        assert np.abs(field.data) == pytest.approx(float(field.label == name), abs=0.02)
    assert cimpde.to_sites(fields, machine) == pytest.approx(run.final, abs=0.01 * run.final.max())
    assert cimpde.handoff(run).data.shape == machine.shape


@pytest.mark.parametrize(("shape", "spins"), [((90, 90), "ising"), (8000, "xy")])
def test_noise_grows_envelopes_as_strong_as_the_machines(shape, spins):
    machine = frustrated(shape, 0.3, 0.2, 1.02, spins=spins)
    nothing = simulate(machine, 0, initial=np.zeros(machine.shape), seed=1)
    equation = cimpde.continuum_equation(machine, noise=True, seed=2)
    t_end = 50 / cimpde.scales(machine).tau
    solved = cimpde.solve(cimpde.handoff(nothing, envelopes=True), t_end, equation=equation).final
    pulses, true = (
        cimpde.to_sites(solved, machine, 50),
        simulate(machine, 50, initial=nothing).final,
    )
    assert np.mean(np.abs(pulses) ** 2) == pytest.approx(np.mean(np.abs(true) ** 2), rel=0.2)


def test_envelopes_that_do_not_fit_are_refused():
    run = grow(LATTICE, seed=1)
    fields = cimpde.handoff(run, envelopes=True)
    unlike = [DelayLine(0.3), DelayLine(0.2, phase=np.pi - 1e-3)]
    unlike = Machine(40, 2, spins="xy", delays=unlike)
    for call, message in [
        (lambda: cimpde.handoff(run, envelopes=True, corrected=True), "Leave out corrected"),
        (lambda: cimpde.handoff(grow(Machine(9, 1.1)), envelopes=True), "without envelopes"),
        (lambda: cimpde.to_sites(pde.FieldCollection([fields[0]]), LATTICE), "a_plus, a_minus"),
        (lambda: cimpde.continuum_equation(unlike.replace(pump=1.02 * unlike.threshold)), "unlike"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()

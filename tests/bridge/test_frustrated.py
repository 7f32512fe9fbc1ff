import json
import math

import numpy as np
import pde
import pytest

import cimpde
from discrete import DelayLine, Machine, frustrated, grow, simulate
from discrete.support.checks import ValidityWarning

BORDER = (1 - math.sqrt(0.5)) / 2  # the J2 at which stripes set in for J1 = 1/2
STRIPES = frustrated(120, 0.3, 0.2, 1.02)


def near_threshold(shape, *lines, spins="ising"):
    machine = Machine(shape, 2, delays=list(lines), spins=spins)
    return machine.replace(pump=1.02 * machine.threshold)


@pytest.mark.parametrize(
    ("shape", "j1", "j2", "percent", "seeds"),
    [
        (600, 0.4, 0.1, 0.01, 1),
        (600, 0.35, 0.15, 0.10, 1),
        (600, 0.4, 0.2, 0.9, 1),
        (600, 0.3, 0.3, 0.02, 1),
        ((64, 64), 0.4, 0.1, 0.01, 1),
        ((64, 64), 0.35, 0.15, 0.14, 9),
        ((64, 64), 0.4, 0.2, 1.2, 9),
        ((64, 64), 0.3, 0.3, 0.03, 1),
    ],
)
def test_the_exact_symbol_follows_the_machine_for_32_tau(distance, shape, j1, j2, percent, seeds):
    """Where one seed is run, at least 98 of the first 99 meet the bound.

    In the other two cases 75 and 87 do, and the median of nine of them in 96% of draws or more.
    """
    runs = [grow(frustrated(shape, j1, j2, 1.02), seed=seed + 1) for seed in range(seeds)]
    assert cimpde.handoff(runs[0], corrected=True).grid.shape == runs[0].machine.shape
    assert 100 * np.median([distance(run, 32, True) for run in runs]) < 1.5 * percent


@pytest.mark.parametrize(
    "machine",
    [
        frustrated(41, 0.1, 0.5, 1.02),  # an odd lossy antiferromagnet that blocks one mode
        frustrated(40, 0.5, BORDER, 1.02),
        frustrated(41, 0.2, 0.4, 1.02),
        frustrated(40, 0.4, 0.9, 1.02),  # It changes its sign in every round trip.
        frustrated(41, 0.8, 0.6, 1.02),
        frustrated(40, 0.7, 0.7, 1.02),
        frustrated(40, 1, 0.3, 1.02),
        frustrated(40, 0.4, 0.1, 1.02, injection=1),
        frustrated(101, 0.1, 0.4, 1.02, boundary="delay-line"),
        frustrated(40, 0.4, 0.2, 1.02, spins="xy"),
        frustrated(120, 0.4, 0.2, 1.02 + 0.005 * np.sin(np.arange(120) * np.pi / 60)),
        near_threshold(41, DelayLine(0.4), DelayLine(0.7, phase=1.5), spins="xy"),
        near_threshold(
            (16, 11),
            *frustrated(16, 0.3, 0.2, 1).delays,
            DelayLine(0.4, phase=np.pi, axis=1),
        ),
    ],
)
def test_it_does_so_all_over_the_diagram(distance, machine):
    assert distance(grow(machine, seed=1), 3, True) < 0.006


@pytest.mark.parametrize(("j1", "j2"), [(0.3, 0.2), (0.4, 0.1)])
def test_the_symbol_is_the_machines_response_to_one_pulse(j1, j2):
    machine = frustrated(32, j1, j2, 1.02)
    pulse = simulate(machine, 0, initial=1e-3 * np.eye(32)[5], noise=False)
    stored = json.dumps(cimpde.continuum_equation(machine, corrected=True).to_dict())
    equation, units = cimpde.Equation.from_dict(json.loads(stored)), cimpde.scales(machine)
    solved = cimpde.solve(cimpde.handoff(pulse, corrected=True), 2 / units.tau, equation=equation)
    pulses = cimpde.to_sites(solved.final, machine, 2, corrected=True)
    true = simulate(machine, 2, initial=pulse, noise=False).final
    shortest = (-1) ** np.arange(32)  # A frame that drifts cannot hold this wave's phase.
    assert np.ptp((pulses - true) * shortest) < 1e-10
    assert (equation.format_version, equation.lost) == (2, "")


@pytest.mark.parametrize(
    ("j1", "j2", "corrected", "order"),
    [(0.3, 0.2, False, 0.5), (0.3, 0.2, True, 1), (0.4, 0.1, False, 0.5), (0.4, 0.1, True, 2)],
)
def test_the_order_of_each_equation_in_the_excess_pump(distance, j1, j2, corrected, order):
    """The same state in units of l, on a ring of twice the sites at a quarter of the excess."""
    errors = []
    for sites, excess in ((169, 0.004), (338, 0.001)):
        machine = frustrated(sites, j1, j2, 1 + excess)
        grid = cimpde.bridge.site_grid(machine)
        x = 2 * np.pi * (np.arange(sites) + 0.5) / sites
        state = 0.3 + 0.5 * np.cos(3 * x) + 0.2 * np.sin(4 * x)
        initial = cimpde.prepare(machine, pde.ScalarField(grid, state))
        run = simulate(machine, 0, initial=initial, noise=False)
        errors.append(distance(run, 1, corrected, tol=1e-8 if order == 2 else 1e-6))
    assert math.log(errors[0] / errors[1], 4) == pytest.approx(order, abs=0.15)


def test_the_scales_and_the_envelope_equation_of_stripes():
    units, equation = cimpde.scales(STRIPES), cimpde.continuum_equation(STRIPES)
    assert (units.carrier[0], units.v) == pytest.approx((1.189608, 0.193548), abs=1e-6)
    k = units.carrier[0] + 1e-3 * np.arange(-1, 2)
    curvature = np.diff(np.log(STRIPES.transfer(k)), 2)[0] / 1e-6
    diffusion = equation.terms(1)[0][2]
    assert diffusion * units.l**2 / units.tau == pytest.approx(-curvature / 2, rel=1e-5)
    assert (equation.name, diffusion.real) == ("envelope", pytest.approx(0.5))


def test_saturated_stripes_have_an_envelope_of_one_that_counts_their_waves():
    waves = round(cimpde.scales(STRIPES).carrier[0] * 120 / (2 * np.pi))
    for more in (-1, 0, 1):
        initial = 100 * np.cos(2 * np.pi * (waves + more) * np.arange(120) / 120)
        envelope = cimpde.handoff(simulate(STRIPES, 500, initial=initial, noise=False))
        assert cimpde.winding_number(envelope) == more
        assert np.abs(envelope.data) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("corrected", [False, True])
def test_noise_grows_stripes_as_strong_as_the_machines(corrected):
    """At a given time in the growth stage, the power is in proportion to the noise."""
    machine = frustrated(6000, 0.3, 0.2, 1.02)
    tau, nothing = cimpde.scales(machine).tau, simulate(machine, 0, initial=np.zeros(6000), seed=1)
    equation = cimpde.continuum_equation(machine, corrected=corrected, noise=True, seed=2)
    solved = cimpde.solve(cimpde.handoff(nothing, corrected=corrected), 80 / tau, equation=equation)
    pulses = cimpde.to_sites(solved.final, machine, 80, corrected=corrected)
    true = simulate(machine, 80, initial=nothing).final
    assert np.mean(pulses**2) == pytest.approx(np.mean(true**2), rel=0.2)


@pytest.mark.parametrize(
    ("machine", "reason"),
    [
        (frustrated(40, 0.3, 0.3, 1.02), "lock to the lattice"),
        (frustrated((16, 16), 0.3, 0.3, 1.02), "lock to the lattice"),
        (frustrated(40, 0.3, 0.3, 1.02, spins="xy"), "lock to the lattice"),
        (frustrated(40, 0.5, BORDER, 1.02), "peak of the gain is flat"),
        (
            near_threshold(40, DelayLine(0.4, delay=2), DelayLine(0.1, delay=2, phase=np.pi)),
            "second band",
        ),
    ],
)
def test_where_no_equation_of_first_order_holds_the_error_says_why(machine, reason):
    with pytest.raises(ValueError, match=f"{reason}.*corrected=True"):
        cimpde.continuum_equation(machine)
    with pytest.warns(ValidityWarning, match="Ginzburg-Landau equation does not describe"):
        cimpde.solve(cimpde.handoff(grow(machine, seed=1)), 0.01)


@pytest.mark.parametrize(
    ("j1", "j2", "cause"), [(0.35, 0.15, "merge"), (0.3, 0.295, "nearly lock")]
)
def test_an_envelope_equation_outside_its_range_warns(j1, j2, cause):
    with pytest.warns(ValidityWarning, match=cause):
        cimpde.continuum_equation(frustrated(40, j1, j2, 1.02))


def test_a_grid_finer_than_the_lattice_frees_locked_stripes_and_warns(distance):
    locked, free = (grow(frustrated(60, *j, 1.02), seed=1) for j in ((0.3, 0.3), (0.35, 0.15)))
    with pytest.warns(ValidityWarning, match="lock to the lattice.*finer"):
        assert distance(locked, 8, True, spacing=0.1) > 0.05
    with pytest.warns(ValidityWarning, match="lock to the lattice.*finer"):
        cimpde.compare(locked.machine, locked.round_trips + 1, spacing=0.1)
    assert distance(free, 8, True, spacing=0.3) < 0.003
    assert cimpde.handoff(locked, spacing=0.5, corrected=True).grid.shape == (60,)


def test_the_envelope_and_the_whole_field_are_not_mistaken_for_each_other():
    run = grow(STRIPES, seed=1)
    for corrected in (False, True):
        field = cimpde.handoff(run, corrected=corrected)
        pulses = cimpde.to_sites(field, STRIPES, corrected=corrected)
        assert pulses == pytest.approx(run.final, abs=0.01 * run.final.max())
        with pytest.raises(ValueError, match=f"to_sites.*corrected={corrected}"):
            cimpde.to_sites(field, STRIPES, corrected=not corrected)
    with pytest.warns(ValidityWarning, match="meant for its corrected equation"):
        cimpde.solve(field, 0.01, equation=cimpde.continuum_equation(STRIPES))
    with pytest.warns(ValidityWarning, match="the stripes' own"):
        cimpde.find_walls(field)

import math

import numpy as np
import pde
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp

import cimpde
from cimpde.bridge import continuum_grid
from cimpde.bridge.cumulants import derivatives
from cimpde.bridge.reaction import REVISION, Flow
from cimpde.continuum.backends.stencil import weights
from cimpde.theory.scales import derive
from discrete import DelayLine, Machine, PumpTable, Ramp, grow, simulate

SPINS = ["ising", "xy", "xy-singly-resonant"]


def distance(machine, corrected, relaxation_times=20, spacing=0.25):
    """Relative L2 distance from the noise-free machine, after a smooth start with defects."""
    units, grid = cimpde.scales(machine), continuum_grid(machine)
    u = 2 * np.pi * grid.axes_coords[0] / grid.axes_bounds[0][1]
    pattern = 0.3 * (np.sin(u) + 0.2 + (0 if machine.spins == "ising" else 1j * np.cos(2 * u)))
    start = simulate(machine, 0, initial=cimpde.prepare(machine, pde.ScalarField(grid, pattern)))
    end = simulate(machine, round(relaxation_times * units.tau), initial=start, noise=False)
    equation = cimpde.continuum_equation(machine, corrected=corrected)
    field = cimpde.handoff(start, spacing=spacing, corrected=corrected)
    final = cimpde.solve(field, end.round_trips / units.tau, equation=equation, tol=1e-7).final
    sites = cimpde.to_sites(final, machine, end.round_trips, corrected=corrected)
    return np.linalg.norm(sites - end.final) / np.linalg.norm(end.final)


def error_of_the_local_term(machine, coefficients, round_trip=0):
    """How far one round trip of it is from the gain map, in a0 per tau, over its whole range."""
    units = cimpde.scales(machine)
    flow, local = Flow(machine, units), Polynomial(coefficients)
    before = np.linspace(0, flow.reach, 50)
    after = machine.gain_map(units.a0 * before, machine.pump_at(round_trip)) / units.a0
    start, exact = (flow.half_step(values, round_trip, 1) for values in (before, after))
    end = solve_ivp(lambda t, a: a * local(a**2), (0, 1 / units.tau), start, rtol=1e-11, atol=1e-13)
    return np.abs(end.y[:, -1] - exact).max() * units.tau


@pytest.mark.parametrize("spins", SPINS)
@pytest.mark.parametrize("pump", [1.001, 1.1, 1.25])
def test_one_round_trip_of_the_local_term_is_the_gain_map(spins, pump):
    machine = Machine(8, pump, spins=spins, delays=[DelayLine(0.5)] * 2)
    units, equation = cimpde.scales(machine), cimpde.continuum_equation(machine, corrected=True)
    assert equation.max_amplitude > 1.1 * units.fixed_point / units.a0
    assert error_of_the_local_term(machine, equation.reaction) < 1e-4


def test_a_schedule_has_the_local_term_of_each_pump_that_it_passes():
    machine = Machine(8, Ramp(0, 1.2, 120))
    equation = cimpde.continuum_equation(machine, corrected=True, start=1)
    for n in (1, 57, 100, 113):  # The threshold is at round trip 100.
        coefficients = equation.reaction((n - 1) / cimpde.scales(machine).tau)
        assert error_of_the_local_term(machine, coefficients, n) < 1e-4


def test_a_gain_map_that_folds_has_no_corrected_equation():
    with pytest.raises(ValueError, match="folds over"):
        cimpde.continuum_equation(Machine(8, 2, delays=[DelayLine(0.5)] * 9), corrected=True)


@pytest.mark.parametrize("r2", [0.05, 0.15, 0.3, 0.5, 0.9])
def test_the_symbol_follows_the_delay_lines_and_stays_damped(r2):
    machine = Machine(8, 1.02, delays=[DelayLine(r2), DelayLine(0.02, delay=-2)])
    units = cimpde.scales(machine)
    terms = cimpde.continuum_equation(machine, corrected=True).derivatives[0]

    def symbol(k):
        return sum(c * (1j * k) ** order for order, c in terms.items())

    def error(k):
        exact = np.log(machine.transfer(k / units.l)) + 1j * units.v * k / units.l
        return abs(symbol(k) - units.tau * exact)

    # The eighth derivative may be there to damp short waves, and all before it are exact.
    assert math.log2(error(1) / error(0.5)) > 7.5
    k = np.geomspace(0.01, 1000, 500)
    assert (symbol(k).real <= -(k**2) / 4).all()


@pytest.mark.parametrize("pump", [1.01, 1.3])
def test_no_wave_grows_on_any_grid_at_any_reflectivity(pump):
    """A stencil damps short waves less by its high derivatives than by its low ones."""
    for r2 in [0.001, *np.arange(0.01, 1, 0.02)]:
        units = derive(Machine(8, pump, reflectivity=r2))
        terms = derivatives(units.axes[0], units.l, units.tau, REVISION)
        for spacing in np.geomspace(0.1, 5, 25) / units.l:
            assert weights.spectrum([weights.weights(terms, spacing)])[1:].real.max() < 0


@pytest.mark.parametrize(
    ("spins", "r2"), [("ising", 0.5), ("ising", 0.3), *((s, 0.5) for s in SPINS[1:])]
)
def test_errors_are_of_first_and_second_order_in_the_excess_pump(spins, r2):
    machines = [
        Machine(n, pump, spins=spins, reflectivity=r2) for n, pump in [(50, 1.08), (100, 1.02)]
    ]
    # With odd derivatives, the grid's own error at spacing 0.25 exceeds the equation's.
    far, near = (
        distance(machine, True, spacing=0.25 if r2 == 0.5 else 0.125) for machine in machines
    )
    # They also bring terms of order 5/2, so the error may fall faster.
    assert 1.85 < math.log(far / near, 4) < (2.15 if r2 == 0.5 else 2.5)
    far, near = (distance(machine, False) for machine in machines)
    # Without the third cumulant, walls lag by a distance of order sqrt(pump - 1).
    assert math.log(far / near, 4) == pytest.approx(1 if r2 == 0.5 else 0.5, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"delays": [DelayLine(0.5), DelayLine(0.4, delay=3)]},
        {"delays": [DelayLine(0.5, phase=math.pi), DelayLine(0.3, delay=-2)]},
        {"delays": [DelayLine(0.5, output_reflectivity=0.3)]},
        {"delays": [DelayLine(0.5, phase=math.pi / 2)], "spins": "xy"},
        {"pump": Ramp(0.9, 1.1, 100)},
        {"pump": lambda n: 1.08 + 0.02 * math.sin(n / 15)},
    ],
)
def test_the_corrected_equation_follows_other_machines(options):
    machine = Machine(**{"shape": 80, "pump": 1.1, **options})
    assert distance(machine, True, 10) < 1e-3 < distance(machine, False, 10)


@pytest.mark.parametrize(
    ("machine", "corrected"),
    [
        (Machine(150_000, 1.02), False),
        (Machine(100_000, 1.1, delays=[DelayLine(0.5, output_reflectivity=0.25)]), True),
        (Machine((500, 400), 1.05, spins="xy-singly-resonant"), True),
    ],
)
def test_noise_grows_the_machines_power(machine, corrected):
    """Some 3,000 or more independent patches in each field give the ratio to 3% or better."""
    units = cimpde.scales(machine)
    run = simulate(machine, round(2 * units.tau), seed=1, initial=np.zeros(machine.shape))
    equation = cimpde.continuum_equation(machine, corrected=corrected, noise=True, seed=2)
    zero = cimpde.handoff(simulate(machine, 0, initial=np.zeros(machine.shape)))
    final = cimpde.solve(zero, run.round_trips / units.tau, equation=equation).final
    sites = cimpde.to_sites(final, machine, corrected=corrected)
    assert np.mean(abs(sites) ** 2) == pytest.approx(np.mean(abs(run.final) ** 2), rel=0.08)


def test_the_noisy_continuum_grows_as_many_walls_as_the_machine():
    """Each count of about 8,600 walls scatters by 0.8%."""
    machine = Machine(400_000, 1.02)
    run = grow(machine, seed=1, dtype="float32")
    vacuum = cimpde.handoff(simulate(machine, 0, seed=2))
    equation = cimpde.continuum_equation(machine, noise=True, seed=3)
    solution = cimpde.solve(vacuum, run.round_trips / cimpde.scales(machine).tau, equation=equation)
    assert len(cimpde.find_walls(solution)) == pytest.approx(len(cimpde.find_walls(run)), rel=0.05)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("spins", SPINS)
def test_the_noise_is_what_a_round_trip_adds_to_long_waves(spins, corrected):
    """These lines lose 45% of the power. 6,000 modes or more give the variance to 1.3%."""
    line = DelayLine(0.85, output_reflectivity=0.18)
    machine = Machine(400_000, 1.4, spins=spins, delays=[line])
    units = cimpde.scales(machine)
    equation = cimpde.continuum_equation(machine, corrected=corrected, noise=True)
    # The paper's equation takes all but the linear gain at threshold.
    at = machine if corrected else machine.replace(pump=machine.threshold)
    added = simulate(at, 1, seed=1, initial=np.zeros(machine.shape)).final.real
    variance = np.mean(np.abs(np.fft.rfft(added, norm="ortho")[:6000]) ** 2)
    assert equation.noise * units.a0**2 * units.l / units.tau == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_weak_field_grows_under_a_ramp_as_on_the_machine(corrected):
    """A pump that is late or early by half a round trip would be off by 4%."""
    machine = Machine(8, Ramp(0.9, 1.1, 40))
    start = simulate(machine, 10, initial=np.full(8, 1e-3), noise=False)
    end = simulate(machine, 30, initial=start)
    equation = cimpde.continuum_equation(machine, corrected=corrected, start=10)
    field = cimpde.handoff(start, corrected=corrected)
    final = cimpde.solve(field, 20 / cimpde.scales(machine).tau, equation=equation, tol=1e-7).final
    sites = cimpde.to_sites(final, machine, 20, corrected=corrected, start=10 * corrected)
    assert sites == pytest.approx(end.final, rel=1e-3)


def dip(round_trip):
    return 0.5 if round_trip == 3017 else 1.002


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(
    "machine",
    [
        Machine(8, PumpTable([3016, 3017, 3018], [1.002, 0.5, 1.002])),
        Machine(8, PumpTable([3016.5, 3017, 3017.5], [1.002, 0.5, 1.002])),
        Machine(8, dip),
        Machine(8, dip).tabulated(3100),
    ],
)
def test_a_dip_of_the_pump_for_one_round_trip_is_not_stepped_over(machine, corrected):
    """The dip lasts 0.0016 tau, and takes a third of the amplitude."""
    one = pde.ScalarField(continuum_grid(machine), 1)
    start = simulate(machine, 0, initial=cimpde.prepare(machine, one), noise=False)
    end = simulate(machine, 3100, initial=start).final
    assert end == pytest.approx(0.72 * start.final, rel=0.02)
    equation = cimpde.continuum_equation(machine, corrected=corrected, start=100)
    field = cimpde.handoff(start, corrected=corrected)
    final = cimpde.solve(field, 3000 / cimpde.scales(machine).tau, equation=equation).final
    sites = cimpde.to_sites(final, machine, corrected=corrected, start=3100 * corrected)
    assert sites == pytest.approx(end, rel=2e-3)


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize("spins", SPINS)
def test_noise_enters_both_quadratures_of_xy_spins_also_from_a_real_field(spins, corrected):
    machine = Machine(4000, 1.1, spins=spins)
    equation = cimpde.continuum_equation(machine, corrected=corrected, noise=True, seed=1)
    final = cimpde.solve(pde.ScalarField(continuum_grid(machine)), 0.2, equation=equation).final
    ratio = final.data.imag.var() / final.data.real.var()
    assert ratio == pytest.approx(0 if spins == "ising" else 1, abs=0.2)


@pytest.mark.parametrize("corrected", [False, True])
def test_a_seed_without_noise_gets_a_warning(corrected):
    with pytest.warns(UserWarning, match="seed") as caught:
        cimpde.continuum_equation(Machine(8, 1.1, spins="xy"), seed=1, corrected=corrected)
    assert len(caught) == 1

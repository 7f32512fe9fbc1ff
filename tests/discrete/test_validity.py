import math

import numpy as np
import pytest

import cimpde
from discrete import DelayLine, Machine, Ramp, grow, simulate
from discrete.support.checks import ValidityWarning


@pytest.mark.parametrize(
    "machine",
    [
        Machine(50, 1.1, n_sat=8),
        Machine(50, Ramp(0.5, 1.1, 9), n_sat=8, spins="xy"),
        Machine(50, lambda n: 0.9, n_sat=8),
        Machine(50, 1.1, gain_db=80),  # The loss leaves less than a photon.
    ],
)
def test_a_pulse_of_few_photons_gets_a_warning_if_it_has_noise(machine):
    with pytest.warns(ValidityWarning, match=r"photons a pulse.*Raise n_sat"):
        simulate(machine, 3, seed=1)
    simulate(machine, 3, initial=np.ones(50), noise=False)


def test_the_noisy_equation_of_few_photons_gets_the_warning_too():
    with pytest.warns(ValidityWarning, match=r"about 2\.\d photons"):
        cimpde.continuum_equation(Machine(50, 1.1, n_sat=8), noise=True)


@pytest.mark.parametrize("pump", [0.5, 1, 1 + 1e-9])
def test_being_close_to_threshold_is_no_lack_of_photons(pump):
    assert simulate(Machine(50, pump, n_sat=1000), 3, seed=1).round_trips == 3


def test_far_below_threshold_few_photons_do_no_harm():
    assert simulate(Machine(50, 0.5, n_sat=50), 3, seed=1).round_trips == 3


def test_single_precision_is_too_coarse_very_close_to_threshold():
    machine, start = Machine(4, 1 + 1e-6), {"initial": np.full(4, 1e-3), "noise": False}
    exact = math.log(simulate(machine, 200_000, **start).final[0] / 1e-3)
    with pytest.warns(ValidityWarning, match="float64"):
        run = simulate(machine, 200_000, dtype="float32", **start)
    assert abs(math.log(run.final[0] / 1e-3) / exact - 1) > 0.01
    simulate(machine.replace(pump=1.001), 200_000, dtype="float32", **start)


def test_a_box_in_which_no_mode_grows_gets_a_warning():
    odd = Machine(5, 1.02, delays=[DelayLine(0.5, phase=math.pi)])
    with pytest.warns(ValidityWarning, match="decays.*larger shape"):
        assert np.abs(grow(odd, seed=1).final).max() < 10
    assert np.abs(grow(odd.replace(shape=6), seed=1).final).min() > 100


@pytest.mark.parametrize("gain_db", [7, 0.01])
def test_the_threshold_of_mixed_quadratures_is_found_at_any_gain(gain_db):
    machine = Machine(1, 1, gain_db=gain_db, quadratures=2, coupling=[[0.5 * np.exp(1e-6j)]])
    assert machine.linear_gain(machine.threshold) == pytest.approx(2)


@pytest.mark.parametrize("levels", [np.array(1.1), np.linspace(1.05, 1.1, 20)])
def test_a_run_keeps_what_a_function_gave_it(levels, tmp_path):
    pump, push = levels.copy(), [0.5]
    machine = Machine(20, lambda n: pump + n / 1000, injection=lambda n: push[0])
    first = simulate(machine, 5, seed=1)
    pump += 0.1
    second = simulate(first.machine, 10, initial=first)
    pump += 0.1
    push[0] = -3
    assert first.machine == second.machine == machine
    assert first.machine.pump_at(5) == pytest.approx(levels + 0.005)
    assert second.machine.pump_at(5) == pytest.approx(levels + 0.105)
    assert machine.pump_at(5) == pytest.approx(levels + 0.205)
    cimpde.save(second, tmp_path / "run")
    again = simulate(cimpde.load(tmp_path / "run").machine, 10, seed=1)
    assert np.array_equal(again.final, second.final)


def test_a_run_shares_no_array_with_its_caller():
    def run_of(values, matrix):
        lines = [DelayLine(values, output_reflectivity=values)]
        machines = [
            Machine(4, Ramp(values, 2, 3), delays=lines, injection=values, boundary="delay-line"),
            Machine(4, values, coupling=matrix),
        ]
        return [simulate(machine, 0, seed=1, initial=values) for machine in machines]

    values, matrix = np.full(4, 0.5), np.eye(4) / 2
    runs, twins = run_of(values, matrix), run_of(values.copy(), matrix.copy())
    values[:], matrix[:] = 0.1, 0
    for run, twin in zip(runs, twins, strict=True):
        assert run.machine == twin.machine
        assert np.array_equal(run.final, twin.final)

"""The machine against reference values and predictions, and where those must be absent."""

import dataclasses
import math

import numpy as np
import pytest

from cimpde import handoff, solve, stats, theory
from discrete import DelayLine, Machine, Ramp, frustrated, grow, simulate


def runs(machine, round_trips, count):
    return (simulate(machine, round_trips, seed=seed) for seed in range(count))


def assert_near(item, expected, slack=0.0):
    """Within four standard errors, beyond the relative uncertainty `slack` of the expectation."""
    assert np.all(
        np.abs(item.value - expected) <= 4 * item.error + slack * np.abs(expected) + 1e-12
    )


@pytest.mark.parametrize(
    ("pump", "grown", "late"),
    [(1.05, 0.0339, 0.0260), (1.1, 0.0476, 0.0341), (1.3, 0.0818, 0.0561)],
)
def test_wall_densities(pump, grown, late):
    machine = Machine(10_000, pump)
    early = stats(grow(machine, seed=seed) for seed in range(8))["defect_density"]
    assert_near(early, grown)
    assert_near(early, early.linear)
    assert early.linear == pytest.approx(early.theory, rel=0.04)
    assert_near(stats(runs(machine, 1000, 3))["defect_density"], late)


@pytest.mark.parametrize(("size", "chance"), [(20, 0.84), (40, 0.33), (80, 0.049)])
def test_success_probabilities(size, chance):
    assert_near(stats(runs(Machine(size, 1.1), 1000, 250))["success_probability"], chance)


def test_winding_constant():
    machine = Machine(300, 1.1, spins="xy")
    result = stats(grow(machine, seed=seed) for seed in range(500))
    unit = math.sqrt(300 / theory.correlation_length(machine.saturation_time))
    assert result["winding_rms"].theory == pytest.approx(0.2422 * unit, rel=1e-3)
    for name in ("winding_rms", "winding", "success_probability"):
        assert_near(result[name], result[name].linear)


@pytest.mark.parametrize(
    ("machine", "round_trips"),
    [
        (Machine((64, 64), 1.1, spins="xy"), 4),
        (Machine((64, 64), 1.1, spins="xy"), 40),
        (Machine(1024, Ramp(0.8, 1.2, 50)), 60),
        (Machine(1024, 0.9), 100),
        (Machine(1024, 1.1, spins="xy", delays=[DelayLine(0.4, phase=0.7)]), 40),
        (
            Machine((64, 48), 1.2, delays=[DelayLine(0.5), DelayLine(0.2, axis=1, phase=math.pi)]),
            25,
        ),
        (frustrated(1024, 0.4, 0.3, 1.1), 25),
    ],
)
def test_everything_matches_the_linear_theory_before_saturation(machine, round_trips):
    result = stats(runs(machine, round_trips, 48))
    predicted = [name for name in result if result[name].linear is not None]
    assert {"spectrum", "structure_factor", "correlation", "energy", "power"} <= set(predicted)
    assert ("vortex_density" in predicted) == (machine.shape == (64, 64))
    for name in predicted:
        item = result[name]
        misses = np.abs(item.value - item.linear) / (item.error + 1e-9)
        assert np.sqrt(np.mean(misses**2)) < (4 if name in result.scalars else 2), name


@pytest.mark.parametrize("phase", [0, math.pi])
def test_the_closed_forms_hold_at_the_end_of_growth(phase):
    machine = Machine(10_000, 1.2, delays=[DelayLine(0.3, delay=1, phase=phase)])
    result = stats(grow(machine, seed=seed) for seed in range(16))
    x0 = theory.correlation_length(machine.saturation_time, 0.3)
    assert result["x0"].theory == pytest.approx(x0)
    for name in ("x0", "gaussian_x0", "defect_density", "energy"):
        assert_near(result[name], result[name].theory, slack=0.03)
    for name in ("spectrum", "structure_factor", "spin_correlation", "domain_lengths"):
        curve = result[name]
        assert np.abs(curve.value - curve.theory).max() < 0.12 * curve.value.max(), name
    lengths = result["domain_lengths"]
    assert lengths.value[0] < 0.4 * lengths.thermal[0]


def test_a_thermal_chain_matches_the_thermal_column():
    walls = np.random.default_rng(1).random((4000, 30)) < 1 / (1 + math.exp(2.5))
    rings = walls[walls.sum(axis=1) % 2 == 0]
    result = stats(iter((-1.0) ** rings.cumsum(axis=1)))
    for name in ("success_probability", "spin_correlation", "structure_factor", "domain_lengths"):
        assert_near(result[name], result[name].thermal)


@pytest.mark.parametrize("shape", [8000, (96, 96)])
def test_a_frustrated_spectrum_peaks_at_k_max(shape):
    result = stats(simulate(frustrated(shape, 0.4, 0.3, 1.05), 300, seed=1))
    best = theory.frustrated_wavenumber(0.4, 0.3)
    assert result["peak_wavenumber"].theory == pytest.approx(best, abs=1e-6)
    assert_near(result["peak_wavenumber"], best)
    strongest = np.unravel_index(result.modes.argmax(), result.shape)
    for k, index in zip(result.wavenumbers, strongest, strict=True):
        assert abs(k[index]) == pytest.approx(best, abs=0.15)
    assert math.isnan(result["x0"].value)
    assert "success_probability" not in result


def test_exchanging_j1_and_j2_staggers_the_field():
    signs, start = (-1) ** np.arange(500), np.random.default_rng(2).normal(size=500)
    one = simulate(frustrated(500, 0.5, 0.2, 1.1), 200, initial=start, noise=False)
    other = simulate(frustrated(500, 0.2, 0.5, 1.1), 200, initial=signs * start, noise=False)
    assert other.final == pytest.approx(signs * one.final, rel=1e-6)
    assert sum(stats(run)["peak_wavenumber"].value for run in (one, other)) == pytest.approx(
        math.pi
    )


def test_a_continuum_field_has_the_statistics_of_its_machine():
    machine = Machine(4000, 1.05)
    grown = grow(machine, seed=3)
    solution = solve(handoff(grown), 0.01)
    sites, continuum = stats(grown), stats(solution, machine=machine)
    for name in ("defect_density", "x0", "energy"):
        assert continuum[name].value == pytest.approx(sites[name].value, rel=0.03)
        assert continuum[name].theory == sites[name].theory
    assert (continuum.length_unit, stats(solution).length_unit) == ("site", "l")
    with pytest.raises(ValueError, match="must cover its machine"):
        stats(solution, machine=Machine(400, 1.05))


def test_runs_that_end_by_their_amplitude_share_one_prediction():
    machine = Machine(1000, Ramp(0.9, 1.3, 200))
    result = stats(grow(machine, seed=seed) for seed in range(20))
    assert_near(result["defect_density"], result["defect_density"].linear)


def test_saturated_amplitudes_have_no_predicted_spectrum():
    result = stats(simulate(Machine(500, 1.3), 200, seed=1))
    assert result["spectrum"].theory is None
    assert result["spectrum"].linear is None
    assert result["structure_factor"].linear is not None


RING = Machine(200, 1.2)


@pytest.mark.parametrize(
    ("make", "has_linear", "reason"),
    [
        (lambda: grow(RING, seed=1).final, False, "not known"),
        (lambda: simulate(RING, 9, initial=np.sin(np.arange(200)), noise=False), False, "noise"),
        (lambda: simulate(RING, 9, initial=np.sin(np.arange(200)), seed=1), False, "did not grow"),
        (lambda: [grow(RING), simulate(RING, 9, initial=np.ones(200))], False, "did not grow"),
        (lambda: grow(RING.replace(pump=np.linspace(1.2, 1.3, 200)), seed=1), False, "pump"),
        (lambda: grow(RING.replace(coupling=np.eye(200)), seed=1), False, "coupling"),
        (lambda: [simulate(RING, t, seed=t) for t in (5, 9)], False, "differ in age"),
        (lambda: simulate(RING.replace(pump=0.9), 50, seed=1), True, "not above threshold"),
        (lambda: grow(RING.replace(pump=Ramp(1, 1.3, 50)), seed=1), True, "changes in time"),
        (lambda: grow(frustrated(200, 0.4, 0.3, 1.2), seed=1), True, "neither ferromagnetic"),
        (lambda: grow(RING.replace(delays=[DelayLine(0.5, delay=2)]), seed=1), True, "Gaussian"),
        (lambda: grow(RING.replace(shape=8), seed=1), True, "hardly longer"),
    ],
)
def test_no_closed_form_where_it_does_not_apply(make, has_linear, reason):
    result = stats(make())
    assert all(result[name].theory is None for name in result if name != "peak_wavenumber")
    assert (result["defect_density"].linear is not None) == has_linear
    assert any(note.startswith("No closed") and reason in note for note in result.notes)


def test_a_run_that_does_not_say_how_it_began_keeps_its_predictions_with_a_note():
    run = simulate(RING, 20, initial=simulate(RING, 20, seed=1))
    known, unknown = stats(run), stats(dataclasses.replace(run, from_vacuum=None))
    assert unknown["x0"].theory == known["x0"].theory > 0
    (extra,) = set(unknown.notes) - set(known.notes)
    assert "does not say how it began" in extra


def test_runs_with_one_seed_are_not_passed_off_as_independent():
    for seeds, said in [((1, 2), False), ((1, 1), True)]:
        result = stats(grow(RING, seed=seed) for seed in seeds)
        assert any("share a seed" in note for note in result.notes) == said


@pytest.mark.parametrize("size", [200, 201])
def test_only_an_even_antiferromagnetic_ring_can_be_free_of_walls(size):
    result = stats(grow(Machine(size, 1.2, delays=[DelayLine(0.5, phase=math.pi)]), seed=1))
    assert result["defect_density"].value < 0.15
    assert ("success_probability" in result) == (size == 200)

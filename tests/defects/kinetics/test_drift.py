"""Autocorrelation and persistence follow a machine's pattern as it drifts."""

import numpy as np
import pytest

import cimpde
from cimpde import coarsening
from discrete import DelayLine, Machine, frustrated, simulate


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (120, {}),
        (120, {"reflectivity": 0.3}),
        (120, {"delays": [DelayLine(0.5, phase=np.pi)]}),
        (120, {"delays": [DelayLine(0.5, delay=-1)]}),
        (120, {"spins": "xy", "delays": [DelayLine(0.5, phase=2 * np.pi * 7 / 120)]}),
        (120, {"boundary": "delay-line"}),
        ((60, 50), {"delays": [DelayLine(0.5, phase=np.pi), DelayLine(0.4, axis=1)]}),
        ((60, 50), {"boundary": "delay-line"}),
    ],
)
def test_walls_at_rest_in_the_drifting_frame_are_remembered(shape, options):
    machine = Machine(shape, 1.03, **options)
    x = np.indices(machine.shape)[0] + 0.25
    wave = np.exp(1j * machine.order.axes[0].wavenumber * np.floor(x))
    start = np.tanh(4 * np.sin(2 * np.pi * (x - 15) / len(x))) * wave * machine.fixed_point(1.03)
    start = start if machine.spins == "xy" else start.real
    run = simulate(machine, 333, initial=start, noise=False, save_at=37)
    result = coarsening(run)
    # A stream's rows are sheared by one site, so that its walls pass some sites as they settle.
    lowest = 0.96 if machine.ndim == 2 and machine.boundary != "periodic" else 1 - 1e-9
    assert result["autocorrelation"].value.min() > lowest


def test_a_fraction_of_a_site_is_not_rounded():
    machine = Machine(2000, 1.1)
    run = simulate(machine, 401, seed=1, save_at=[400, 401])
    rounded = np.mean(np.sign(run.frames[0]) == np.sign(run.frames[1]))
    assert rounded < 0.99
    assert coarsening(run)["persistence"].value[-1] > 0.999


def test_a_stream_is_followed_along_its_rows_too():
    machine = Machine((40, 40), 1.2, boundary="delay-line")
    result = coarsening(simulate(machine, 181, seed=seed, save_at=[100, 181]) for seed in range(4))
    assert result["autocorrelation"].value[-1] > 0.7


@pytest.mark.filterwarnings("ignore:This machine is frustrated")
def test_stripes_are_followed_with_their_own_phase():
    machine = frustrated(600, j1=0.3, j2=0.2, pump=1.02)
    run = simulate(machine, 1007, seed=1, save_at=[1000, 1003])
    result = coarsening(run)
    assert result["autocorrelation"].value.min() > 0.9
    assert result["energy"].value[-1] == pytest.approx(cimpde.stats(run)["energy"].value)
    assert result.law("energy") is None
    assert any("bonds" in note for note in result.notes)


def test_a_pattern_without_one_drift_has_no_autocorrelation():
    machine = Machine(400, 1.1, delays=[DelayLine(0.5), DelayLine(0.5, delay=20)])
    result = coarsening(simulate(machine, 20, seed=1, save_at=10))
    assert "autocorrelation" not in result
    assert "no single drift" in result.notes[0]

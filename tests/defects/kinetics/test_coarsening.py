"""`coarsening` against closed forms and a plain NumPy twin."""

import json
import weakref

import numpy as np
import pde
import pytest
import xarray as xr
from scipy import stats

import cimpde
from cimpde import GinzburgLandau, ValidityWarning, coarsening, states
from cimpde.defects.kinetics.laws import porod_tail
from cimpde.files.storage.netcdf import read_dataset
from discrete import DelayLine, Machine, simulate

LATTICE = Machine((32, 24), 1.2)


def runs(machine=LATTICE, count=3, times=(60, 80, 120, 160)):
    return [simulate(machine, times[-1], seed=seed, save_at=times) for seed in range(count)]


def film(frames, times):
    dims = ("t", "x", "y")[: np.ndim(frames)]
    return xr.DataArray(np.asarray(frames), dims=dims, coords={"t": times})


def box(side, cells, ndim=2):
    return pde.CartesianGrid([(0, side)] * ndim, cells, periodic=True)


def twin(run):
    """With r^2 = 1/2 and even times, the drift is a whole number of sites."""
    shifts = -(run.times - run.times[0]) // 2
    spins = np.array(
        [np.roll(a / abs(a), n, (0, 1)) for a, n in zip(run.frames, shifts, strict=True)]
    )
    found = {"autocorrelation": (spins[0].conj() * spins).real.mean(axis=(1, 2))}
    if np.iscomplexobj(spins):
        along_x, along_y = (np.angle(np.roll(spins, -1, axis) / spins) for axis in (1, 2))
        turns = along_x + np.roll(along_y, -1, 1) - np.roll(along_x, -1, 2) - along_y
        return found | {"vortex_density": (abs(turns) > 1).mean(axis=(1, 2))}
    walls = [spins != np.roll(spins, 1, axis) for axis in (1, 2)]
    return found | {
        "defect_density": np.mean(walls, axis=(0, 2, 3)),
        "persistence": np.cumprod(spins == spins[0], axis=0).mean(axis=(1, 2)),
    }


@pytest.mark.parametrize(("spins", "count"), [("ising", 70), ("xy", 3)])
def test_means_and_errors_are_those_of_a_plain_twin(spins, count):
    ensemble = runs(Machine((16, 20), 1.2, spins=spins), count, (20, 30, 80))
    result, twins = coarsening(iter(ensemble)), [twin(run) for run in ensemble]
    np.testing.assert_array_equal(result.times, [20, 30, 80])
    for name in twins[0]:
        rows = [each[name] for each in twins]
        np.testing.assert_allclose(result[name].value, np.mean(rows, axis=0), 1e-12)
        error = np.std(rows, axis=0, ddof=1) / count**0.5
        np.testing.assert_allclose(result[name].error, error, 1e-9, 1e-15)


@pytest.mark.parametrize("spins", ["ising", "xy"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"boundary": "delay-line"},
        {"delays": [DelayLine(0.5, phase=np.pi), DelayLine(0.3, axis=1)]},
    ],
)
def test_the_last_density_is_that_of_stats(spins, options):
    ensemble = runs(Machine((32, 24), 1.2, spins=spins, **options), times=(20, 41))
    name = "defect_density" if spins == "ising" else "vortex_density"
    expected = cimpde.stats(ensemble)[name].value
    assert coarsening(ensemble)[name].value[-1] == pytest.approx(expected, rel=1e-12)
    assert expected > 0


def test_a_shrinking_disc_has_the_closed_forms():
    side, radius, times = 32, 10, np.array([4, 20, 40])
    result = coarsening(cimpde.solve(states.disc(box(side, 64), radius), 40, save_at=times))
    radii = np.sqrt(radius**2 - times)
    lost = np.pi * (times - times[0]) / side**2
    assert result["hull_density"].value * side**2 == pytest.approx(1)
    diameters = result["defect_density"].value * side**2 / 2
    assert diameters == pytest.approx(2 * radii, abs=0.5)  # They are counted in whole cells.
    assert result["energy"].value == pytest.approx(2 / 3 * 2 * np.pi * radii / side**2, rel=0.01)
    assert result["persistence"].value == pytest.approx(1 - lost, abs=0.004)
    assert result["autocorrelation"].value == pytest.approx(1 - 2 * lost, abs=0.008)
    assert result["hull_density"].theory == pytest.approx(0.0459441 / (np.pi * times), rel=1e-5)
    assert np.isnan(result["energy"].error).all()


def test_a_shrinking_ball_has_the_closed_forms():
    ball = states.disc(box(20, 40, ndim=3), 7)
    result = coarsening(cimpde.solve(ball, 6, tol=1e-2, save_at=[2, 6]))
    areas = 4 * np.pi * (49 - 2 * result.times) / 20**3
    assert result["defect_density"].value == pytest.approx(areas / 2, rel=0.05)
    assert result["energy"].value == pytest.approx(2 / 3 * areas, rel=0.05)
    assert "hull_density" not in result


def test_an_injection_is_the_bias_in_a_machines_energy():
    units = cimpde.scales(Machine(16, 1.02))
    machine = Machine(16, 1.02, injection=0.05 * units.a0 / units.tau)
    run = simulate(machine, 600, initial=np.full(16, units.a0), noise=False, save_at=300)
    result, a = coarsening(run), np.roots([-1, 0, 1, 0.05]).real.max()
    assert result["energy"].value[-1] == pytest.approx((1 - a**2) ** 2 / 4 - 0.05 * a, rel=0.02)
    assert result.law("energy") is None


def test_stripes_are_no_hulls_and_a_sign_that_returns_has_not_persisted():
    stripes = np.where(np.arange(12) < 6, 1.0, -1.0)[:, None] * np.ones(10)
    spotted = stripes.copy()
    spotted[2, 0] = spotted[2, -1] = -1  # one domain, across the edge
    result = coarsening(film([stripes, spotted, stripes], [0, 1, 2]))
    assert result["hull_density"].value * 120 == pytest.approx([0, 1, 0])
    assert result["persistence"].value * 120 == pytest.approx([120, 118, 118])
    assert result["autocorrelation"].value * 120 == pytest.approx([120, 116, 120])


@pytest.mark.parametrize("spins", ["ising", "xy"])
def test_a_machine_and_its_handoff_have_the_same_energy(spins):
    machine = Machine((64, 64), 1.05, spins=spins)
    units = cimpde.scales(machine)
    run = simulate(machine, 350, seed=2)
    later = simulate(machine, 500, initial=run, save_at=[400, 500])
    times = np.array([50, 150]) / units.tau
    solution = cimpde.solve(cimpde.handoff(run), times[-1], tol=1e-3, save_at=times)
    found, expected = coarsening(later), coarsening(solution)
    assert found["energy"].value == pytest.approx(expected["energy"].value, rel=0.02)
    assert found["autocorrelation"].value == pytest.approx(expected["autocorrelation"].value, 0.02)
    start, equation = (
        cimpde.handoff(run, corrected=True),
        cimpde.continuum_equation(machine, corrected=True),
    )
    corrected = cimpde.solve(start, times[-1], equation=equation, tol=1e-3, save_at=times)
    assert found["energy"].value == pytest.approx(coarsening(corrected)["energy"].value, rel=0.02)
    if spins == "ising":
        law = found["hull_density"].theory * units.l**2 * found.times / units.tau
        assert law == pytest.approx(expected["hull_density"].theory * times)


def test_the_energy_is_that_of_the_equation_if_it_has_one():
    start = states.disc(box(16, 32), 5)
    biased = cimpde.solve(start, 1, equation=GinzburgLandau(bias=0.1), save_at=0.5)
    result = coarsening(biased)
    expected = cimpde.free_energy(biased.final) / 256 - 0.1 * biased.final.average
    assert result["energy"].value[-1] == pytest.approx(expected)
    assert result["hull_density"].theory is None
    moving = cimpde.solve(start, 1, equation=GinzburgLandau().in_frame(0.3), save_at=0.5)
    result = coarsening(moving)
    assert result["energy"].value[-1] == pytest.approx(cimpde.free_energy(moving.final) / 256)
    assert "canonical free energy" in result.notes[0]


@pytest.mark.parametrize(
    ("shape", "spins"), [((20_000,), "ising"), ((256, 256), "ising"), ((256, 256), "xy")]
)
def test_the_structure_factor_has_porods_tail(shape, spins):
    result = coarsening(runs(Machine(shape, 1.2, spins=spins), 1, (150, 160)))
    k, length = result.structure_factor.x, result["length"].value[0]
    height, power = porod_tail(spins, len(shape))
    scaled = result.structure_factor.value[0] / length ** len(shape) * (k * length) ** power
    assert scaled[(k > 0.6) & (k < 0.9)].mean() == pytest.approx(height, rel=0.15)


def ring_with(walls):
    """1000 spins with the even number of walls that is nearest to `walls`."""
    return np.where(np.arange(1000) < 2 * round(walls / 2), (-1.0) ** np.arange(1000), -1.0)


def test_an_exponent_is_the_slope_between_the_given_times():
    times = np.array([0, 1, 4, 16, 64])
    result = coarsening(film([ring_with(n) for n in (900, 512, 256, 128, 16)], times))
    assert result.exponent("defect_density", 1, 16).value == pytest.approx(-0.5)
    assert result.exponent("length", 10, 100).value == pytest.approx(1.5)
    local = result.local_exponent("defect_density")
    assert local.x == pytest.approx([2, 8, 32])
    assert local.value == pytest.approx([-0.5, -0.5, -1.5])
    for window, message in [((0, 4), "first"), ((2, 5), "1 lie from 2 to 5"), ((4, 1), "last")]:
        with pytest.raises(ValueError, match=message):
            result.exponent("defect_density", *window)


def test_a_constant_has_the_exponent_zero_without_rounding_noise():
    result = coarsening(film([ring_with(n)] * 3, [100, 200, 400]) for n in (14, 30, 22))
    found = result.exponent("defect_density", 100, 400)
    assert (found.value, found.error) == (0, 0)


def test_an_exponent_warns_near_the_box_and_refuses_a_density_of_zero():
    result = coarsening(film([ring_with(n) for n in (16, 8, 2, 0)], [1, 2, 3, 4]))
    assert result.box_time == 3
    with pytest.warns(ValidityWarning, match="From time 3 on"):
        result.exponent("defect_density", 1, 3)
    with pytest.raises(ValueError, match="is 0 at time 4"):
        result.exponent("defect_density", 1, 4)


@pytest.mark.parametrize("count", [8, 100])
def test_an_exponents_error_covers_the_truth_as_often_as_it_claims(count, monkeypatch):
    """Each run has its own height, which cancels in a slope, and wanders slowly, which does not."""
    rng, times, trials = np.random.default_rng(count), np.geomspace(1, 16, 9), 300

    def history(probe, frames):
        logs = 0.3 * rng.normal() + np.cumsum(0.05 * rng.normal(size=9))
        mean = np.exp(logs - 0.05**2 * np.arange(9) / 2) / times**0.5
        return {"defect_density": 20 * mean, "structure_factor": np.ones((9, 1))}

    run = cimpde.report.frames.frames_of(film(np.ones((9, 4)) * [1, 1, -1, -1], times))
    monkeypatch.setattr("cimpde.defects.kinetics.history.Probe.history", history)
    monkeypatch.setattr("cimpde.defects.kinetics.ensemble._Ensemble._require_alike", lambda *_: 0)
    found = [coarsening([run] * count).exponent("defect_density", 1, 16) for _ in range(trials)]
    misses = np.array([abs(each.value + 0.5) / each.error for each in found])
    for width in (1, 2):
        claimed = 2 * stats.t.cdf(width, min(count, 64) - 1) - 1
        chance = np.sqrt(claimed * (1 - claimed) / trials)
        assert np.mean(misses < width) == pytest.approx(claimed, abs=3 * chance)


def test_an_exponents_error_is_the_scatter_between_ensembles_of_real_runs():
    machine, times = Machine(300, 1.2), (60, 110, 200)
    ensemble = runs(machine, 200, times)
    parts = (coarsening(ensemble[first::40]) for first in range(40))
    found = [part.exponent("defect_density", 60, 200) for part in parts]
    claimed = np.sqrt(np.mean([each.error**2 for each in found]))
    assert np.std([each.value for each in found], ddof=1) == pytest.approx(claimed, rel=0.3)


def test_no_run_is_kept_while_the_next_is_made():
    earlier = []

    def made(seed):
        assert not any(each() is not None for each in earlier)
        run = simulate(LATTICE, 20, seed=seed, save_at=10)
        earlier.append(weakref.ref(run.frames))
        return run

    assert coarsening(made(seed) for seed in range(4)).runs == 4


def test_copies_of_a_run_are_noticed():
    assert "copies" in coarsening(runs(count=1) * 2).notes[-1]
    assert "copies" not in coarsening(runs(count=2)).notes[-1]


def solved(**options):
    field = states.disc(box(8, 16), 3)
    return cimpde.solve(field, 0.2, equation=GinzburgLandau(**options), save_at=0.1)


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (lambda: simulate(LATTICE, 10), ValueError, "member 0 has a single frame.*save_at"),
        (lambda: [*runs(), simulate(LATTICE, 160)], ValueError, "member 3 has a single frame"),
        (lambda: runs() + runs(times=(60, 81, 120, 160)), ValueError, "frame 1 on .* at 81"),
        (lambda: runs() + runs(times=(60, 80)), ValueError, "2 frames and the first has 4"),
        (lambda: runs() + runs(LATTICE.replace(pump=1.3)), ValueError, "member 3 has machine"),
        (lambda: [*runs(), solved()], ValueError, "member 3 has model"),
        (lambda: [solved(), solved(bias=0.1)], ValueError, "another equation"),
        (lambda: film([np.zeros(4), np.ones(4)], [0, 1]), ValueError, "time 0 is zero everywhere"),
        (list, ValueError, "empty"),
        (lambda: "results/quench", TypeError, r"cimpde.load\('results/quench'\)"),
        (lambda: np.ones((3, 4, 4)), TypeError, "ndarray"),
    ],
)
def test_bad_input_is_refused(source, error, message):
    with pytest.raises(error, match=message):
        coarsening(source())


def test_solutions_may_differ_in_their_seed():
    result = coarsening(solved(noise=1e-3, seed=seed) for seed in (1, 2))
    assert result["energy"].error[-1] > 0
    assert result.law("energy") == (-0.5, 0)


def test_the_command_reads_folders_and_writes_version_2(cli, tmp_path):
    ensemble = runs()
    for index, run in enumerate(ensemble):
        cimpde.save(run, tmp_path / f"run-{index}")
    printed = cli("coarsening run-0 run-1 run-2 --json --out all")
    assert printed == json.loads(json.dumps(coarsening(ensemble).summary()))
    assert printed["defect_density"]["value"][0] > 0
    assert read_dataset(tmp_path / "all" / "run.nc").attrs["cimpde_format"] == 2
    loaded, window = cimpde.load(tmp_path / "all"), ("energy", 60, 160)
    with pytest.warns(ValidityWarning, match="box"):
        assert loaded.exponent(*window) == coarsening(ensemble).exponent(*window)
    assert "80 to 160" not in (table := cli("coarsening run-0 run-1").stdout)
    assert "60 to 120" in table
    assert "holds no field" in cli("coarsening all", code=2).stderr


def test_a_corrected_equation_with_a_pattern_is_the_same_as_text_and_as_an_array():
    start = states.disc(box(16, 32), 5)
    corrected = cimpde.continuum_equation(Machine((32, 32), 1.1), corrected=True)
    pattern = 1 + start.grid.cell_coords[..., 0] / 100
    text, array = (
        coarsening(cimpde.solve(start, 0.2, equation=corrected.replace(growth_rate=g), save_at=0.1))
        for g in ("1 + x / 100", pattern)
    )
    assert text.tau is None
    assert text["energy"].value == pytest.approx(array["energy"].value)

"""`survival`: the ensembles, their estimates, and the result."""

import json

import numpy as np
import pde
import pytest
from scipy import stats

import cimpde
import discrete
from cimpde import GinzburgLandau, states
from cimpde.crosscheck import survival
from cimpde.crosscheck.lifetimes.ensembles import Watch
from cimpde.crosscheck.lifetimes.survival import estimates
from discrete import Machine

NOISY = Machine(32, 1.1, n_sat=3000)


def seeds_of(result):
    return (
        np.random.SeedSequence(result.seed).generate_state(result.runs, np.uint64) >> 16
    ).tolist()


def first_lasting(times, gone, hold):
    """The first time from which on `gone` holds for `hold`."""
    for t in times[gone]:
        if t + hold <= times[-1] and gone[(times >= t) & (times <= t + hold)].all():
            return t
    return np.inf


def test_the_machine_has_the_quartiles_of_the_reference():
    """The reference, 0.64, 0.93 and 1.56, comes from 2,000 runs with Lambda = 0.3."""
    machine = Machine(70, 1.05, n_sat=34_060)
    free = cimpde.lifetime("wall-pair", 5, pump=1.05).discrete
    result = survival(
        "wall-pair", 5, t_end=1.7 * free, machine=machine, runs=400, seed=1, models="discrete"
    )
    ended = [np.mean(result.times["discrete"] < free * share) for share in (0.64, 0.93, 1.56)]
    assert ended == pytest.approx([0.25, 0.5, 0.75], abs=3 * 0.5 * np.sqrt(1 / 400 + 1 / 2000))
    assert result.mean["discrete"].value is None


def test_the_equation_follows_the_diffusion_of_the_separation():
    """In other units, with Lambda = 1. Half or twice the noise is several errors off."""
    equation = cimpde.PDE({"u": "4 * u - u**3 + 2 * laplace(u)"}, noise=16 / 1.5 / 62.1)
    result = survival("wall-pair", 4, t_end=30, equation=equation, runs=600, seed=1)
    assert result.median["theory"].value == pytest.approx(0.849 * 62.1 / 4, rel=2e-3)
    # The pair's law is 1.2 tau short at any size, which is 0.3 in these units.
    quartiles = np.array([0.505, 0.849, 1.886]) * 62.1 / 4 + 0.3
    ended = [np.mean(result.times["continuum"] < time) for time in quartiles]
    assert ended == pytest.approx([0.25, 0.5, 0.75], abs=3 * 0.5 / np.sqrt(600))
    assert result.mean["theory"].value is None


def test_weak_noise_leaves_each_model_its_lifetime():
    for kind, machine in (
        ("wall-pair", Machine(32, 1.1, n_sat=1e12)),
        ("vortex-pair", Machine((32, 32), 1.1, spins="xy", n_sat=1e12)),
    ):
        result = survival(kind, 3, t_end=12, machine=machine, runs=2, seed=1)
        free = cimpde.lifetime(kind, 3, machine=machine)
        for model in ("continuum", "corrected", "discrete"):
            error = 0.01 if kind == "wall-pair" else 0.1
            assert result.times[model] == pytest.approx([getattr(free, model)] * 2, abs=3 * error)


def test_a_winding_has_changed_when_it_stays_changed():
    """The machine's runs, looked at only now and then, against a look at every round trip."""
    machine = Machine(21, 1.1, n_sat=100, spins="xy")
    field, tau = states.winding(cimpde.site_grid(machine), 1), cimpde.scales(machine).tau
    result = survival(field, t_end=25, machine=machine, runs=24, seed=2, models="discrete")
    lasting, first = [], []
    for seed in seeds_of(result):
        start = cimpde.prepare(machine, field)
        run = discrete.simulate(machine, 360, initial=start, seed=seed, save_at=1)
        turns = np.angle(np.roll(run.frames, -1, 1) / run.frames).sum(axis=1) / (2 * np.pi)
        changed = np.rint(turns) != 1
        lasting.append(first_lasting(run.times / tau, changed, 3))
        first.append(first_lasting(run.times / tau, changed, 0))
    expected = np.where(np.less(lasting, 25), lasting, np.inf)
    assert result.times["discrete"] == pytest.approx(expected - 0.5 / tau, abs=1e-9)
    assert lasting != first
    assert 0 < np.isinf(expected).sum() < 24


@pytest.mark.filterwarnings("ignore:With n_sat")
def test_a_reversal_counts_even_if_it_lasts_little_longer_than_it_must():
    machine = Machine(3, 1.1, n_sat=12)
    field, tau = pde.ScalarField(cimpde.site_grid(machine), 1.0), cimpde.scales(machine).tau
    result = survival(field, t_end=30, machine=machine, runs=40, seed=1, models="discrete")
    for seed, time in zip(seeds_of(result), result.times["discrete"], strict=True):
        start = cimpde.prepare(machine, field)
        run = discrete.simulate(machine, 420, initial=start, seed=seed, save_at=1)
        expected = first_lasting(run.times / tau, run.frames.mean(axis=1) < 0, 3)
        assert time == pytest.approx(expected if expected < 30 else np.inf, abs=1 / tau)
    assert np.isfinite(result.times["discrete"]).sum() > 15


def test_a_uniform_state_lives_until_it_reverses_and_each_run_is_a_solve():
    field = pde.ScalarField(pde.CartesianGrid([(0, 2)], 4, periodic=True), -1.0)
    equation = GinzburgLandau(noise=0.4, bias=0.2, seed=5)
    result = survival(field, t_end=16, equation=equation, runs=6)
    passage = survival(field, t_end=16, equation=equation, runs=6, until=lambda f: f.data.mean())
    assert result.seed == 5
    for hold, found in ((3, result), (0, passage)):
        for seed, time in zip(seeds_of(found), found.times["continuum"], strict=True):
            solution = cimpde.solve(field, 20, equation=equation.replace(seed=seed), save_at=1 / 16)
            means = np.array([one.data.mean() for one in solution.fields])
            expected = first_lasting(solution.times, means > 0, hold)
            assert time == pytest.approx(
                expected - 1 / 32 if expected <= 16 else np.inf, abs=1 / 32
            )
    assert np.isfinite(result.times["continuum"]).any()


@pytest.mark.parametrize("boundary", ["periodic", "delay-line"])
def test_until_sees_the_drifting_frame_in_every_model(boundary):
    machine = Machine(64, 1.1, n_sat=1e12, boundary=boundary)

    def middle(field):
        return np.interp(field.grid.volume / 2, field.grid.axes_coords[0], field.data)

    result = survival("wall-pair", 2.5, t_end=8, machine=machine, runs=2, until=middle, seed=1)
    medians = [result.median[m].value for m in ("continuum", "corrected", "discrete")]
    assert medians == pytest.approx([cimpde.lifetime("wall-pair", 2.5).continuum] * 3, rel=0.05)


def test_an_injection_beyond_the_fold_has_no_law_but_a_lifetime():
    machine, models = NOISY.replace(injection=-1), ["theory", "discrete"]
    result = survival("wall-pair", 3, t_end=9, machine=machine, runs=2, models=models)
    assert (result.status["theory"], result.status["discrete"]) == ("not applicable", "ok")


def test_a_flicker_is_no_end_and_an_end_after_t_end_is_censored():
    watch, member = Watch(1, 10, 3, lambda share: None), np.array([0])
    heights = {0: 1, 1: -1, 2: 1, 3: 3, 4: -1, 5: -1, 6: -1, 7: -1}
    goes_on = [watch.look(t, member, np.array([h], float))[0] for t, h in heights.items()]
    assert (goes_on, watch.times) == ([True] * 7 + [False], [3.75])
    watch.t_end = 3.5
    assert watch.times == [np.inf]


@pytest.mark.parametrize(
    ("law", "runs", "censored"),
    [
        (stats.expon(), 200, 0),
        (stats.levy(), 200, 0.3),
        (stats.expon(), 200, 0.4),
        (stats.norm(9), 30, 0),
    ],
)
def test_the_error_of_the_median_covers_the_truth_as_often_as_it_claims(law, runs, censored):
    samples = law.rvs((2000, runs), random_state=1)
    samples[samples > law.isf(censored)] = np.inf
    medians = [estimates(times)[0] for times in samples]
    misses = np.array([abs(m.value - law.median()) / m.error for m in medians if m.value])
    assert len(misses) > 1980
    assert np.mean(misses < 1) == pytest.approx(0.683, abs=0.035)
    assert np.mean(misses < 2) == pytest.approx(0.954, abs=0.03)


def test_censored_runs_leave_the_mean_open_and_half_of_them_the_median():
    median, mean = estimates(np.array([1.0, 2, 3, 4]))
    assert (median.value, mean.value, mean.error) == (2.5, 2.5, pytest.approx(np.sqrt(5 / 12)))
    median, mean = estimates(np.array([1.0, 2, 3, np.inf]))
    assert (median.value, mean.value, mean.status) == (2.5, None, "censored")
    assert estimates(np.array([1.0, 2, np.inf, np.inf]))[0].value is None


@pytest.fixture(scope="module")
def small():
    seen = []
    return survival(
        "wall-pair", 3, t_end=12, machine=NOISY, runs=8, seed=3, progress=seen.append
    ), seen


def test_the_result_comes_back_from_its_file(small, tmp_path):
    result, seen = small
    assert seen == sorted(seen)
    assert (len(seen) > 20, seen[-1]) == (True, 1)
    cimpde.save(result, tmp_path / "run.nc")
    again = cimpde.load(tmp_path / "run.nc")
    assert json.dumps(again.summary(), allow_nan=False) == json.dumps(result.summary())
    assert repr(again) == repr(result)
    np.testing.assert_equal(dict(again.times), dict(result.times))
    assert list(result.times) == ["theory", "continuum", "corrected", "discrete"]


def test_more_runs_and_fewer_models_leave_the_first_runs_as_they_are(small):
    more = survival("wall-pair", 3, t_end=12, machine=NOISY, runs=12, seed=3, models=["discrete"])
    np.testing.assert_array_equal(more.times["discrete"][:8], small[0].times["discrete"])
    assert (list(more.times), more.status["continuum"]) == (["discrete"], "left out")


def test_the_figure_has_a_band_around_each_curve(small):
    result = small[0]
    ax = cimpde.plot(result).axes[0]
    assert (len(ax.collections), len(ax.get_legend().texts)) == (3, 4)
    curve = result.curve("discrete")
    wilson = stats.binomtest(round(8 * curve.share[2]), 8).proportion_ci(method="wilson")
    assert (curve.low[2], curve.high[2]) == pytest.approx(wilson, abs=1e-4)
    assert curve.share[-1] == np.isinf(result.times["discrete"]).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs noise"),
        ({"equation": GinzburgLandau(), "machine": NOISY}, "needs noise"),
        ({"machine": NOISY, "t_end": 0}, "t_end must be"),
        ({"machine": NOISY, "runs": 1}, "runs must be"),
        ({"machine": NOISY, "size": [3, 4]}, "one number"),
        ({"machine": NOISY, "models": ["machine"]}, "models must be"),
        ({"equation": GinzburgLandau(noise=0.1), "models": "discrete"}, "needs a machine"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        survival("wall-pair", **{"size": 3, "t_end": 10, **options})

import json
import math

import numpy as np
import pytest

import cimpde
from cimpde.crosscheck import Comparison
from cimpde.defects import defect_measure
from discrete import DelayLine, Machine, grow, simulate
from discrete.support.checks import ValidityWarning

CASES = {
    "walls": Machine(1500, 1.1),
    "winding": Machine(300, 1.1, spins="xy"),
    "wall_length": Machine((100, 100), 1.1),
    "vortices": Machine((96, 64), 1.1, spins="xy"),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return request.param, cimpde.compare(CASES[request.param], seed=1)


def test_both_equations_follow_the_machine(case):
    measure, result = case
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert (summary["handoff_at"], summary["round_trips"]) == (94, 500)
    # A seed with an annihilation just then is further off, so this is about the typical one.
    others = [cimpde.compare(result.machine, seed=seed, frames=2).summary() for seed in range(2, 6)]
    for model, low, high in (("continuum", 0.015, 0.03), ("corrected", 0, 0.01)):
        assert low < np.median([s[model]["relative_error"] for s in [summary, *others]]) < high
        gaps = [abs(s[model][measure] - s["discrete"][measure]) for s in [summary, *others]]
        assert np.median(gaps) <= 0.01 * abs(summary["discrete"][measure])
        assert result.errors[model][0] < 1e-6
    assert f"{summary['continuum']['relative_error']:.2%}" in repr(result)


def test_the_machine_is_the_one_that_simulate_runs(case):
    measure, result = case
    run = simulate(result.machine, 500, seed=1)
    assert np.array_equal(result.run.final, run.final)
    name, value = defect_measure(run)
    assert (name, value) == (measure, pytest.approx(result.measures["discrete"][-1], rel=1e-3))


def test_the_error_is_that_of_the_steps_taken_by_hand(case):
    _, result = case
    machine, run = result.machine, result.run
    solution = cimpde.solve(cimpde.handoff(grow(machine, seed=1)), 406 / result.scales.tau)
    sites = cimpde.to_sites(solution.final, machine, 406)
    error = np.linalg.norm(sites - run.final) / np.linalg.norm(run.final)
    assert result.errors["continuum"][-1] == pytest.approx(error, rel=0.01)


def test_snapshots_share_one_frame_and_marks_sit_on_their_zeros(case):
    measure, result = case
    fields = result.snapshots
    assert result.snapshot_times.tolist() == result.times.tolist()
    assert np.std(fields["corrected"] - fields["discrete"]) < 0.01
    marks = result.marks["discrete"][result.marks["discrete"][:, 0] == 500]
    assert len(marks) == (
        result.measures["discrete"][-1] if measure in ("walls", "vortices") else 0
    )
    for _, *position, _ in marks:
        cell = tuple(
            np.abs(axis - x).argmin() for axis, x in zip(result.axes, position, strict=True)
        )
        assert abs(fields["discrete"][-1][cell]) < 0.35


def test_annihilations_account_for_the_lost_defects_and_are_matched(case):
    measure, result = case
    count, defects = len(result.events["discrete"].times), result.measures["discrete"]
    assert (count == 0) == (measure == "winding")
    if measure == "walls":
        assert defects[0] - defects[-1] == 2 * count
    if count:
        assert np.mean(result.matches["corrected"] >= 0) > 0.9
        assert np.nanmedian(np.abs(result.lags["corrected"])) < 2


def test_the_papers_equation_ends_long_lived_wall_pairs_early():
    result = cimpde.compare(Machine(6000, 1.1), 900, seed=2)
    ages = result.events["discrete"].times - result.plan.handoff_at
    late = {model: np.nanmedian((d / ages)[ages > 200]) for model, d in result.lags.items()}
    assert -0.1 < late["continuum"] < -0.02
    assert abs(late["corrected"]) < 0.01


def test_a_dataset_holds_everything(case):
    _, result = case
    dataset = result.to_dataset()
    assert all({"units", "long_name"} <= set(v.attrs) for v in dataset.variables.values())
    again = Comparison.from_dataset(dataset)
    assert again.plan == result.plan
    assert again.summary() == result.summary()
    assert again.to_dataset().identical(dataset)


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "delay-line"},
        {"delays": [DelayLine(0.5, phase=math.pi), DelayLine(0.4, axis=1)]},
        {"quadratures": 2},
    ],
)
def test_other_lattices(options):
    result = cimpde.compare(Machine((60, 50), 1.1, **options), 250, seed=1, frames=3)
    assert result.errors["corrected"][-1] < 0.015
    assert result.measures["corrected"] == pytest.approx(result.measures["discrete"], rel=0.01)


def test_far_above_threshold_the_corrected_equation_is_left_out():
    with pytest.warns(ValidityWarning) as caught:
        result = cimpde.compare(Machine(60, 2), seed=1, frames=4)
    assert ["not valid" in str(caught[0].message), "left out" in str(caught[1].message)] == [1, 1]
    assert set(result.summary()["corrected"].values()) == {None}
    assert result.summary()["continuum"]["relative_error"] > 0.1
    assert "corrected" in repr(result)

import csv
import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import cimpde
from cimpde.files.storage import folder
from cimpde.sweeps.labels import label
from discrete.support.checks import ValidityWarning, warn

pytestmark = pytest.mark.usefixtures("in_process")


def logged(x, log, seed, name=""):
    with log.open("a") as file:
        file.write(f"{seed}\n")
    if x == 2 and (log.parent / "broken").exists():
        raise OSError("The disk is away.")
    return {"y": np.random.default_rng(seed).normal(x)}


@pytest.fixture
def run(tmp_path):
    def run(parameters=(), job=logged, **options):
        parameters = {"x": [1, 2], "log": tmp_path / "log", **dict(parameters)}
        return cimpde.sweep(job, parameters, **{"seeds": 8, "out": tmp_path / "out", **options})

    return run


def calls(tmp_path):
    return sorted(map(int, (tmp_path / "log").read_text().split()))


def interrupt(fraction):
    if fraction > 0.4:
        raise KeyboardInterrupt


def test_the_folder_holds_the_dataset_the_tables_and_the_summary(run, tmp_path):
    sweep = run({"name": ["=1+1", "é", (2, 3), None]}, seed=2**70)
    loaded = cimpde.load(tmp_path / "out")
    assert loaded.to_dataset().identical(sweep.to_dataset())
    assert repr(loaded) == repr(sweep)
    assert json.loads((tmp_path / "out/summary.json").read_text()) == sweep.summary()

    def table(name):
        return list(csv.DictReader((tmp_path / "out" / name).read_text("utf-8-sig").splitlines()))

    points, members = table("sweep.csv"), table("members.csv")
    assert [row["name"] for row in points] == ["'=1+1", "é", "(2, 3)", ""] * 2
    for statistic in ("mean", "standard_error", "count"):
        expected = getattr(sweep, statistic)["y"].ravel().tolist()
        assert [float(row[f"y_{statistic}"]) for row in points] == expected
    assert len(members) == 64
    for row in members:
        assert float(row["y"]) == np.random.default_rng(int(row["seed"])).normal(int(row["x"]))


def test_an_interrupted_sweep_opens_and_then_runs_only_what_is_missing(run, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    partial = cimpde.load(tmp_path / "out")
    assert 0.4 < partial.finished.mean() < 1
    assert partial.count["y"].min() >= 3
    (tmp_path / "log").unlink()
    resumed = run()
    assert calls(tmp_path) == sorted(resumed.seeds[~partial.finished])
    assert resumed.to_dataset().identical(run(seed=partial.plan.seed, out=None).to_dataset())


def test_failed_members_get_another_chance(run, tmp_path):
    (tmp_path / "broken").touch()
    with pytest.warns(RuntimeWarning, match="8 of 16 members failed"):
        run()
    assert len(cimpde.load(tmp_path / "out").failures) == 8
    (tmp_path / "broken").unlink()
    assert run().failures == []
    assert len(calls(tmp_path)) == 24


def test_a_finished_sweep_grows_by_seeds_and_values(run, tmp_path):
    run(seed=1)
    grown = run({"x": [1, 2, 3]}, seeds=10)
    assert calls(tmp_path) == sorted(grown.seeds.flat)
    assert grown.summary() == run({"x": [1, 2, 3]}, seeds=10, seed=1, out=None).summary()


def test_warnings_of_kept_members_are_repeated(tmp_path):
    for _ in range(2):
        with pytest.warns(ValidityWarning, match="Too thin"):
            cimpde.sweep(lambda: warn("Too thin.") or 1, {}, out=tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "the seed was 1 and is now 2"),
        ({"seeds": 4}, "seeds was 8 and is now 4"),
        ({"parameters": {"x": [2, 1]}}, r"x was \[1, 2\] and is now \[2, 1\]"),
        ({"parameters": {"name": "a"}}, "name was left out and is now a"),
        ({"parameters": {"name": ["a"]}}, "axes"),
        ({"job": lambda **_: 1}, "the job was logged"),
    ],
)
def test_another_sweep_is_refused_unless_it_may_overwrite(run, tmp_path, change, message):
    first = run(seed=1)
    with pytest.raises(FileExistsError, match=message):
        run(**change)
    assert cimpde.load(tmp_path / "out").summary() == first.summary()
    second = run(**change, overwrite=True)
    assert cimpde.load(tmp_path / "out").summary() == second.summary() != first.summary()


def test_a_sweep_of_which_nothing_finished_makes_way_for_the_repaired_one(run):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        run(job=lambda **_: 1 / 0)
    assert run().finished.all()


def test_a_folder_in_use_or_with_other_results_is_refused(run, tmp_path):
    with folder.claim(tmp_path / "out"), pytest.raises(FileExistsError, match="Another job"):
        run()
    (tmp_path / "out/members.csv").write_text("mine")
    with pytest.raises(FileExistsError, match=r"members.csv"):
        run()
    assert (tmp_path / "out/members.csv").read_text() == "mine"


def test_a_python_function_cannot_be_resumed_from_the_folder_alone(run, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    with pytest.raises(ValueError, match="start the same sweep again"):
        cimpde.resume(tmp_path / "out")
    assert run().summary() == cimpde.resume(tmp_path / "out").summary()


def test_a_function_is_known_by_its_code_and_by_the_data_it_reads():
    @dataclass
    class Settings:
        schedule: object

    def make(scale, table):
        def helper(x):
            return scale * x + table[0] + (settings.schedule is None)

        settings = Settings(helper)
        return lambda x: helper(x)

    assert label(make(2, np.ones(9))) == label(make(2, np.ones(9)))
    others = [make(2, np.ones(9)), make(3, np.ones(9)), make(2, np.zeros(9))]
    others += [lambda x: x + 1, lambda x: x + 2, lambda x: x - 1, lambda x=1: x - 1]
    assert len(set(map(label, others))) == len(others)


class UnprintableError(Exception):
    def __str__(self):
        raise ValueError


@pytest.mark.parametrize(
    ("make_error", "text"),
    [
        (lambda: OSError("a\x00b\udcff é"), r"OSError: a\x00b\udcff é"),
        (UnprintableError, "UnprintableError: (its message cannot be printed)"),
        (lambda: ValueError("x" * 10**6), "ValueError: " + "x" * 2000 + " ..."),
        (GeneratorExit, "GeneratorExit: "),
    ],
    ids=["odd text", "no text", "long text", "no Exception"],
)
def test_any_error_ends_only_its_member(make_error, text, tmp_path):
    def job(x):
        if x == 2:
            raise make_error()
        return x

    with pytest.warns(RuntimeWarning, match="1 of 3 members failed"):
        cimpde.sweep(job, {"x": [1, 2, 3]}, out=tmp_path)
    loaded = cimpde.load(tmp_path)
    assert loaded.finished.tolist() == [[True], [False], [True]]
    assert loaded.failures[0]["error"].startswith(f"{text} [in job")


def test_odd_text_in_a_warning_or_along_an_axis_is_stored(tmp_path):
    names = ["a\udcff", "b\x00"]
    with pytest.warns(ValidityWarning):
        cimpde.sweep(lambda name: warn(name) or 1, {"name": names}, out=tmp_path)
    loaded = cimpde.load(tmp_path)
    assert loaded.axes["name"] == names
    assert loaded.warnings.ravel().tolist() == [r"a\udcff", r"b\x00"]


def test_an_overwriting_sweep_that_fails_keeps_the_old_result(run, tmp_path):
    first = run()
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        run(job=lambda **_: 1 / 0, overwrite=True)
    assert cimpde.load(tmp_path / "out").summary() == first.summary()
    assert json.loads((tmp_path / "out/summary.json").read_text()) == first.summary()


@pytest.mark.parametrize("name", ["success_probability", "hit"])
def test_a_share_of_zero_or_one_keeps_the_error_of_wilsons_interval(name, tmp_path):
    def job(chance, seed):
        hit = np.random.default_rng(seed).random() < chance
        return {"hit": hit, "success_probability": float(hit), "number": float(hit)}

    cimpde.sweep(job, {"chance": [0, 0.5, 1]}, seeds=12, seed=1, out=tmp_path)
    errors = cimpde.load(tmp_path).standard_error
    low, high = stats.binomtest(0, 12).proportion_ci(special.erf(0.5**0.5), "wilson")
    assert errors["number"][[0, 2]].tolist() == [0, 0]
    np.testing.assert_allclose(errors[name], [(high - low) / 2, errors["number"][1], high / 2])

"""What release 1.1 wrote, in formats 1 and 2, which every later release must open whole.

`data/release_1_1.py` made the files. They are never to be rewritten.
"""

import json
import pickle
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde.files import as_result
from cimpde.report import kinds, plain

DATA = Path(__file__).parent / "data" / "release-1.1"
RESULTS = sorted(path.name for path in (DATA / "results").iterdir())
RECORDINGS = ["run", "comparison", "solution-twist", "solution-noise", "solution-box"]
SOLVES = ["twist", "anti-periodic", "symbol", "varying", "noise", "box"]


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((DATA / "objects.pickle").read_bytes())


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(DATA.with_name("release_1_1.py")))


def assert_has_the_values(result, file, names=None, error=1e-12):
    """Compare with the file's variables as xarray reads them, relative to the largest of each."""
    dataset = as_result(result).to_dataset()
    stored = xr.load_dataset(file, decode_times=False, decode_timedelta=False)
    for name in names or stored.variables:
        values = stored[name].values
        if "complex" in stored[name].dims:
            values = values[..., 0] + 1j * values[..., 1]
        if values.dtype.kind in "fc":
            scale = np.abs(values[np.isfinite(values)]).max(initial=0)
            np.testing.assert_allclose(dataset[name], values, 0, error * scale, err_msg=name)
        else:
            assert dataset[name].values.tolist() == values.tolist(), name


@pytest.mark.parametrize("name", RESULTS)
def test_a_file_and_a_pickle_say_what_they_said_and_can_be_saved_again(
    name, pickled, tmp_path, assert_holds
):
    folder = DATA / "results" / name
    loaded, unpickled = cimpde.load(folder), pickled["results"][name]
    copies = [cimpde.load(cimpde.save(r, tmp_path / str(id(r)))) for r in (loaded, unpickled)]
    for result in (loaded, unpickled, *copies):
        assert kinds.kind_of(result).name == name.partition("-")[0]
        summary = plain(as_result(result).summary())
        assert_holds(summary, json.loads((folder / "summary.json").read_text()))
        assert_has_the_values(result, folder / "run.nc")


def test_other_pickled_results_keep_their_numbers(pickled, assert_holds):
    for result, summary in pickled["others"]:
        assert_holds(plain(result.summary()), plain(summary))


@pytest.mark.parametrize("name", SOLVES)
def test_stored_and_pickled_equations_give_the_solution_that_they_gave(name, pickled, script):
    folder = DATA / "results" / f"solution-{name}"
    stored = cimpde.load(folder)
    assert stored.equation.matches(script["SOLVES"][name][1])
    for field, equation in (pickled["solves"][name], (stored.fields[0], stored.equation)):
        solution = cimpde.solve(field, 1, equation=equation, save_at=0.5, tol=1e-6)
        assert_has_the_values(solution, folder / "run.nc", ["field"], 1e-4)


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_checkpoint_resumes_to_the_end_that_it_reached_then(name, tmp_path):
    with pytest.warns(cimpde.UnfinishedWarning):
        part = cimpde.load(DATA / "unfinished" / name)
    resumed = cimpde.resume(shutil.copytree(DATA / "unfinished" / name, tmp_path / name))
    assert 1 < len(part.times) < len(resumed.times)
    models = ("discrete", "continuum", "corrected")
    names = [f"{model}_final" for model in models] if name == "comparison" else ["field"]
    error = {"run": 1e-6, "comparison": 2e-3}.get(name, 1e-4)
    assert_has_the_values(resumed, DATA / "finished" / name / "run.nc", names, error)


@pytest.mark.parametrize("name", ["sweep", "sweep-of-function"])
def test_a_sweep_keeps_its_members_and_runs_the_others(name, script, tmp_path):
    if name != "sweep" and sys.version_info[:2] != (3, 11):
        pytest.skip("A function is known by the code of Python 3.11.")
    out = shutil.copytree(DATA / "unfinished" / name, tmp_path / name)
    shares = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*begun by cimpde 1.1")
        options = {"seeds": 2, "workers": 1, "out": out, "progress": shares.append}
        sweep = cimpde.sweep(*script["SWEEPS"][name], **options)
    assert shares[0] == cimpde.load(DATA / "unfinished" / name).finished.mean() == 0.75
    assert_has_the_values(sweep, DATA / "finished" / name / "run.nc", error=1e-6)

"""What release 1.0 pickled still loads, and gives the numbers that it gave then."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import cimpde
import discrete


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((Path(__file__).parent / "data" / "version-1.pickle").read_bytes())


def test_equations_and_runs_go_on_as_they_did(stored):
    for equation, final in stored["equations"]:
        solution = cimpde.solve(stored["field"], 1, equation=equation, tol=1e-8)
        np.testing.assert_allclose(solution.final.data, final, atol=1e-7)
    run, final = stored["run"]
    np.testing.assert_allclose(discrete.simulate(run.machine, 20, initial=run).final, final, 1e-9)


def test_results_keep_their_numbers_and_can_be_stored_again(stored, tmp_path):
    for result, summary in stored["results"]:
        again = pickle.loads(pickle.dumps(result))
        assert str(again) == str(result)
        assert {key: again.summary()[key] for key in summary} == summary
        if hasattr(result, "to_dataset"):
            cimpde.save(result, tmp_path / f"{type(result).__name__}.nc")


def test_what_has_changed_since_is_not_passed_over(stored):
    assert stored["plan"].revision == 1
    with pytest.warns(UserWarning, match="another stream of noise"):
        cimpde.solve(stored["field"], 0, equation=stored["noisy"])
    with pytest.raises(ValueError, match="Build the equation again"):
        cimpde.solve(stored["field"], 1, equation=stored["ramped"])

"""Files of format version 1, which every release must open. They are never to be rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import cimpde
from cimpde.files import UnfinishedWarning, as_result
from cimpde.report import kinds

DATA = Path(__file__).parent / "data" / "version-1"


@pytest.mark.parametrize("path", sorted(DATA.glob("*/run.nc")), ids=lambda path: path.parent.name)
def test_a_result_opens_and_says_what_it_said(path, assert_holds):
    result = as_result(cimpde.load(path))
    assert kinds.kind_of(result).name == path.parent.name
    assert_holds(result.summary(), json.loads(path.with_name("summary.json").read_text()))


@pytest.mark.parametrize(
    ("kind", "end", "variable"),
    [
        ("run", {"round_trips": 150}, "field"),
        ("solution", {"t_end": 250}, "field"),
        ("comparison", {"round_trips": 180}, "continuum_relative_error"),
    ],
)
def test_a_checkpoint_resumes_and_a_result_extends_to_the_same_end(kind, end, variable, tmp_path):
    with pytest.warns(UnfinishedWarning):
        cimpde.load(DATA / f"unfinished-{kind}")
    ends = [
        as_result(cimpde.resume(shutil.copytree(DATA / name, tmp_path / name), **end)).to_dataset()
        for name in (kind, f"unfinished-{kind}")
    ]
    extended, resumed = (dataset[variable] for dataset in ends)
    assert resumed[resumed.dims[0]][-1] == next(iter(end.values()))
    np.testing.assert_allclose(resumed, extended, rtol=1e-4, atol=1e-9)

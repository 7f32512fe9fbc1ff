"""Small files that claim huge sizes or depths are refused by name, with no memory spent on them."""

import io
import json
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pde
import pytest

import cimpde
from cimpde.files.storage.netcdf import check_settings

DATA = Path(__file__).parents[1] / "data" / "release-1.1"
DEPTHS = ["[" * 20_000, "[" * 400 + "]" * 400]


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(DATA / name, tmp_path / "bad")


def assert_refused(folder, *calls):
    cimpde.load(DATA / "results" / "steady")  # for the imports
    for call in (cimpde.load, cimpde.resume, *calls):
        tracemalloc.start()
        try:
            with pytest.raises(ValueError, match=r"bad.run\.(nc|checkpoint)"):
                call(folder)
            assert tracemalloc.get_traced_memory()[1] < 5e7
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("cells", [10**8, 10**30])
@pytest.mark.parametrize("name", ["solution-noise", "solution-handoff", "steady", "stability"])
def test_a_grid_larger_than_its_field(name, cells, copy):
    with h5py.File((folder := copy(f"results/{name}")) / "run.nc", "r+") as file:
        file.attrs["grid"] = json.dumps(json.loads(file.attrs["grid"]) | {"shape": [cells]})
    assert_refused(folder)


@pytest.mark.parametrize("text", DEPTHS, ids=["past Python's limit", "within it"])
@pytest.mark.parametrize(
    ("name", "key"), [("finished/run", "cimpde_schedule"), ("finished/sweep", "fingerprints")]
)
def test_deep_settings(name, key, text, copy):
    with h5py.File((folder := copy(name)) / "run.nc", "r+") as file:
        file.attrs[key] = text
    assert_refused(folder)


def test_a_variable_that_was_never_written(copy):
    with h5py.File((folder := copy("results/run-xy")) / "run.nc", "r+") as file:
        file.create_dataset("empty", (10**8,), float, chunks=(1000,))
    assert_refused(folder)


def test_a_sweep_with_more_members_than_it_holds(copy):
    with h5py.File((folder := copy("unfinished/sweep")) / "run.nc", "r+") as file:
        file.attrs["plan"] = json.dumps(json.loads(file.attrs["plan"]) | {"seeds": 10**6})
    assert_refused(folder, lambda out: cimpde.sweep(lambda x: x, {"x": 1}, out=out))


@pytest.mark.parametrize(
    ("old", "new"), [("[32]", f"[{10**8}]"), *(("[]", text) for text in DEPTHS)], ids=range(3)
)
def test_the_settings_of_a_checkpoint(old, new, copy):
    job = (folder := copy("unfinished/solution-twist")) / "run.checkpoint" / "job.json"
    job.write_text(job.read_text().replace(old, new))
    assert_refused(folder)


@pytest.mark.parametrize("side", ["[32]", "[37]"], ids=["machine", "continuum"])
def test_a_comparison_with_a_huge_axis(side, copy):
    job = (folder := copy("unfinished/comparison")) / "run.checkpoint" / "job.json"
    job.write_text(job.read_text().replace(side, f"[{10**14}]"))
    assert_refused(folder)


def test_a_state_that_is_only_a_header(copy):
    header = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**8,)}
    np.lib.format.write_array_header_1_0(header, layout)
    with zipfile.ZipFile((folder := copy("unfinished/run")) / "run.checkpoint/state.npz", "a") as z:
        z.writestr("more.npy", header.getvalue())
    assert_refused(folder)


def test_large_shapes_that_are_no_claims_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("cimpde.files.storage.netcdf._HARMLESS", 0)
    fine = pde.ScalarField(pde.UnitGrid([64]), 0.1).grid.state_serialized
    check_settings(json.dumps({"bias": {"grid": fine, "field": "A" * 8 * 64}}), cells=8)
    parameters = {"shape": [10**12], "cells": [10**12], "machine": ["a"], "class": ["a"]}
    cimpde.sweep(lambda **given: 1, parameters, workers=1, out=tmp_path)
    assert cimpde.load(tmp_path).axes == parameters

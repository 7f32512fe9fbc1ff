import numpy as np
import pde
import pytest
import xarray as xr

from cimpde.files import as_result
from cimpde.files.recording import driver as recording
from cimpde.files.recording import simulate, solve


@pytest.fixture
def same():
    """Asserts that two results hold the same, bit for bit."""

    def check(first, second):
        assert type(first) is type(second)
        one, other = as_result(first).to_dataset(), as_result(second).to_dataset()
        xr.testing.assert_identical(one, other)
        assert all(x.dtype == other[name].dtype or x.dtype.kind == "U" for name, x in one.items())
        assert as_result(first).summary() == as_result(second).summary()

    return check


@pytest.fixture
def assert_holds():
    """A later release may say more about a result, but nothing else."""

    def check(summary, stored):
        if isinstance(stored, dict):
            for key, value in stored.items():
                check(summary[key], value)
        elif isinstance(stored, list):
            for item, value in zip(summary, stored, strict=True):
                check(item, value)
        else:
            assert summary == (pytest.approx(stored) if isinstance(stored, float) else stored)

    return check


@pytest.fixture
def small_pieces(monkeypatch):
    """Makes short runs take many pieces, with a checkpoint after each."""
    monkeypatch.setattr(simulate, "PIECE_BYTES", 2000)
    monkeypatch.setattr(solve, "PIECE_WORK", 0)
    monkeypatch.setattr(solve, "PIECE_BYTES", 10_000)
    monkeypatch.setattr(recording, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(recording, "WORK_PER_CHECKPOINT", 0)


@pytest.fixture
def ctrl_c():
    """Makes a progress callback that presses Ctrl-C once the given share is done."""

    def at(share):
        def progress(done):
            if done >= share:
                raise KeyboardInterrupt

        return progress

    return at


@pytest.fixture
def field():
    grid = pde.CartesianGrid([(-0.1, 19.3)], 40, periodic=True)
    x = 2 * np.pi * np.arange(40) / 40
    return pde.ScalarField(grid, 0.3 * np.sin(x) + 0.4 * np.cos(3 * x), label="a")

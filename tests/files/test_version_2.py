"""Files of format version 2, which every later release must open. They are never to be rewritten.

Each solve was recorded up to t = 1, and the machine for 20 round trips with the seed 1.
"""

import shutil
from pathlib import Path

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import Equation, GinzburgLandau

DATA = Path(__file__).parent / "data" / "version-2"
RAMP = np.arange(16) / 16  # These values are exact, and so the same on every processor.
RING = pde.ScalarField(pde.CartesianGrid([(0, 4)], 16, periodic=True), 0.5 + RAMP * (1 - RAMP))
BOX = pde.ScalarField(pde.CartesianGrid([(0, 2)] * 3, 8), 0.5)
SOLVES = {
    "varying": (
        RING,
        GinzburgLandau(
            growth_rate="1 + 0.5 * sin(pi * x / 2 - t)",
            saturation=(1 + 0.5j, 0.25),
            parametric=RING / 4,
            bias=0.25j * RAMP * (1 - RAMP),
            diffusion=0.5 + 0.25j,
        ),
    ),
    "symbol": (RING, Equation((0.5, -1), {1: 0.5}, symbol="-(1 - k**2)**2", twist=0.5)),
    "noise": (RING, GinzburgLandau(noise=0.01, seed=1)),
    "box": (BOX, GinzburgLandau({"x": {"value": "y / 2"}, "y": "neumann", "z": "neumann"})),
}
MACHINE = discrete.Machine(16, 1.1, injection=4 * RAMP)


@pytest.mark.parametrize("name", SOLVES)
def test_a_solution_opens_with_its_equation_and_extends_along_the_same_path(name, tmp_path):
    field, equation = SOLVES[name]
    stored = cimpde.load(DATA / name)
    assert stored.equation.matches(equation)
    np.testing.assert_array_equal(stored.fields[0].data, field.data)
    extended = cimpde.resume(shutil.copytree(DATA / name, tmp_path / name), t_end=1.5)
    fresh = cimpde.solve(field, 1.5, equation=equation, save_at=0.5, tol=1e-6)
    frames = ([frame.data for frame in solution.fields] for solution in (extended, fresh))
    np.testing.assert_allclose(*frames, atol=1e-4)


def test_a_checkpoint_resumes(tmp_path):
    with pytest.warns(cimpde.UnfinishedWarning):
        assert cimpde.load(DATA / "unfinished-varying").t == 0.5
    resumed = cimpde.resume(shutil.copytree(DATA / "unfinished-varying", tmp_path / "a"))
    np.testing.assert_allclose(
        resumed.final.data, cimpde.load(DATA / "varying").final.data, atol=1e-5
    )


def test_a_run_keeps_its_injection(tmp_path):
    run = cimpde.resume(shutil.copytree(DATA / "injection", tmp_path / "a"), round_trips=30)
    assert run.machine == MACHINE
    np.testing.assert_allclose(run.final, discrete.simulate(MACHINE, 30, seed=1).final, rtol=1e-6)

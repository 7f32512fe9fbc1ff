"""What was begun with the first revision of the corrected equation goes on with it."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import cimpde
from cimpde.files import as_result
from discrete import Machine, Ramp, simulate

STORED = Path(__file__).parents[1] / "files" / "data" / "version-1"


def test_an_extended_comparison_keeps_its_equation_and_its_format(tmp_path):
    before = cimpde.load(STORED / "comparison")
    after = cimpde.resume(shutil.copytree(STORED / "comparison", tmp_path / "c"), round_trips=180)
    assert after.plan.revision == as_result(after).format_version == 1
    assert "revision" not in after.plan.to_dict()
    assert max(after.plan.equations()["corrected"].derivatives[0]) <= 6
    count = len(before.times) - 1
    np.testing.assert_allclose(
        after.errors["corrected"][:count], before.errors["corrected"][:count], rtol=1e-6, atol=1e-9
    )


def test_a_solve_with_a_schedule_resumes_with_the_equation_that_it_began_with(tmp_path):
    machine = Machine(40, Ramp(1.05, 1.1, 200), reflectivity=0.3)
    field = cimpde.handoff(simulate(machine, 150, seed=1))
    equation = cimpde.continuum_equation(machine, corrected=True, start=150)
    cimpde.record(cimpde.solve, field, 1, equation=equation.earlier, tol=1e-7, out=tmp_path / "s")
    with pytest.warns(UserWarning, match="earlier release"):
        resumed = cimpde.resume(tmp_path / "s", t_end=2, equation=equation)
    first, present = (
        cimpde.solve(field, 2, equation=one, tol=1e-7).final.data
        for one in (equation.earlier, equation)
    )
    assert np.abs(resumed.final.data - first).max() < 1e-5 < np.abs(present - first).max()

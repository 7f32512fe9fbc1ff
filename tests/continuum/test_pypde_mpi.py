"""The equation through py-pde's MPI solver. One test, so that ranks are launched once."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pde
import pytest
from pde.tools import mpi

import cimpde
from cimpde.continuum import Equation

T_END = 0.5
CANONICAL = cimpde.GinzburgLandau()
FIXED_EDGE = cimpde.GinzburgLandau({"x-": {"value": 1}, "x+": {"derivative": 0}, "y": "periodic"})
FOURTH_ORDER = Equation([1, -1], {2: 0.5, 3: 0.05, 4: -0.01})
# Shape, cells per wall width, real or complex, equation, and the axis that the ranks divide.
CASES = {
    "real ring": ((101,), 4, float, CANONICAL, 0),
    "complex ring": ((101,), 4, complex, CANONICAL, 0),
    "real torus": ((21, 20), 2, float, CANONICAL, 0),
    "complex torus": ((21, 20), 2, complex, CANONICAL, 1),
    "finer real torus": ((42, 40), 4, float, CANONICAL, 0),
    "finer complex torus": ((42, 40), 4, complex, CANONICAL, 1),
    "fixed edge": ((21, 20), 2, float, FIXED_EDGE, 0),
    "higher derivatives": ((21,), 1, float, FOURTH_ORDER, 0),
    "face too long for MPI to buffer": ((4, 4100), 1, complex, CANONICAL, 0),
}


def start(case):
    """The equation, a smooth field without symmetries, and a stable time step."""
    shape, density, dtype, equation, _ = CASES[case]
    periodic = [False, True] if equation is FIXED_EDGE else True
    grid = pde.CartesianGrid([(0, n / density) for n in shape], shape, periodic=periodic)
    phases = [
        2 * np.pi * (index + 0.5) / n for index, n in zip(np.indices(shape), shape, strict=True)
    ]
    x, y = phases[0], phases[-1]
    a = 0.6 * np.exp(1j * (x + 0.4)) + 0.3 * np.exp(1j * (x - 2 * y + 1)) + 0.1
    field = pde.ScalarField(grid, a if dtype is complex else a.real)
    return equation, field, 0.25 / density**2


def solve_on_ranks(folder):
    """Solve each case on both ranks together, and then each on one rank by itself."""
    for case, (shape, *_, axis) in CASES.items():
        equation, field, dt = start(case)
        parts = [2 if i == axis else 1 for i in range(len(shape))]
        final = equation.solve(
            field, T_END, dt=dt, solver="explicit_mpi", decomposition=parts, tracker=None
        )
        if final is not None:
            np.save(folder / f"two {case}", final.data)
    for case in list(CASES)[mpi.rank :: 2]:
        equation, field, dt = start(case)
        for _ in range(round(T_END / dt)):
            field += dt * equation.evolution_rate(field)
        np.save(folder / f"one {case}", field.data)


@pytest.fixture
def final(tmp_path):
    pytest.importorskip("numba_mpi")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (mpiexec := shutil.which("mpiexec", path=path)) is None:
        pytest.skip("Needs mpiexec.")
    # py-pde would compile each case for 20 s. The time limit ends a deadlock.
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1", "MPIEXEC_TIMEOUT": "120"}
    command = [mpiexec, "-n", "2", sys.executable, __file__, tmp_path]
    subprocess.run(command, env=environment, check=True)
    return lambda ranks, case: np.load(tmp_path / f"{ranks} {case}.npy")


def test_two_ranks_give_the_field_of_one_and_converge_at_second_order(final):
    for case, (_, _, dtype, *_) in CASES.items():
        assert final("two", case).dtype == dtype
        assert np.abs(final("one", case) - start(case)[1].data).max() > 0.05
        np.testing.assert_allclose(final("two", case), final("one", case), 0, 1e-13, err_msg=case)

    for kind in ("real", "complex"):
        errors = []
        for case in (f"{kind} torus", f"finer {kind} torus"):
            equation, field, _ = start(case)
            exact = cimpde.solve(field, T_END, equation=equation, tol=1e-6).final.data
            errors.append(np.linalg.norm(final("two", case) - exact) / np.linalg.norm(exact))
        assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


if __name__ == "__main__":
    solve_on_ranks(Path(sys.argv[1]))

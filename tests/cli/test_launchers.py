"""What launchers and MPI libraries do not promise: one world for all tasks, and large messages."""

import numpy as np
import pde
import pytest

import cimpde

LIMIT = 2**21  # bytes; it stands for the 2 GiB of MPI 3


@pytest.fixture
def solve(cli, monkeypatch):
    pytest.importorskip("mpi4py.MPI")  # It starts before the launcher's variables are set.
    np.save("start.npy", np.full((8, 8), 0.5))

    def run(code, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        return cli("solve start.npy --spacing 0.5 --t-end 0.1 --mpi --out large", code)

    return run


@pytest.mark.parametrize("name", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"])
def test_a_task_that_is_alone_among_many_is_refused(name, solve, tmp_path):
    assert f"128 tasks were started ({name})" in solve(2, **{name: "128"}).stderr
    assert not (tmp_path / "large").exists()


def test_one_rank_in_a_larger_allocation_runs(solve):
    result = solve(0, SLURM_NTASKS="128", SLURM_STEP_NUM_TASKS="4", PMI_SIZE="1")
    assert "tasks" not in result.stderr


def test_python_warns_of_a_world_of_one(monkeypatch):
    mpi = pytest.importorskip("mpi4py.MPI")
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "128")
    field = pde.ScalarField(pde.UnitGrid([8, 8]), 1)
    cimpde.solve(field, 0, comm=mpi.COMM_SELF)
    with pytest.warns(RuntimeWarning, match="128 tasks"):
        cimpde.solve(field, 0, comm=mpi.COMM_WORLD)


def on_each_rank():
    from mpi4py import MPI

    from cimpde.continuum.mpi.ranks import Ranks

    class Limited(MPI.Intracomm):
        def bcast(self, value, root=0):
            assert len(MPI.pickle.dumps(value)) < LIMIT
            return super().bcast(value, root)

        def Isend(self, array, *address):
            assert array.nbytes < LIMIT
            return super().Isend(array, *address)

    ranks = Ranks(Limited(MPI.COMM_WORLD))
    values = np.random.default_rng(1).normal(size=(3, LIMIT // 8 + 1))
    np.testing.assert_array_equal(ranks.share(None if ranks.rank else values), values)
    other, received = 1 - ranks.rank, np.zeros_like(values)
    ranks.transfer([(values + ranks.rank, other, 0)], [(received, other, 0)])
    np.testing.assert_array_equal(received, values + other)
    with pytest.raises(ValueError) as caught, ranks.together():
        if ranks.rank:
            raise ValueError("x" * LIMIT)
    assert str(caught.value) == "x" * LIMIT


def test_large_values_arrays_and_errors_travel_in_pieces(mpiexec):
    mpiexec(2, "-m", "mpi4py", __file__)


if __name__ == "__main__":
    on_each_rank()

"""One field on two MPI ranks against one, and a model of many. It needs two idle cores."""

import json
import math
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pde

import cimpde
from cimpde.continuum.backends import STATE, make_backend
from cimpde.continuum.backends.stencil.weights import REACH
from cimpde.continuum.mpi.ranks import Ranks, mpi
from cimpde.continuum.mpi.slab import ROWS, Slab, edges_of
from cimpde.continuum.steppers import chebyshev
from cimpde.report import Table

from .scaling import STAGES
from .timing import best_of

SIDE = 1024
MEETINGS = 5  # in one step: two for the local rates, one for the tiles, and before and after
LATENCY, BANDWIDTH = 2e-6, 1e10  # assumed of a cluster's network, in seconds and bytes a second


def _field(rows: int, columns: int) -> pde.ScalarField:
    grid = pde.CartesianGrid([(0, rows / 2), (0, columns / 2)], (rows, columns), periodic=True)
    return pde.ScalarField.random_uniform(grid, -0.3, 0.3, rng=np.random.default_rng(0))


def _costs(ranks: Ranks, rows: int, columns: int) -> tuple[float, float]:
    """The seconds of a whole stage, and of its exchange of rows."""
    field = _field(rows, columns)
    slab = Slab.empty(ranks, field.grid, is_complex=False)
    slab.fill(field.data)
    backend: Any = make_backend(slab, cimpde.GinzburgLandau().system(slab))
    step = best_of(partial(backend.run, chebyshev.program(STAGES), 0, 0.1), 20)
    return step / STAGES, best_of(lambda: [backend.exchange(STATE) for _ in range(20)], 5) / 20


def _on_each_rank(t_end: float) -> None:
    comm, field = mpi().COMM_WORLD, _field(SIDE, SIDE)
    cimpde.solve(field, 0.1, comm=comm)
    found: dict[str, Any] = {"solve": best_of(lambda: cimpde.solve(field, t_end, comm=comm))}
    with Ranks.of(comm) as ranks, ranks.together():
        found["large"], found["tiny"] = _costs(ranks, SIDE, SIDE), _costs(ranks, 2 * ROWS, 8)
        found["meeting"] = best_of(lambda: [ranks.meet("a test", 1.0) for _ in range(20)], 5) / 20
    if not comm.rank:
        print(json.dumps(found))


def _launch(mpiexec: str, ranks: int, t_end: float) -> dict[str, Any]:
    launcher = [mpiexec, "--bind-to", "core", "-n", str(ranks)]  # or two may share one core
    command = [*launcher, sys.executable, "-m", "benchmarks.mpi", str(t_end)]
    environment = {**os.environ, "CIMPDE_THREADS": "1"}
    root = Path(__file__).parents[1]
    return json.loads(subprocess.check_output(command, cwd=root, env=environment, timeout=600))


def _model(one: dict[str, Any], two: dict[str, Any]) -> Table:
    """A stage costs its cells, a fixed time, the bytes of its halo, and its share of meetings."""
    cell, fixed = one["large"][0] / SIDE**2, two["tiny"][0]
    column = max(0.0, two["large"][1] - two["tiny"][1]) / SIDE

    def speedup(side: int, ranks: int) -> str:
        """The thickest slab sets the pace, and a meeting is a tree."""
        edges = edges_of(side, ranks)
        if len(edges) - 1 < ranks:
            return "too few rows"
        halo = side * (column + 2 * REACH * 8 / BANDWIDTH) + LATENCY
        meetings = MEETINGS * (two["meeting"] + LATENCY) * math.log2(ranks) / STAGES
        stage = cell * side * np.diff(edges).max() + fixed + halo + meetings
        return f"{cell * side**2 / stage:.3g}"

    counts = (2, 10, 100, 1000)
    rows = [[f"{side}^2", *(speedup(side, n) for n in counts)] for side in (SIDE, 8192, 32768)]
    notes = [
        f"Measured: {1e9 * cell:.2f} ns for a cell and a stage; {1e6 * fixed:.0f} us for a stage "
        f"of next to no cells; {1e6 * two['large'][1]:.0f} us for a halo of {SIDE} columns, and "
        f"{1e6 * two['tiny'][1]:.0f} us for one of 8; {1e6 * two['meeting']:.0f} us for a meeting.",
        f"Assumed: a network with {1e6 * LATENCY:.0f} us and {BANDWIDTH / 1e9:.0f} GB/s for each "
        "rank, the same cost of a cell on every core and slab, no skipped tiles, and no output.",
    ]
    columns = ("grid", *(f"{count} ranks" for count in counts))
    return Table("Speed over one rank: a model, not a measurement", columns, rows, notes)


def run(quick: bool = False) -> list[Table]:
    """With `quick`, solve to t = 3 in place of 20."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    if (mpiexec := shutil.which("mpiexec", path=path)) is None:
        return [Table("MPI", ("not run",), [["There is no mpiexec. Install the mpich wheel."]])]
    t_end = 3 if quick else 20
    one, two = (_launch(mpiexec, ranks, t_end) for ranks in (1, 2))
    rows = [
        [name, f"{scale * alone:.3g}", f"{scale * both:.3g}", f"{alone / both:.2f}"]
        for name, scale, alone, both in (
            (f"solve to t = {t_end}, s", 1, one["solve"], two["solve"]),
            ("a stage, ms", 1e3, one["large"][0], two["large"][0]),
        )
    ]
    notes = ["One thread a rank. The solve includes handing out the field and gathering it."]
    columns = ("work", "1 rank", "2 ranks", "ratio")
    return [Table(f"MPI on {SIDE} x {SIDE} cells", columns, rows, notes), _model(one, two)]


if __name__ == "__main__":
    _on_each_rank(float(sys.argv[1]))

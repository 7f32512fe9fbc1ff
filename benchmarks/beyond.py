"""Other equations, a third axis and other processors, each against a peer, on one core.

Each side runs at the cheapest setting that was found to give a relative L2 error of 1e-3, and the
table shows the error beside it. Each row has a process of its own, held to one core.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from scipy.signal import resample

import cimpde
from cimpde.report import Table

from . import peers
from .timing import in_turns

SPOT = "1 - 1.5 * exp(-((x - 64 - 30 * cos(t / 30))**2 + (y - 64 - 30 * sin(t / 30))**2) / 50)"
D, G = 0.5 + 0.5j, 1 - 0.5j
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
}


@dataclass(frozen=True)
class Case:
    """A Gaussian random field, with this rms and correlation length, in a periodic box.

    Attributes:
        peer: Makes the peer's work from the field, the box, the time and the number of steps.
        ours, theirs: The cells along an axis, and then our `tol` or their number of steps.
        fine: The cells and `tol` of the reference.
    """

    equation: Any
    box: float
    t_end: float
    peer: Callable[..., peers.Work]
    ours: tuple[int, float]
    theirs: tuple[int, int]
    fine: tuple[int, float]
    ndim: int = 2
    rms: complex = 0.3
    length: float = 4.0

    def on(self, cells: int, a: NDArray[Any]) -> NDArray[Any]:
        """`a` at the centres of this many cells along each axis."""
        for axis in range(self.ndim):
            size = a.shape[axis]
            turn = np.exp(1j * np.pi * np.fft.fftfreq(size, 1 / size) * (1 / cells - 1 / size))
            moved = np.fft.ifft(np.fft.fft(a.swapaxes(axis, -1)) * turn).swapaxes(axis, -1)
            a = resample(moved if np.iscomplexobj(a) else moved.real, cells, axis=axis)
        return np.ascontiguousarray(a)

    def start(self, cells: int) -> NDArray[Any]:
        shape, rng = (round(self.box),) * self.ndim, np.random.default_rng(0)
        k = np.ix_(*[2 * np.pi * np.fft.fftfreq(shape[0], self.box / shape[0])] * self.ndim)
        white = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        a = np.fft.ifftn(white * np.exp(-sum(q * q for q in k) * self.length**2 / 4))
        a = a if isinstance(self.rms, complex) else a.real
        return self.on(cells, self.rms * a / a.std())

    def our_work(self, cells: int, tol: float) -> peers.Work:
        grid = pde.CartesianGrid([(0, self.box)] * self.ndim, cells, periodic=True)
        field = pde.ScalarField(grid, self.start(cells))
        return lambda: cimpde.solve(field, self.t_end, equation=self.equation, tol=tol).final.data

    def their_work(self, cells: int, steps: int) -> peers.Work:
        return self.peer(self.start(cells), self.box, self.t_end, steps)

    def error(self, result: NDArray[Any], exact: NDArray[Any]) -> float:
        return float(np.linalg.norm(self.on(len(exact), result) - exact) / np.linalg.norm(exact))


def _stripes(laplace: Any) -> Any:
    return 0.3 - (1 + laplace) ** 2


_PLAIN = cimpde.GinzburgLandau()
CASES = {
    "moving spot, Numba loop": Case(
        cimpde.GinzburgLandau(growth_rate=SPOT), 128, 50,
        lambda *given: partial(peers.spot_loop, *given),
        ours=(200, 0.05), theirs=(200, 320), fine=(384, 1e-5),
    ),
    "Swift-Hohenberg, exponax": Case(
        cimpde.Equation([0.3, -1], {}, symbol="-(1 - k**2)**2"), 64 * np.pi, 100,
        partial(peers.exponax_run, linear=_stripes),
        ours=(256, 0.03), theirs=(256, 124), fine=(256, 1e-6), rms=0.1, length=1.5,
    ),
    "complex equation, ETDRK4 in JAX": Case(
        cimpde.GinzburgLandau(diffusion=D, saturation=G), 128, 30,
        partial(peers.etdrk4_run, d=D, g=G),
        ours=(180, 0.01), theirs=(144, 90), fine=(384, 1e-6), rms=0.3 + 0j,
    ),
    "3D, exponax": Case(
        _PLAIN, 40, 20, peers.exponax_run,
        ours=(56, 0.03), theirs=(54, 31), fine=(100, 1e-4), ndim=3,
    ),
    "Ising with AVX2 only, exponax": Case(
        _PLAIN, 128, 50, peers.exponax_run, ours=(208, 0.1), theirs=(192, 75), fine=(384, 1e-5)
    ),
}  # fmt: skip
FIRST = "the first solve, exponax"


def _row(name: str) -> list[str]:
    case = CASES[name]
    ours, theirs = case.our_work(*case.ours), case.their_work(*case.theirs)
    exact = case.our_work(*case.fine)()
    errors = [case.error(work(), exact) for work in (ours, theirs)]
    works = [ours, case.our_work(case.ours[0], 1e-4), theirs]
    best, default, peer = in_turns(works, 4, time.process_time)
    settings = "{}, tol {:g}: {:.1e}", "{}, {} steps: {:.1e}"
    shown = map(lambda s, x, e: s.format(*x, e), settings, (case.ours, case.theirs), errors)
    return [*shown, f"{best:.3g}", f"{default:.3g}", f"{peer / best:.2f}", f"{peer / default:.2f}"]


def _first(side: str) -> float:
    """From the field to the result, with all that is imported and compiled on the way."""
    case, start = CASES["Ising with AVX2 only, exponax"], time.process_time()
    (case.our_work(case.ours[0], 1e-4) if side == "ours" else case.their_work(*case.theirs))()
    return time.process_time() - start


def _apart(name: str, **environment: str) -> Any:
    command = [sys.executable, "-m", "benchmarks.beyond", name]
    variables = {**os.environ, "CIMPDE_THREADS": "1", **environment}
    return json.loads(subprocess.check_output(command, env=variables).splitlines()[-1])


def run(quick: bool = False) -> list[Table]:
    """With `quick`, leave out what has to be compiled anew."""
    names = [name for name in CASES if not (quick and "AVX2" in name)]
    rows = [[name, *_apart(name, **(AVX2 if "AVX2" in name else {}))] for name in names]
    if not quick:
        with tempfile.TemporaryDirectory() as empty:
            ours, theirs = _apart("ours", NUMBA_CACHE_DIR=empty), _apart("theirs")
        rows.append([FIRST, "", "", "", f"{ours:.3g}", "", f"{theirs / ours:.2f}"])
    settings = "our cells, tol: error", "their cells, steps: error"
    columns = ("work, peer", *settings, "best (s)", "default (s)", "ratio", "at our default tol")
    return [Table("The peer's CPU time over ours", columns, rows)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cimpde.ValidityWarning)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    print(json.dumps((_row if sys.argv[1] in CASES else _first)(sys.argv[1])))

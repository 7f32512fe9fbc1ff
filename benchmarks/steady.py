"""Time and memory of `steady`, `stability`, `branch` and `barrier`, each in its own process."""

import functools
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pde

import cimpde
from cimpde.report import Table

from .memory import peak_bytes

CASES = ("nucleus", "moving wall", "vortex", "detuned uniform state", "Swift-Hohenberg stripes")
PATHS = (
    "branch of a wall in a dip",
    "branch of that wall with dispersion",
    "branch of a nucleus, 2D",
    "barrier to nucleation, with its lifetime",
    "barrier to a phase slip",
    "barrier to nucleation, 2D, with its lifetime",
)


def _case(name: str, cells: int) -> tuple[pde.ScalarField, Any, bool]:
    """The first guess on a square at spacing 0.5, its equation, and whether it moves."""
    periodic = name not in ("moving wall", "vortex")
    grid = pde.CartesianGrid([(-cells / 4, cells / 4)] * 2, cells, periodic=periodic)
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    k, biased = 4 * np.pi / cells, cimpde.GinzburgLandau(bias=0.05)
    values, equation = {
        "nucleus": (np.tanh(6 - np.hypot(x, y)), biased),
        "moving wall": (np.tanh(x), biased),
        "vortex": ((x + 1j * y) / np.sqrt(1 + x**2 + y**2), cimpde.GinzburgLandau()),
        "detuned uniform state": (
            np.ones_like(x),
            cimpde.GinzburgLandau(growth_rate=1 + 0.3j, bias=0.5, diffusion=0.5 + 0.3j),
        ),
        "Swift-Hohenberg stripes": (
            0.5 * np.cos(round(1 / k) * k * x),
            cimpde.Equation([0.2, -1], {}, symbol="-(1 - k**2)**2"),
        ),
    }[name]
    return pde.ScalarField(grid, values), equation, name == "moving wall"


def _measure(name: str, cells: int) -> tuple[float, float, float]:
    """The seconds of the two calls, and the peak memory in megabytes."""
    for size in (64, cells):  # The small one loads the kernels.
        field, equation, moving = _case(name, size)
        start = time.perf_counter()
        state = cimpde.steady(field, equation=equation, moving=moving)
        middle = time.perf_counter()
        cimpde.stability(state)
    return middle - start, time.perf_counter() - middle, peak_bytes() / 1e6


def _path(name: str, cells: int, steps: int) -> int:
    """Follow a branch or find a barrier, and give the number of its fields."""
    line = pde.CartesianGrid([(-20, 20)], cells, periodic=name.startswith("barrier"))
    square = pde.CartesianGrid([(-24, 24)] * 2, cells, periodic=True)
    wall, biased = cimpde.states.wall, cimpde.GinzburgLandau(bias=0.05)
    dip = cimpde.GinzburgLandau(growth_rate="1 - 0.5 * exp(-x**2)")

    def complex_dip(bias: float) -> cimpde.Equation:
        return dip.replace(bias=bias, parametric=0.5, diffusion=0.5 + 0.1j)

    follow = functools.partial(cimpde.branch, steps=steps)
    down = pde.ScalarField(square if "2D" in name else line, -1.0)
    calls = (
        lambda: follow(wall(line), "bias", (-0.1, 0.1), equation=dip),
        lambda: follow(wall(line), complex_dip, (-0.2, 0.2), start=0),
        lambda: follow(cimpde.states.disc(square, 6), "bias", (0.03, 0.38), equation=biased),
        lambda: cimpde.barrier(down, -down, equation=biased.replace(bias=0.2, noise=0.02)),
        lambda: cimpde.barrier(cimpde.states.winding(line, 2), cimpde.states.winding(line, 1)),
        lambda: cimpde.barrier(down, -down, equation=biased.replace(noise=0.1)),
    )
    with warnings.catch_warnings(action="ignore"):
        return len(calls[PATHS.index(name)]().fields)


def _measure_path(name: str, cells: int) -> tuple[float, float, float]:
    """The number of fields, the seconds, and the peak memory in megabytes."""
    _path(name, 64, 2)  # This loads the kernels.
    start = time.process_time()
    return _path(name, cells, 100), time.process_time() - start, peak_bytes() / 1e6


def _row(name: str, cells: int) -> tuple[Any, ...]:
    command = [sys.executable, "-m", __name__, name, str(cells)]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    return name, *(round(float(value), 1) for value in output.split())


def run(quick: bool = False) -> list[Table]:
    cells = 64 if quick else 256
    states = [_row(name, cells) for name in (CASES[:1] if quick else CASES)]
    paths = [_row(name, cells // (1 + ("2D" in name))) for name in (PATHS[3:4] if quick else PATHS)]
    return [
        Table(
            f"Steady states and six modes on {cells} x {cells} cells",
            ("state", "steady (s)", "stability (s)", "peak memory (MB)"),
            states,
        ),
        Table(
            f"Branches and barriers on {cells} cells, or {cells // 2} x {cells // 2}",
            ("case", "fields", "time (s)", "peak memory (MB)"),
            paths,
        ),
    ]


if __name__ == "__main__":
    print(*(_measure if sys.argv[1] in CASES else _measure_path)(sys.argv[1], int(sys.argv[2])))

"""Time and peak memory of `steady` and `stability`, each case in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pde

import cimpde
from cimpde.report import Table

from .memory import peak_bytes

CASES = ("nucleus", "moving wall", "vortex", "detuned uniform state", "Swift-Hohenberg stripes")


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


def run(quick: bool = False) -> list[Table]:
    cells, rows = (64 if quick else 256), []
    for name in CASES[:1] if quick else CASES:
        command = [sys.executable, "-m", __name__, name, str(cells)]
        output = subprocess.check_output(command, cwd=Path(__file__).parents[1])
        rows.append((name, *(round(float(value), 1) for value in output.split())))
    columns = ("state", "steady (s)", "stability (s)", "peak memory (MB)")
    return [Table(f"Steady states and six modes on {cells} x {cells} cells", columns, rows)]


if __name__ == "__main__":
    print(*_measure(sys.argv[1], int(sys.argv[2])))

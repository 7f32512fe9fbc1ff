"""What further terms, a third axis and noise cost, against the plain equation, on one core."""

from functools import partial
from typing import Any

import numpy as np
import pde

import cimpde
import discrete
from cimpde.continuum.backends import make_backend
from cimpde.continuum.steppers import chebyshev
from cimpde.report import Table

from .timing import in_turns, threads

T_END = 50


def _noise(shape: tuple[int, ...]) -> pde.ScalarField:
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=True)
    return pde.ScalarField.random_normal(grid, std=0.1, rng=np.random.default_rng(0))


def _solves() -> Table:
    """The coefficients stay near those of the plain equation, so that the fields evolve alike."""
    field, equation = _noise((256, 256)), cimpde.GinzburgLandau
    pattern = np.sin(2 * np.pi * field.grid.cell_coords.sum(axis=-1) / 128)
    machine = discrete.Machine((225, 225), 1.1)  # the same box
    equations = {
        "plain": equation(),
        "arrays as bias and growth_rate": equation(
            bias=0.01 * pattern, growth_rate=1 + pattern / 10
        ),
        "an expression in x and t": equation(growth_rate="1 - 0.1 * exp(-(x - 40 - t / 2)**2 / 9)"),
        "an expression in x, y and t": equation(bias="0.01 * exp(-((x - t)**2 + (y - 64)**2) / 9)"),
        "the same Laplacian as a symbol": cimpde.Equation([1, -1], {}, symbol="-k**2 / 2"),
        "the noise of the machine at pump 1.1": cimpde.continuum_equation(
            machine, noise=True, seed=1
        ),
    }
    works = {name: partial(cimpde.solve, field, T_END, equation=e) for name, e in equations.items()}
    round_trips = round(T_END * cimpde.scales(machine).tau)
    works["that machine itself"] = partial(discrete.simulate, machine, round_trips, seed=1)
    times = in_turns(list(works.values()), 3)
    rows = [(name, f"{t:.3g}", f"{t / times[0]:.2f}") for name, t in zip(works, times, strict=True)]
    title = f"Solving 256^2 cells in a box of 128 to t = {T_END}"
    return Table(title, ("equation", "time (s)", "time / plain"), rows)


def _axes() -> Table:
    rows: list[Any] = []
    for shapes in (((512, 512), (64, 64, 64)), ((1448, 1448), (128, 128, 128))):
        backends = [
            make_backend(start := _noise(shape), cimpde.GinzburgLandau().system(start))
            for shape in shapes
        ]
        times = in_turns([partial(b.run, chebyshev.program(9), 0, 0.1) for b in backends], 9)
        flat, deep = (1e9 * t / 9 / np.prod(shape) for t, shape in zip(times, shapes, strict=True))
        rows.append((f"{shapes[1][0]}^3", f"{flat:.2f}", f"{deep:.2f}", f"{deep / flat:.2f}"))
    columns = ("grid", "2D, as many cells", "3D", "3D / 2D")
    return Table("Nanoseconds for a cell and a stage", columns, rows)


def run(quick: bool = False) -> list[Table]:
    with threads(1):
        return [_solves(), _axes()]

import functools
import warnings

import numpy as np
import pde
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import cimpde
import discrete
from cimpde import states
from cimpde.defects import Measurement
from discrete import Machine


def _box(x, y):
    return pde.CartesianGrid([(0, x), (0, y)], (2 * x, 2 * y), periodic=True)


def _job(pump, size, seed):
    if (pump, size) == (1.2, 20):
        raise ValueError("This point fails.")
    return {"power": 1e5 * (pump * size + np.random.default_rng(seed).normal())}


def _run(shape, spins="ising", seed=1):
    return discrete.simulate(Machine(shape, 1.1, spins=spins), 240, seed=seed, save_at=8)


def _compare(shape, spins):
    return cimpde.compare(Machine(shape, 1.1, spins=spins), 240, seed=1, frames=9)


_RECIPES = {
    "compare Ising ring": lambda: _compare(400, "ising"),
    "compare XY ring": lambda: _compare(100, "xy"),
    "compare Ising lattice": lambda: _compare((40, 40), "ising"),
    "compare XY lattice": lambda: _compare((64, 32), "xy"),
    "ring": lambda: _run(200),
    "XY lattice": lambda: _run((64, 32), "xy"),
    "disc": lambda: cimpde.solve(states.disc(_box(20, 16), 5), 12, save_at=1),
    "wall tracks": lambda: cimpde.track(_result("ring")),
    "domain tracks": lambda: cimpde.track(_result("disc")),
    "vortex tracks": lambda: cimpde.track(_result("XY lattice")),
    "lifetimes": lambda: cimpde.lifetime("wall-pair", [2, 3, 30], pump=1.2),
    "pinned lifetime": lambda: cimpde.lifetime("wall-pair", 4, pump=1.3, reflectivity=0.05),
    "speeds": lambda: cimpde.speed("disc", [2, 3]),
    "regimes": lambda: cimpde.regimes(pump=[1.1, 1.3], reflectivity=[0.05, 0.3, 0.5]),
    "ring statistics": lambda: cimpde.stats(discrete.grow(Machine(3000, 1.1), seed=1)),
    "lattice statistics": lambda: cimpde.stats(_result("XY lattice")),
    "lattice coarsening": lambda: cimpde.coarsening(_run((64, 64), seed=seed) for seed in (1, 2)),
    "ring coarsening": lambda: cimpde.coarsening(_run(200, "xy")),
    "sweep": lambda: cimpde.sweep(
        _job, {"pump": [1.1, 1.2], "size": [10, 20, 40]}, seeds=3, seed=1, workers=1
    ),
    "measurement": lambda: Measurement(np.outer([1, -1, 1], np.ones(300)), source="shots.csv"),
}


@functools.cache
def _result(name):
    with warnings.catch_warnings(action="ignore"):  # Pinned walls and failed members are meant.
        return _RECIPES[name]()


@pytest.fixture
def result():
    """Gives a small result by name, made once."""
    return _result


@pytest.fixture(scope="session")
def figure_of():
    """Gives the figure of such a result, drawn once. Tests must not change it."""
    figures = {}

    def figure(result):
        if id(result) not in figures:
            figures[id(result)] = cimpde.plot(result)
        return figures[id(result)]

    return figure


@pytest.fixture(params=_RECIPES)
def any_result(request):
    return _result(request.param)


@pytest.fixture
def drawn():
    """Gives the artists of a figure, or of axes, that have an id."""
    return lambda parent, gid: parent.findobj(lambda artist: artist.get_gid() == gid)


@pytest.fixture
def render():
    """Renders a figure, and gives a function from display coordinates to the colours there."""

    def rendered(figure):
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = np.array(canvas.buffer_rgba())[::-1, :, :3] / 255
        return lambda points: pixels[tuple(np.asarray(points).astype(int).T[::-1])]

    return rendered

"""Run once with release 1.1 (96c5c15) under Python 3.11, this wrote the folder release-1.1/.

It holds a result of each kind, unfinished recordings, two unfinished sweeps and a pickle. For each
unfinished job, finished/ has what that release made of it on resuming.
"""

import contextlib
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pde

import cimpde
import discrete
from cimpde import Equation, GinzburgLandau, states

RING = pde.CartesianGrid([(0, 12)], 32, periodic=True)
PLANE = pde.CartesianGrid([(0, 6), (0, 5)], (16, 14), periodic=[True, False])
BOX = pde.CartesianGrid([(0, 3), (0, 2), (0, 2.5)], (8, 6, 7), periodic=[True, True, False])
PAIR = states.wall_pair(RING, 5)
MACHINE = discrete.Machine(32, 1.1)
INJECTED = MACHINE.replace(injection=2 * np.arange(32) / 32)
TWISTED = discrete.Machine(33, 1.1, delays=[discrete.DelayLine(0.5, phase=np.pi)])
SOLVES = {
    "twist": (PAIR * (1 + 0.5j), Equation((1, -1), {2: 0.5}, twist=0.7)),
    "anti-periodic": (states.wall_pair(RING, 5), GinzburgLandau("anti-periodic", bias=0.1)),
    "symbol": (PAIR, Equation((0.5, -1), {}, symbol="-(1 - k**2)**2")),
    "varying": (
        states.disc(PLANE, 2),
        GinzburgLandau(growth_rate="1 + 0.2 * cos(y + t)", bias=np.eye(16, 14) / 8),
    ),
    "noise": (PAIR, GinzburgLandau(noise=0.01, seed=3)),
    "box": (states.disc(BOX, 0.8) * (1 + 0j), Equation((1, -1), {2: 0.5}, twist=(0.5, 0, 0))),
}


def weighted(x, field, seed):
    return x * field.average + seed % 7


SWEEPS = {
    "sweep": ("simulate", {"shape": 12, "pump": [1.2, 1.3], "round_trips": 150}),
    "sweep-of-function": (weighted, {"x": [1, 2], "field": pde.ScalarField(RING, 0.5)}),
}


def solved(name):
    field, equation = SOLVES[name]
    return cimpde.solve(field, 1, equation=equation, save_at=0.5, tol=1e-6)


def results():
    """The name of each result starts with its kind."""
    line = pde.CartesianGrid([(-6, 6)], 40)
    wall = cimpde.steady(states.wall(line), equation=GinzburgLandau(bias=0.05), moving=True)
    runs = [discrete.simulate(INJECTED, 200, seed=seed, save_at=50) for seed in range(3)]
    grown = discrete.grow(TWISTED, seed=1)
    equation = cimpde.continuum_equation(TWISTED)
    return {f"solution-{name}": solved(name) for name in SOLVES} | {
        "solution-handoff": cimpde.solve(cimpde.handoff(grown), 1, equation=equation),
        "run-injection": runs[0],
        "run-xy": discrete.simulate(discrete.Machine((6, 5), 1.2, spins="xy"), 20, seed=1),
        "steady": wall,
        "stability": cimpde.stability(cimpde.steady(states.wall(line)), count=3),
        "comparison": cimpde.compare(MACHINE, 400, seed=1, frames=2),
        "comparison-twist": cimpde.compare(TWISTED, 400, seed=1, frames=2),
        "lifetime": cimpde.lifetime("wall-pair", 3, pump=1.1),
        "lifetimes": cimpde.lifetime("wall-pair", [2.5, 3]),
        "speeds": cimpde.speed("wall-pair", [3, 3.5], pump=1.1),
        "regimes": cimpde.regimes([1.1, 1.2], [0.4, 0.5], size=3),
        "tracks": cimpde.track(cimpde.solve(states.wall_pair(RING, 2), 4, save_at=1)),
        "statistics": cimpde.stats(runs),
        "coarsening": cimpde.coarsening(runs),
    }


def interrupt(share):
    if share > 0.45:
        raise KeyboardInterrupt


def write_unfinished(folder):
    from cimpde.files.recording import driver, simulate, solve

    simulate.PIECE_BYTES, solve.PIECE_BYTES, solve.PIECE_WORK = 600, 600, 0
    driver.CHECKPOINT_SECONDS = driver.WORK_PER_CHECKPOINT = 0
    jobs = {
        "run": (discrete.simulate, (INJECTED, 100), {"seed": 1, "save_at": 10}),
        "comparison": (cimpde.compare, (MACHINE, 1000), {"seed": 1, "frames": 6}),
    }
    for name in ("twist", "noise", "box"):
        field, equation = SOLVES[name]
        options = {"equation": equation, "save_at": 0.25, "tol": 1e-6}
        jobs[f"solution-{name}"] = (cimpde.solve, (field, 1), options)
    for name, (function, arguments, options) in jobs.items():
        with contextlib.suppress(KeyboardInterrupt):
            cimpde.record(function, *arguments, out=folder / name, progress=interrupt, **options)
    for name, (job, parameters) in SWEEPS.items():
        with contextlib.suppress(KeyboardInterrupt):
            options = {"seeds": 2, "seed": 1, "workers": 1, "progress": interrupt}
            cimpde.sweep(job, parameters, out=folder / name, **options)


def write(folder):
    made = results()
    for name, result in made.items():
        cimpde.save(result, folder / "results" / name)
    write_unfinished(folder / "unfinished")
    for path in shutil.copytree(folder / "unfinished", folder / "finished").iterdir():
        if path.name in SWEEPS:
            cimpde.sweep(*SWEEPS[path.name], seeds=2, workers=1, out=path)
        else:
            cimpde.resume(path)
    others = {
        "scales": cimpde.scales(TWISTED),
        "walls": cimpde.find_walls(made["solution-varying"]),
        "vortices": cimpde.find_vortices(made["run-xy"]),
        "sweep": cimpde.load(folder / "finished" / "sweep"),
    }
    stored = {
        "results": made,
        "others": [(result, result.summary()) for result in others.values()],
        "solves": SOLVES,
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
    for lock in folder.rglob(".cimpde-lock"):
        lock.unlink()


if __name__ == "__main__":
    write(Path(sys.argv[1]))

"""Run with release 1.0 (f8c88c3), this wrote version-1.pickle: objects, and their numbers then."""

import math
import pickle
from pathlib import Path

import pde

import cimpde
import discrete

machine = discrete.Machine(8, 1.1)
field = cimpde.states.wall_pair(pde.CartesianGrid([(0, 8)], 16, periodic=True), 4)
solution = cimpde.solve(field, 1, save_at=0.5)
equations = [
    cimpde.GinzburgLandau(growth_rate=0.5),
    cimpde.GinzburgLandau(growth_rate=math.cos),
    cimpde.continuum_equation(machine, corrected=True),
]
results = [
    solution,
    cimpde.scales(machine),
    cimpde.find_walls(field),
    cimpde.track(solution),
    cimpde.lifetime("wall-pair", 3, pump=1.1),
    cimpde.regimes([1.1, 1.2], [0.4, 0.5], size=3),
    cimpde.sweep("simulate", {"shape": 8, "pump": 1.1, "round_trips": 9}, seed=1, workers=1),
]
run = discrete.simulate(machine, 10, seed=1)
stored = {
    "field": field,
    "equations": [(e, cimpde.solve(field, 1, equation=e, tol=1e-8).final.data) for e in equations],
    "results": [(result, result.summary()) for result in results],
    "run": (run, discrete.simulate(machine, 20, initial=run).final),
    "noisy": cimpde.GinzburgLandau(noise=1e-3, seed=1),
    "ramped": cimpde.continuum_equation(machine.replace(pump=discrete.Ramp(1.05, 1.1, 9))),
    "plan": cimpde.compare(machine.replace(shape=32), 400, seed=1, frames=2).plan,
}
Path(__file__).with_name("version-1.pickle").write_bytes(pickle.dumps(stored))

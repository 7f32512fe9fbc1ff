"""The sweeps whose folders release 1.0 (f8c88c3) wrote to release-1.0/, with 2 seeds each.

The folders were made once, by running this file with that release under Python 3.11.
"""

import sys

import numpy as np
import pde
import scipy.sparse

import cimpde
import discrete

WEIGHTS = np.arange(3.0)


def weighted(x, machine, field, seed):
    return x * WEIGHTS.sum() + machine.size + field.average + seed % 7


def total(matrix, seed):
    return matrix.sum() + seed % 7


SWEEPS = {
    "built-in": (
        "simulate",
        {"shape": 12, "pump": [1.2, discrete.Ramp(1, 1.3, 50)], "round_trips": 150},
    ),
    "function": (
        weighted,
        {
            "x": [1, 2],
            "machine": discrete.Machine(8, 1.1),
            "field": pde.ScalarField(pde.UnitGrid([4]), 0.5),
        },
    ),
    "sparse": (total, {"matrix": scipy.sparse.identity(4, format="csr")}),
}

if __name__ == "__main__":
    for name, (job, parameters) in SWEEPS.items():
        cimpde.sweep(job, parameters, seeds=2, seed=1, workers=1, out=f"{sys.argv[1]}/{name}")

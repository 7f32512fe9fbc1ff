import numpy as np
import pytest

import cimpde
from discrete import simulate


@pytest.fixture
def distance():
    """The relative L2 distance of an equation from the noise-free machine, some tau after `run`."""

    def measure(run, taus, corrected, spacing=None, tol=1e-4):
        machine, start = run.machine, run.round_trips
        tau = cimpde.scales(machine).tau
        count = round(taus * tau)
        field = cimpde.handoff(run, spacing=spacing, corrected=corrected)
        equation = cimpde.continuum_equation(machine, corrected=corrected, start=start)
        solved = cimpde.solve(field, count / tau, equation=equation, tol=tol).final
        pulses = cimpde.to_sites(solved, machine, count, corrected=corrected)
        true = simulate(machine, start + count, initial=run, noise=False).final
        return np.linalg.norm(pulses - true) / np.linalg.norm(true)

    return measure

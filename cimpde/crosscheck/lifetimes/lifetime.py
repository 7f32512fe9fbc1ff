"""How long a prepared defect lives: by the closed form, in both equations and on the machine."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .measure_lifetime import time_to_end
from .model_values import ModelValues
from .models import BUDGET, DefectModels, Progress, checked_sizes, progress_counter
from .results import Lifetime, Lifetimes


def lifetime(
    kind: str,
    size: float | Sequence[float] | NDArray[Any],
    *,
    pump: float | None = None,
    gain_db: float = 7.0,
    reflectivity: float = 0.5,
    budget: float = BUDGET,
    progress: Progress = None,
) -> Any:
    """The time until the last defect of a prepared state is gone, in units of tau.

    The lifetime is that of the open line or plane; box, grid and step are chosen to suit. A model
    that has no number to give, because its defect is pinned for instance, has None and a status.

    Args:
        kind: "wall-pair", "disc" or "vortex-pair".
        size: the separation, the radius or the half separation, in wall widths. A list of sizes
            also gives a fit of the law's constants.
        pump: b/b0, above 1. Without it, the corrected equation and the machine are left out.
        gain_db, reflectivity: as for `discrete.Machine`. They need a pump.
        budget: the most work that one run may take, in updates of a site or cell. The default
            allows some seconds. The same arguments give the same result on any computer.
        progress: called with the fraction done.

    Returns:
        A `Lifetime` with `.theory`, `.continuum`, `.corrected` and `.discrete`, and with
        `.discrete_spread`, by which the machine's lifetime varies with the defect's place between
        two sites. For a list of sizes, `Lifetimes` with arrays in their place.
    """
    models = DefectModels(kind, pump, gain_db, reflectivity, budget)
    sizes = checked_sizes(size)
    models.warn_of_unused()
    models.warn_if_lattice_matters()
    measure = partial(time_to_end, budget=models.budget)
    tick = progress_counter(progress, 4 * len(sizes))

    def row(size: float) -> ModelValues:
        closed_form = partial(models.kind.lifetime, size)
        found = models.values(closed_form, size, models.kind.expected(size), measure, tick)
        machine = models.with_spread(found["discrete"], size, measure)
        tick()
        return {**found, "discrete": machine}

    rows = tuple(map(row, sizes))
    if np.ndim(size):
        return Lifetimes(models.setting, np.array(sizes), rows)
    return Lifetime(models.setting, sizes[0], rows[0])

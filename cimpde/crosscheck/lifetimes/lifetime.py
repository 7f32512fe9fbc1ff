"""How long a prepared defect lives: by the closed form, in both equations and on the machine."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.bridge.equations import noise_strength
from cimpde.continuum.equation import BaseEquation
from discrete import Machine

from .endings import Condition
from .measure_lifetime import time_to_end
from .model_values import ModelValue, ModelValues
from .models import BUDGET, DefectModels, Progress, progress_counter
from .results import Lifetime, Lifetimes

_SCATTER = 0.1  # the relative scatter of a lifetime from which on the noise gets a note


def lifetime(
    kind: str | pde.ScalarField,
    size: float | Sequence[float] | NDArray[Any] | None = None,
    *,
    pump: float | None = None,
    gain_db: float = 7.0,
    reflectivity: float = 0.5,
    budget: float = BUDGET,
    progress: Progress = None,
    machine: Machine | None = None,
    equation: BaseEquation | None = None,
    until: Condition | None = None,
) -> Any:
    """The time until the last defect of a prepared state is gone, without noise, in units of tau.

    A named kind lives in open space, or on the `machine`; a field lives in its own box. Grid and
    step are chosen to suit. A model that has no number to give, because its defect is pinned for
    instance, has None and a status.

    Args:
        kind: "wall-pair", "disc", "ball", "vortex-pair" or "vortex-ring"; or a field in continuum
            units, with domains at amplitude 1. A field that only winds lives until that changes.
        size: the separation, the radius or the half separation, in wall widths. A list of sizes
            also gives a fit of the law's constants.
        pump: b/b0, above 1. Without it or a `machine`, the corrected equation and the machine are
            left out. A field gets the smallest machine that holds it, if its edge is uniform.
        gain_db, reflectivity: as for `discrete.Machine`. They need a pump.
        budget: the most work that one run may take, in updates of a site or cell. The default
            allows some seconds. The same arguments give the same result on any computer.
        progress: called with the fraction done.
        machine: a machine with its own delay lines, spins, pump, injection and box. Prepare a
            field for it on `site_grid(machine)`.
        equation: takes the place of the paper's, as the model "continuum". In open space the
            defect's centre is at 0. A named kind starts with the equation's own amplitude and
            wall width, if its growth rate, saturation and diffusion are numbers.
        until: a function of the field, whose first change of sign ends the life. In every model
            it gets the field in the continuum's frame, scaled as the prepared one is.

    Returns:
        A `Lifetime` with `.theory`, `.continuum`, `.corrected` and `.discrete`, and with
        `.discrete_spread`, by which the machine's lifetime varies with the defect's place between
        two sites. For a list of sizes, `Lifetimes` with arrays in their place.
    """
    own: dict[str, Any] = {"machine": machine, "equation": equation, "until": until}
    models = DefectModels(kind, pump, gain_db, reflectivity, budget, **own)
    sizes = models.case.sizes(size)
    models.warn_of_unused()
    models.warn_if_lattice_matters()
    measure = partial(time_to_end, budget=models.budget)
    tick = progress_counter(progress, 4 * len(sizes))

    def row(size: float) -> ModelValues:
        closed_form = partial(models.case.forms.lifetime, size)
        found = models.values(closed_form, size, models.case.expected(size), measure, tick)
        found = {**found, "discrete": models.with_spread(found["discrete"], size)}
        tick()
        return {**found, "discrete": _with_note_on_noise(models, size, found)}

    rows = tuple(map(row, sizes))
    if size is not None and np.ndim(size):
        return Lifetimes(models.setting, np.array(sizes), rows)
    return Lifetime(models.setting, sizes[0], rows[0])


def _with_note_on_noise(models: DefectModels, size: float, found: ModelValues) -> ModelValue:
    """The machine's lifetime, with a note if the machine's noise would scatter it.

    For two walls the relative variance is 2 sigma T. A bias that closes them over the distance
    3 h T lowers it, and so does a long wall, which averages the noise along itself.
    """
    machine, units, forms = found["discrete"], models.scales, models.case.forms
    times = (found[model].value for model in ("discrete", "corrected", "continuum", "theory"))
    if units is None or (time := next(filter(None, times), None)) is None:
        return machine
    variance = 2 * noise_strength(models.machine, units, units.pump) * time
    if (ndim := models.kind.ndim) > 1:
        variance /= 2 * math.pi * max(1, size if forms.shape else math.sqrt(time)) ** (ndim + 1)
    elif forms.bias:
        variance /= 1 + (3 * forms.bias * time) ** 2
    if variance < _SCATTER**2:
        return machine
    effect = "more than itself" if variance > 1 else f"roughly {math.sqrt(variance):.0%}"
    note = f"The machine's noise would scatter this lifetime by {effect}: use survival."
    return replace(machine, note=f"{machine.note} {note}".strip())

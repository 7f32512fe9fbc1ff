"""How much the machine's lifetime depends on where the defect sits between two sites.

A continuum equation gives one lifetime for all those places, so this spread bounds its accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cimpde.bridge.resample import resample

from .defect_runs import DefectRun, MachineRun
from .model_values import PINNED, NoNumberError

_FINE = 32  # places between two sites that are interpolated
_BUDGETS = 6  # for all runs together; those of a wall pair always fit


def spread(
    run: MachineRun, lifetime: float, measure: Callable[[DefectRun], float], budget: float
) -> float | None:
    """The longest lifetime less the shortest, where `lifetime` is that of `run` itself.

    The defect is run at four places along each axis, or three in 3D, and then at the two where the
    Fourier series through those lifetimes has its extremes. The spread is infinite if the defect is
    pinned at some place, and None if it is over budget.
    """
    ndim = run.kind.ndim
    places = 4 if ndim < 3 else 3
    # In open space the first axes may be alike, and can then be exchanged.
    alike = run.kind.radius.count(run.kind.radius[0]) if run.case.box is None else 1
    if (places**ndim + 1) * run.cost * lifetime > _BUDGETS * budget:
        return None
    times = {(0.0,) * ndim: lifetime}

    def at(place: tuple[int, ...], count: int) -> float:
        shares = [math.remainder(index / count, 1) for index in place]
        offset = (*sorted(shares[:alike]), *shares[alike:])
        if offset not in times:
            times[offset] = measure(replace(run, offset=offset))
        return times[offset]

    try:
        shape = (places,) * ndim
        coarse = np.reshape([at(place, places) for place in np.ndindex(shape)], shape)
        # The shift puts the first point of either grid at the offset 0.
        fine = resample(coarse, (_FINE,) * ndim, [0.5 / _FINE - 0.5 / places] * ndim)
        for extreme in (fine.argmin(), fine.argmax()):
            at(tuple(map(int, np.unravel_index(extreme, fine.shape))), _FINE)
    except NoNumberError as reason:
        return math.inf if reason.value.status == PINNED else None
    return max(times.values()) - min(times.values())

"""Frustrated chains and lattices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .delays import DelayLine
from .machine import Machine
from .pump import Pump, scaled
from .support import checks


def frustrated(
    shape: int | Sequence[int],
    j1: float,
    j2: float,
    pump: Pump,
    *,
    relative: bool = True,
    **options: Any,
) -> Machine:
    """A machine with a ferromagnetic and then an antiferromagnetic delay line along each axis.

    Along an axis, a[i] -> (1 - j1)(1 - j2) a[i] + (j1 - j2) a[i-1] - j1 j2 a[i-2].

    Args:
        shape: as for `Machine`.
        j1: the reflectivity r^2 of the line with phase 0.
        j2: that of the line with phase pi.
        pump: any pump that `Machine` takes.
        relative: whether `pump` is in units of the threshold that frustration has raised, or
            else of b0. The machine's own `.pump` is always in units of b0.
        options: further arguments of `Machine`. An `injection` is never scaled.
    """
    j1 = checks.number("j1", j1, at_least=0, at_most=1)
    j2 = checks.number("j2", j2, at_least=0, at_most=1)
    lines = [
        DelayLine(reflectivity, phase=phase, axis=axis)
        for axis in range(np.size(shape))
        for reflectivity, phase in ((j1, 0.0), (j2, math.pi))
    ]
    machine = Machine(shape, pump, delays=lines, **options)
    return machine.replace(pump=scaled(machine.pump, machine.threshold)) if relative else machine

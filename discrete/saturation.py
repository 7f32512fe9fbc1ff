"""Tells from a running machine's field when its growth stage has ended."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .machine import Machine
from .twin import Twin
from .values import Array


class Saturation:
    """An observer's function: whether saturation has halved the growth rate of the field's power.

    That rate is the one which gain and coupling give, without noise or injection. `progress` is
    told how far the photon number has come from the vacuum's to n_sat, on a logarithmic scale.
    """

    def __init__(self, machine: Machine, progress: Callable[[float], None] | None = None) -> None:
        self.machine, self.progress, self.done = machine, progress, 0.0

    def __call__(self, round_trip: int, field: Array) -> bool:
        machine = self.machine
        field = field.astype(complex if machine.is_complex else float, copy=False).ravel()
        photons = _photons(field)
        power = photons.sum()
        if self.progress:
            share = math.log(max(1, 4 * power / machine.size)) / math.log(4 * machine.n_sat)
            self.done = min(0.99, max(self.done, share))
            self.progress(self.done)
        # At threshold the fluctuations alone reach about b0 photons a pulse; those do not count.
        if (photons**2).sum() <= machine.b0 * power:
            return False
        weak = 1e-6
        linear = self._power_after(round_trip, weak * field) / weak**2
        return bool(linear > power and self._power_after(round_trip, field) ** 2 <= linear * power)

    @cached_property
    def _gain(self) -> Twin:
        """Round trips of the pulses without coupling: the gain map, in compiled code."""
        from .kernels.loop import CompiledLoop

        alone = {"delays": (), "coupling": None, "boundary": "periodic", "injection": 0}
        machine = self.machine.replace(reflectivity=Machine.reflectivity, **alone)
        return CompiledLoop(machine, None, np.dtype(complex if machine.is_complex else float))

    def _power_after(self, round_trip: int, field: Array) -> float:
        field, _ = self._gain.advance((field, None), round_trip, round_trip + 1)
        if self.machine.coupling is not None:
            field = self.machine.coupling @ field
        for stage in self.machine.stages:
            field = stage.prompt * field + stage.shifted(stage.held * field)
        return float(_photons(field).sum())


def _photons(field: Array) -> Array:
    return field.real**2 + field.imag**2 if np.iscomplexobj(field) else field**2

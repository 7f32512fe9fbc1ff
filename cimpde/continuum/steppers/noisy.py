"""What the steppers for noise share: the moments of the noise, and steps that fit its intervals."""

import math

import numpy as np

from discrete.support.checks import warn

from ..backends import NOISE_SLOTS, Backend
from .white_noise import WhiteNoise


def refinement(tol: float, is_noisy: bool = True) -> float:
    """The factor by which `tol` shortens steps that have no estimate of their error."""
    if is_noisy and tol > 1e-4:
        warn(f"With noise, tol={tol:g} gives the same steps as 1e-4.", UserWarning)
    return min(1.0, max((tol / 1e-4) ** 0.25, 1 / 64))


class StepNoise:
    """The noise of an equation on a backend's cells, in intervals of `interval`, a power of two."""

    def __init__(self, backend: Backend, interval: float) -> None:
        self._backend, self.interval = backend, interval
        grid, shape = backend.grid, backend.cells.shape
        first = (backend.cells.slices[0].start or 0) * math.prod(shape[1:])
        system, cells = backend.system, math.prod(grid.shape)
        # The fields count as one array, each after the other.
        self._noises = [
            WhiteNoise(
                system.seed or 0,
                interval,
                n * cells + first,
                math.prod(shape),
                backend.count * cells,
            )
            for n in range(backend.count)
        ]
        volumes = math.prod(np.ix_(*map(np.atleast_1d, grid.cell_volume_data)))
        self.strength = [np.sqrt(component.noise / volumes) for component in system.components]

    def fitting(self, t: float, wanted: float) -> float:
        """The step from t to the next multiple of a power of two that is at most `wanted`.

        Round output times then fall between steps, and a step needs few Gaussians.
        """
        step = 2.0 ** math.floor(math.log2(min(wanted, self.interval)) + 1e-9)
        return (math.floor(t / step + 1e-6) + 1) * step - t

    def draw(self, t: float, h: float) -> None:
        """Put the two moments of the noise from t to t + h into NOISE_SLOTS, times sqrt(h)."""
        slots = [self._backend.planes(slot) for slot in NOISE_SLOTS]
        for plane in range(len(slots[0])):
            field, part = divmod(plane, self._backend.parts)
            strength, unset = self.strength[field] * math.sqrt(h), {0, 1}
            for weights, values in self._noises[field].terms(t, h, part) if strength.any() else ():
                values = values.reshape(self._backend.cells.shape)
                for moment in np.flatnonzero(weights).tolist():
                    if moment in unset:
                        np.multiply(values, weights[moment] * strength, out=slots[moment][plane])
                        unset.remove(moment)
                    else:
                        slots[moment][plane] += values * (weights[moment] * strength)
            for moment in unset:
                slots[moment][plane] = 0

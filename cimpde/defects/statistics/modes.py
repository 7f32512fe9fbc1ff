"""What the statistics need to know about the Fourier modes of a machine."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine


def has_fourier_modes(machine: Machine) -> bool:
    """Whether each Fourier mode grows by itself, with the gain that `transfer` gives it."""
    return machine.has_uniform_coupling and not machine.mixes_quadratures


def spread(machine: Machine) -> NDArray[Any] | None:
    """By axis, s in the power gain exp(-s k^2) around a ferromagnetic or antiferromagnetic state.

    It is twice the diffusion constant, and r^2 t^2 for one delay line. None if the machine has no
    such state as its best mode.
    """
    if not has_fourier_modes(machine) or not machine.order.is_uniform:
        return None
    spreads = np.array([2 * axis.diffusion for axis in machine.order.axes])
    return spreads if spreads.min() > 1e-6 else None


def coupling_symbol(machine: Machine, k: list[NDArray[Any]]) -> NDArray[Any]:
    """Re H(k) without each pulse's coupling to itself: minus the energy of the mode k."""
    symbol = machine.transfer(*k).real
    return symbol - symbol.mean()

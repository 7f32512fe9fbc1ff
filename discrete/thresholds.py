"""The threshold: the pump at which the best mode of the coupling starts to grow."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .gain import Gain
from .matrix import DENSE_LIMIT, dense
from .stages import Stage

BestGain = Callable[[float], float]  # The best mode's amplitude gain as a function of the pump.


def threshold_of(gain: Gain, transmission: float) -> float:
    """The pump at which `gain` makes up for a coupling that passes this share of the amplitude."""
    if transmission == 0:
        return math.inf
    return 1.0 if transmission > 1 - 1e-13 else gain.pump_for(1 / transmission)


def mixed_gain_of_matrix(gain: Gain, coupling: Any) -> BestGain:
    """The best gain of Ising spins whose two quadratures a complex matrix mixes."""
    from scipy import sparse

    matrix = sparse.csr_array(coupling)
    mixing = sparse.block_array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    signs = np.repeat([1, -1], matrix.shape[0])
    return lambda pump: spectral_radius(mixing * (gain.loss * np.exp(gain.rate * pump * signs)))


def mixed_gain_of_lines(gain: Gain, transfer: Callable[..., Any], shape: Sequence[int]) -> BestGain:
    """The best gain of Ising spins whose two quadratures uniform delay lines mix.

    The gain amplifies one quadrature and damps the other, so it couples the modes k and -k.
    """
    k = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in shape), sparse=True)
    forward, mirrored = transfer(*k), transfer(*(-q for q in k)).conj()

    def radius(pump: float) -> float:
        half_trace = math.cosh(gain.rate * pump) * (forward + mirrored) / 2
        spread = np.sqrt(half_trace**2 - forward * mirrored)
        return gain.loss * float(np.abs([half_trace + spread, half_trace - spread]).max())

    return radius


def first_crossing(gain: BestGain, rate: float) -> float:
    """The pump at which `gain` reaches 1, where the fibre amplifies by exp(`rate` pump).

    It is infinite if even a factor of e^30 does not do, beyond which rounding errors would.
    """
    from scipy.optimize import brentq

    if gain(1.0) > 1 - 1e-13:
        return 1.0
    pump = 1.0
    while rate * pump < 15:
        if gain(pump := 2 * pump) > 1:
            return brentq(lambda trial: gain(trial) - 1, pump / 2, pump, xtol=1e-13)
    return math.inf


def matrix_of(stages: Sequence[Stage], size: int) -> Any:
    """The sparse matrix by which these stages couple `size` pulses."""
    from scipy import sparse

    sites = np.arange(size)
    factors = [
        sparse.diags_array(stage.prompt * np.ones(size))
        + sparse.csr_array(
            (stage.shifted(stage.held * np.ones(size)), (sites, stage.shifted(sites)))
        )
        for stage in stages
    ]
    return functools.reduce(lambda done, factor: factor @ done, factors)


def spectral_radius(matrix: Any) -> float:
    """The largest modulus of an eigenvalue."""
    from scipy.sparse.linalg import ArpackError, eigs

    if isinstance(matrix, np.ndarray) or matrix.shape[0] <= DENSE_LIMIT:
        return float(np.abs(np.linalg.eigvals(dense(matrix))).max())
    start = np.random.default_rng(0).normal(1, 0.1, matrix.shape[0])
    try:
        values = eigs(matrix, 2, v0=start, ncv=60, maxiter=50, tol=1e-9, return_eigenvectors=False)
    except ArpackError as error:
        raise RuntimeError(
            f"The threshold of this coupling of {matrix.shape[0]} modes was not found, because its "
            "best modes have nearly equal gain. Ask a smaller machine of the same kind."
        ) from error
    return float(np.abs(values).max())

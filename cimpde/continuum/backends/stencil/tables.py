"""The local terms as the tables of numbers that the kernels read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...equation.terms.bias import Bias
from ...equation.terms.parametric import Parametric
from ...equation.terms.reaction import Reaction
from .kernels import BIAS, GROWTH, PARAMETRIC
from .rows import LANES

COMPILED = (Reaction, Parametric, Bias)
"""The terms that the kernels compute. Any other is computed with NumPy between the stages."""


def _column(powers: tuple[int, int]) -> int:
    """Where the coefficient of a^m conj(a)^n goes."""
    m, n = powers
    return GROWTH + n if m else PARAMETRIC if n else BIAS


def _passes(column: int, is_imaginary: bool, planes: int) -> list[tuple[int, int, int, int]]:
    """How a real array c enters: plane += sign c |a|^(2 power) source, where source -1 is 1."""
    if column == BIAS:
        return [(int(is_imaginary), -1, 0, 1)]
    power, passes = max(column - GROWTH, 0), []
    for plane in range(planes):
        if column == PARAMETRIC:
            sign = 1 if is_imaginary else 1 - 2 * plane
        else:
            sign = 2 * plane - 1 if is_imaginary else 1
        passes.append((plane, 1 - plane if is_imaginary else plane, power, sign))
    return passes


def tables(
    monomials: Sequence[tuple[tuple[int, int], Any]], count: int, ndim: int, planes: int
) -> tuple[NDArray[np.complex128], NDArray[np.int64], NDArray[np.float64]]:
    """The coefficients at `count` times, as three arrays.

    The first has the uniform ones, by time and column. The second has a row for each pass over a
    coefficient that varies: the plane that it adds to, the plane that it multiplies (-1 for none),
    the power of |a|^2, the sign, where its values start, and their strides in time and along three
    axes. The third has those values.
    """
    columns = [_column(powers) for powers, _ in monomials]
    uniform = np.zeros((count, max([GROWTH + 1, *columns]) + 1), complex)
    passes, data, offset = [], [], 0
    for column, (_, coefficient) in zip(columns, monomials, strict=True):
        if (
            not isinstance(coefficient, np.ndarray)
            or max(coefficient.shape[-ndim:], default=1) == 1
        ):
            uniform[:, column] += np.ravel(coefficient)
            continue
        # The axes are time and three of space, where those that the grid lacks have length 1.
        shape = (
            coefficient.shape[0] if coefficient.ndim > ndim else 1,
            *(1, 1, *coefficient.shape[-ndim:])[-3:],
        )
        strides = np.cumprod((1, *shape[:0:-1]))[::-1] * np.greater(shape, 1)
        parts = (
            (coefficient.real, coefficient.imag) if np.iscomplexobj(coefficient) else (coefficient,)
        )
        for is_imaginary, part in enumerate(parts):
            passes += [
                (*row, offset, *strides) for row in _passes(column, bool(is_imaginary), planes)
            ]
            data += [part.ravel(), np.zeros(-part.size % LANES)]
            offset += part.size + data[-1].size
    values = aligned_zeros(offset + LANES)
    if data:
        np.concatenate(data, out=values[:offset])
    return uniform, np.array(passes, np.int64).reshape(-1, 9), values


def aligned_zeros(size: int) -> NDArray[np.float64]:
    """An array that starts on a cache line."""
    block = np.zeros(size + 8)
    return block[-block.ctypes.data // 8 % 8 :][:size]

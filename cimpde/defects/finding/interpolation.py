"""Values between grid points, from the polynomial through the eight nearest points on each axis.

Positions are fractional array indices. An axis has an `edge`: 1 if it is periodic, -1 if the field
comes back with its sign changed, and 0 if it ends, in which case points beyond the end are left
out of the polynomial.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from discrete.support.compiling import compiler

from ..box import Floats, Ints

WIDTH = 8
BEHIND = WIDTH // 2 - 1

# Any layout, so that one compiled kernel serves py-pde's padded arrays and real or imaginary parts.
VALUES = types.Array(types.float64, 2, "A", readonly=True)

_OPTIONS: dict[str, Any] = {"_nrt": True, "fastmath": {"contract", "reassoc"}}  # Some allocate.
kernel, inlined = compiler(**_OPTIONS), compiler(**_OPTIONS, inline="always")


def _lagrange_matrices() -> Floats:
    """[behind, ahead, power, point]: coefficients from the points -behind ... ahead."""
    matrices = np.zeros((BEHIND + 1, WIDTH - BEHIND, WIDTH, WIDTH))
    for behind, ahead in np.ndindex(matrices.shape[:2]):
        nodes = np.arange(-behind, ahead + 1.0)
        inverse = np.linalg.inv(np.vander(nodes, increasing=True))
        matrices[behind, ahead, : len(nodes), BEHIND - behind : BEHIND + ahead + 1] = inverse
    return matrices


_MATRICES = _lagrange_matrices()


@inlined
def _reach(cell: int, length: int, edge: int) -> tuple[int, int]:
    """How many points behind and ahead of `cell` enter its polynomial."""
    if edge:
        return BEHIND, BEHIND + 1
    return min(cell, BEHIND), min(length - 1 - cell, BEHIND + 1)


@inlined
def fold(index: int, length: int) -> int:
    """`index` modulo `length`, without a division where it is in range already."""
    return index if 0 <= index < length else index % length


@kernel
def crossing(values: Floats, cell: int, column: int, edge: int, work: Floats) -> float:
    """The zero between values[cell, column] and the next row, as a fraction of that step.

    The two values have opposite signs. `work` is scratch space for 2 * WIDTH numbers.
    """
    length = values.shape[0]
    for k in range(WIDTH):
        index = cell - BEHIND + k
        value = values[fold(index, length), column]
        work[k] = -value if edge < 0 and (index // length) % 2 else value
    behind, ahead = _reach(cell, length, edge)
    for power in range(WIDTH):
        total = 0.0
        for k in range(WIDTH):
            total += _MATRICES[behind, ahead, power, k] * work[k]
        work[WIDTH + power] = total

    first = work[BEHIND]
    low, high, x = 0.0, 1.0, first / (first - work[BEHIND + 1])
    for _ in range(40):  # Newton's method, with bisection wherever it would leave the bracket
        value = slope = 0.0
        for power in range(WIDTH - 1, -1, -1):
            slope = slope * x + value
            value = value * x + work[WIDTH + power]
        if abs(value) < 1e-7 * abs(slope):
            return min(max(x - value / slope, 0.0), 1.0)
        if (value > 0) == (first > 0):
            low = x
        else:
            high = x
        x = x - value / slope if slope else low
        if not low < x < high:
            x = (low + high) / 2
    return x


@kernel((VALUES, types.int64[::1], types.int64))
def crossings(column: Floats, cells: Ints, edge: int) -> Floats:
    """The zeros that follow `cells` in an array with one column."""
    zeros, work = np.empty(len(cells)), np.empty(2 * WIDTH)
    for n in range(len(cells)):
        zeros[n] = cells[n] + crossing(column, cells[n], 0, edge, work)
    return zeros


@kernel
def _weights(x: float, length: int, edge: int, indices: Ints, weights: Floats) -> None:
    """Fill in the points around `x`, and their weights for the value and for the slope."""
    cell = math.floor(x)
    if not edge:
        cell = max(min(cell, length - 2), 0)
    behind, ahead = _reach(cell, length, edge)
    for k in range(WIDTH):
        value = slope = 0.0
        for power in range(WIDTH - 1, -1, -1):
            slope = slope * (x - cell) + value
            value = value * (x - cell) + _MATRICES[behind, ahead, power, k]
        indices[k] = fold(cell - BEHIND + k, length)
        weights[0, k], weights[1, k] = value, slope


@kernel((VALUES, types.int64, types.int64, VALUES, types.float64[:, ::1]))
def _sample(values: Floats, edge_x: int, edge_y: int, points: Floats, out: Floats) -> None:
    rows, columns = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    along_x, along_y = np.empty((2, WIDTH)), np.empty((2, WIDTH))
    for n in range(len(points)):
        _weights(points[n, 0], values.shape[0], edge_x, rows, along_x)
        _weights(points[n, 1], values.shape[1], edge_y, columns, along_y)
        for i in range(WIDTH):
            value = slope = 0.0
            for j in range(WIDTH):
                value += along_y[0, j] * values[rows[i], columns[j]]
                slope += along_y[1, j] * values[rows[i], columns[j]]
            out[0, n] += along_x[0, i] * value
            out[1, n] += along_x[1, i] * value
            out[2, n] += along_x[0, i] * slope


@kernel
def _sample_3d(values: Floats, edges: Ints, points: Floats, out: Floats) -> None:
    cells, weights = np.empty((3, WIDTH), np.int64), np.empty((3, 2, WIDTH))
    for n in range(len(points)):
        for axis in range(3):
            _weights(points[n, axis], values.shape[axis], edges[axis], cells[axis], weights[axis])
        for i in range(WIDTH):
            plane = slope_y = slope_z = 0.0
            for j in range(WIDTH):
                line = slope = 0.0
                for k in range(WIDTH):
                    value = values[cells[0, i], cells[1, j], cells[2, k]]
                    line += weights[2, 0, k] * value
                    slope += weights[2, 1, k] * value
                plane += weights[1, 0, j] * line
                slope_y += weights[1, 1, j] * line
                slope_z += weights[1, 0, j] * slope
            out[0, n] += weights[0, 0, i] * plane
            out[1, n] += weights[0, 1, i] * plane
            out[2, n] += weights[0, 0, i] * slope_y
            out[3, n] += weights[0, 0, i] * slope_z


def sample(values: NDArray[Any], periodic: NDArray[np.bool_], points: Floats) -> NDArray[Any]:
    """Rows of the value and of each slope (per cell) of a 2D or 3D array, at the rows `points`."""
    if np.iscomplexobj(values):
        return sample(values.real, periodic, points) + 1j * sample(values.imag, periodic, points)
    out = np.zeros((1 + values.ndim, len(points)))
    if values.ndim == 3:
        _sample_3d(values, periodic.astype(np.int64), points, out)
    else:
        _sample(values, int(periodic[0]), int(periodic[1]), points, out)
    return out

"""The linear systems of an implicit step on a 1D grid, as banded matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import Backend


class BandedSystem:
    """Solves sum_l mixing[k, l] x[l] - J_k x[k] = b[k], with J_k the Jacobian at stage k.

    Unknowns are ordered by cell, then plane, then stage. A ring is folded (first cell, last cell,
    second cell, ...), which brings its corner entries into a band twice as wide.
    """

    def __init__(self, backend: Backend, stages: int) -> None:
        self._backend = backend
        (size,) = backend.grid.shape
        cells = np.arange(size)
        folded = np.minimum(2 * cells, 2 * (size - cells) - 1)
        self._place = folded if backend.grid.periodic[0] else cells
        self._cell = np.argsort(self._place)

        ((rows, columns, values),) = backend.entries()
        rows, columns = self._place[rows], self._place[columns]
        planes = 2 if backend.is_complex else 1
        # Each entry of the linear part as (plane of the row, plane of the column, values).
        parts = [(plane, plane, values.real) for plane in range(planes)]
        mixes_planes = bool(np.any(values.imag))
        if mixes_planes:
            parts += [(0, 1, -values.imag), (1, 0, values.imag)]
        self._block = block = stages * planes
        reach = block * int(np.abs(rows - columns).max()) + stages * mixes_planes
        self._width = width = max(reach, block - 1)
        # LAPACK's band storage, transposed: entry (i, j) is at [j, 2 width + i - j].
        self._linear = np.zeros((size, block, 3 * width + 1))
        for row_plane, column_plane, part in parts:
            below = block * (rows - columns) + stages * (row_plane - column_plane)
            these = slice(stages * column_plane, stages * (column_plane + 1))
            where: Any = (columns, these, 2 * width + below)
            np.subtract.at(self._linear, where, part[..., None])

    def solve(
        self,
        mixing: NDArray[np.float64],
        fields: NDArray[np.float64],
        times: Any,
        b: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        """`fields`, `b` and the result have the shape (stage, plane, cell)."""
        from scipy.linalg.lapack import dgbsv

        stages, planes, size = fields.shape
        slopes = self._backend.local_jacobian(fields.swapaxes(0, 1), np.reshape(times, (-1, 1)))
        band, block = self._linear.copy(), self._block
        # Each cell's own block, as [cell, column, row], is a sheared view of the band.
        outer, middle, inner = band.strides
        local = np.ndarray(
            (size, planes, stages, planes, stages),
            buffer=band,
            offset=2 * self._width * inner,
            strides=(outer, stages * (middle - inner), middle - inner, stages * inner, inner),
        )
        for plane in range(planes):
            local[:, plane, :, plane, :] += mixing.T
        np.einsum("cqkpk->pqkc", local)[...] -= slopes[..., self._cell]
        *_, x, singular = dgbsv(
            self._width,
            self._width,
            band.reshape(size * block, -1).T,
            b[..., self._cell].T.ravel(),
            overwrite_ab=True,
        )
        return (np.nan * x if singular else x).reshape(size, planes, stages)[self._place].T

"""The linear systems of an implicit step on a 1D grid, as banded matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import Backend


class _Probes:
    """The entries of the operator terms' Jacobian, from their exact response to a few combs.

    The teeth of a comb are so far apart that no cell feels two of them.

    Attributes:
        rows, columns: The pairs of cells that may be coupled.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend, reach, (size,) = backend, backend.reach, backend.grid.shape
        cells, planes = np.arange(size), backend.count * backend.parts
        stretches = np.array_split(cells, max(1, size // (2 * reach + 1)))
        self._comb = np.concatenate([stretch - stretch[0] for stretch in stretches])
        near = cells[:, None] + np.arange(-reach, reach + 1)
        near = near % size if backend.grid.periodic[0] else near.clip(0, size - 1)
        self.rows, self.columns = np.divmod(np.unique(cells[:, None] * size + near), size)
        teeth = self._comb == np.arange(self._comb.max() + 1)[:, None]
        self._changes = np.multiply.outer(np.eye(planes), teeth).reshape(planes, -1, size)

    def slopes(self, planes: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        """By the plane of the row, the plane of the column, and the pair of cells."""
        count, size = planes.shape
        response = self._backend.operator_response(planes, t, self._changes)
        return response.reshape(count, count, -1, size)[:, :, self._comb[self.columns], self.rows]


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

        # Each entry of the derivatives: the planes and the cells of its row and column, its value.
        entries: list[tuple[Any, ...]] = []
        for field in range(backend.count):
            ((rows, columns, values),) = backend.entries(field)
            pair, real = (self._place[rows], self._place[columns]), field * backend.parts
            entries += [(p, p, *pair, values.real) for p in range(real, real + backend.parts)]
            if np.any(values.imag):
                entries += [
                    (real, real + 1, *pair, -values.imag),
                    (real + 1, real, *pair, values.imag),
                ]
        planes = backend.count * backend.parts
        self._block = block = stages * planes
        reach = max(
            block * int(np.abs(i - j).max()) + stages * abs(p - q) for p, q, i, j, _ in entries
        )
        self._probes = _Probes(backend) if any(backend.operator_terms) else None
        if self._probes:
            apart = self._place[self._probes.rows] - self._place[self._probes.columns]
            reach = max(reach, block * int(np.abs(apart).max()) + block - 1)
        self._width = width = max(reach, block - 1)
        # LAPACK's band storage, transposed: entry (i, j) is at [j, 2 width + i - j].
        self._linear = np.zeros((size, block, 3 * width + 1))
        for row_plane, column_plane, rows, columns, part in entries:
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
        if probes := self._probes:
            rows, columns = self._place[probes.rows], self._place[probes.columns]
            p, q = np.indices((planes, planes, 1))[:2]
            diagonals = 2 * self._width + block * (rows - columns) + stages * (p - q)
            for stage, time in enumerate(times):
                band[columns, stages * q + stage, diagonals] -= probes.slopes(fields[stage], time)
        *_, x, singular = dgbsv(
            self._width,
            self._width,
            band.reshape(size * block, -1).T,
            b[..., self._cell].T.ravel(),
            overwrite_ab=True,
        )
        return (np.nan * x if singular else x).reshape(size, planes, stages)[self._place].T

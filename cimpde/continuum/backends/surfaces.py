"""What open sides add to the free energy, whose gradient term is summed by parts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.base import GridBase

from ..system import Component


def energy_at_fixed_values(
    fixed: Sequence[Sequence[NDArray[Any] | None]],
    stencils: Sequence[NDArray[Any]],
    a: NDArray[Any],
    source: NDArray[Any],
) -> float:
    """What summation by parts leaves at the stencil's sides with a fixed value v, per cell volume.

    `fixed` has those values by axis and side. They add a `source` to the linear terms. The part
    that comes from mirroring the field about v gives -Re(conj(a - v) source) / 2. The rest, from
    bending the ghosts, acts on a - v like a bias.
    """
    total, values, mirrored = 0.0, np.zeros(a.shape, complex), np.zeros(a.shape, complex)
    for index, (sides, weights) in enumerate(zip(fixed, stencils, strict=True)):
        beyond = np.cumsum(weights[: len(weights) // 2])[::-1]  # the weights of a cell's ghosts
        for v, near in zip(sides, (np.s_[: len(beyond)], np.s_[: ~len(beyond) : -1]), strict=True):
            if v is not None:
                cells = (slice(None),) * index + (near,)
                image = 2 * v * beyond.reshape(-1, *[1] * (a.ndim - 1 - index))
                total -= np.vdot(a[cells] - v, image).real / 2
                values[cells] = v
                mirrored[cells] += image
    if any(v is not None for sides in fixed for v in sides):
        # The sum over the volume has the other half of a.
        total += np.vdot(values - a / 2, source - mirrored).real
    return float(total)


def energy_at_conditions(
    grid: GridBase, component: Component, sides: Any, a: NDArray[Any], t: float
) -> tuple[float, float | None]:
    """What summation by parts leaves at py-pde's sides, and their surface energy if they have one.

    The first is diffusion Re(conj(a) da/dn) / 2 per area. For the second, a ghost cell has to be
    offset + factor * (the cell beside it), with a real factor. That is -1 at a fixed value.
    """
    rough = np.random.default_rng(0).random((2, *a.shape))
    probes = [a, 0 * a, 0 * a + 1, rough[0] + (1j * rough[1] if np.iscomplexobj(a) else 0)]
    fields = [pde.ScalarField(grid, data) for data in probes]
    for field in fields:
        field.set_ghost_cells(sides, args={"t": t})
    padded = np.stack([field._data_full for field in fields], axis=-1)
    boundary, surface, is_known = 0.0, 0.0, True
    for axis in np.flatnonzero(np.logical_not(grid.periodic)).tolist():
        inner = [slice(None) if other == axis else slice(1, -1) for other in range(grid.num_axes)]
        layers, spacing = np.moveaxis(padded[tuple(inner)], axis, 0), grid.discretization[axis]
        for high, (ghosts, cells) in enumerate((layers[:2], layers[:-3:-1])):
            offset, factor = ghosts[..., 1], ghosts[..., 2] - ghosts[..., 1]
            linear = offset[..., None] + factor.real[..., None] * cells
            is_known &= np.allclose(ghosts, linear, rtol=1e-9, atol=1e-9)
            ghost, cell = ghosts[..., 0], cells[..., 0]
            value, slope = (ghost + cell) / 2, (ghost - cell) / spacing
            is_fixed = abs(1 + factor) < 1e-9
            b = 2 * offset / spacing / np.where(is_fixed, 1, 1 + factor)
            weight = (
                component.derivatives(grid.dim)[axis].get(2, 0.0) / 2 * _areas(grid, axis, high)
            )
            boundary += np.sum(weight * (value.conj() * slope).real)
            # With g a = b - da/dn, the density g |a|^2 - 2 Re(conj(b) a) needs no g.
            surface -= np.sum(weight * ~is_fixed * (value.conj() * (slope + b)).real)
    return float(boundary), float(surface) if is_known else None


def _areas(grid: Any, axis: int, high: int) -> Any:
    """Those of the cells' faces on one side. A radius stands for two or three dimensions."""
    side, spacing = grid.axes_bounds[axis][high], grid.discretization[axis]
    power = 1 + (grid.dim - grid.num_axes) * (axis == 0)
    inside = side - spacing if high else side + spacing
    share = power * side ** (power - 1) / abs(side**power - inside**power)
    return share * np.take(grid.cell_volumes, -high, axis)

"""Where defects count: in the light, or in a region that the user has chosen.

The dark is told from the field alone. It is where the amplitude stays far below that of the lit
part, over a stretch so much wider than a wall that a random field would not do so by chance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pde
from numpy.typing import ArrayLike, NDArray

from cimpde.report.labelled import on_grid
from discrete.support.foreign import is_instance
from discrete.values import Array

from ..box import Box, Floats, Ints
from ..fields import Mask, Region, Samples, offsets_to_nearest

Where = ArrayLike | pde.ScalarField | Callable[..., ArrayLike] | str | None

_FAINT = 0.15  # of the lit amplitude
_DEEPEST = 1e-3  # of the lit amplitude. Anything fainter, exact zeros too, counts as this.
_WIDEST_DIP = 2.5  # half the width of a dark valley that still holds a wall, in wall widths
_SWEEPS = 20  # of smoothing in a hole that has been filled


def chosen_mask(where: Where, box: Box) -> Mask:
    """The cells that `where` selects."""
    names, shape = "xyz"[: box.ndim], tuple(box.shape.tolist())
    points = np.meshgrid(*box.axes(), indexing="ij")
    remedy = (
        f"Give an array of booleans with the field's shape {shape}, or a function or a text of "
        f"{', '.join(names)}, such as 'abs(x) < 5'."
    )
    mask: object = where.data if isinstance(where, pde.ScalarField) else where
    if is_instance(where, "xarray", "DataArray") or is_instance(where, "pandas", "Series"):
        mask = on_grid("where", where, box.grid())
    elif isinstance(where, str):
        from cimpde.continuum.system.expressions import Expression

        mask = Expression("where", where, names).given(dict(zip(names, points, strict=True)))()
    elif callable(where):
        try:
            mask = where(*points)
        except TypeError as error:
            raise ValueError(f"where does not take {box.ndim} arrays: {error}. {remedy}") from error
    mask = np.asarray(mask)
    if mask.shape not in ((), shape):
        raise ValueError(f"where has the shape {mask.shape}. {remedy}")
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"where has values other than true and false. {remedy}")
    if not mask.any():
        spans = (f"{n} from {x.min():g} to {x.max():g}" for n, x in zip(names, points, strict=True))
        raise ValueError(f"where selects no cell. The cells lie at {', '.join(spans)}.")
    return np.broadcast_to(mask.astype(bool), shape)


def within(samples: Samples, mask: Mask | None) -> Samples:
    """`samples` with their region: `mask`, or by default all but the dark."""
    if mask is not None:
        holes = np.broadcast_to(0, mask.shape)
        return replace(samples, region=None if mask.all() else Region(mask, holes, is_chosen=True))
    if not may_be_dark(samples.values[np.newaxis])[0]:
        return samples
    region = _lit_region(samples.values, samples.box)
    if region is None:
        return samples
    return replace(samples, values=_without_noise(samples, region), region=region)


def may_be_dark(shots: Array) -> Mask:
    """A quick test of each field along the first axis, which no field with a dark part fails."""
    axes = tuple(range(1, shots.ndim))
    sizes = np.abs(shots[:, *[slice(None, None, 2)] * len(axes)])
    faint = sizes < 1.5 * _FAINT * sizes.max(axes, keepdims=True)
    for axis in axes * (2 if len(axes) == 1 else 1):  # In a chain it takes a longer stretch.
        faint &= np.roll(faint, 1, axis)
    return faint.any(axes)


def lit_amplitude(values: Array) -> float:
    """The rms of |values|, weighted by their power, so that zeros and the dark do not lower it."""
    sizes = np.abs(values)
    if not (top := float(sizes.max(initial=0))):
        return 0.0
    power = np.square(sizes / top)
    return top * float(np.sqrt(np.vdot(power, power) / power.sum()))


def core_widths(values: Array, box: Box) -> Floats:
    """By axis, the width of the field's walls, cores and edges in cells: amplitude over slope."""
    steps = [np.diff(values, axis=n, append=values.take([-1], n)) for n in range(box.ndim)]
    slopes = np.array([*map(lit_amplitude, steps)]) / lit_amplitude(values)
    # Along a straight wall there is no slope, and so the steepest axis sets a limit.
    return np.clip(1 / np.maximum(slopes, slopes.max() / 2 + 1e-9), 1, box.shape)


def edge_modes(box: Box) -> list[str]:
    """How SciPy's filters continue a field beyond each side."""
    return ["wrap" if periodic else "reflect" for periodic in box.periodic]


def _lit_region(values: Array, box: Box) -> Region | None:
    from scipy import ndimage

    widths, modes = core_widths(values, box), edge_modes(box)
    window = 2 * np.maximum(np.rint(widths / 2), 2).astype(int) + 1
    power = ndimage.uniform_filter(np.abs(values / lit_amplitude(values)) ** 2, window, mode=modes)
    if not (faint := power < _FAINT**2).any():
        return None
    patches = _patches(faint, box)
    depths = np.log(_FAINT**2 / np.maximum(power[faint], _DEEPEST**2)) / 2
    evidence = np.bincount(patches[faint], depths) / widths.prod()
    evidence /= _by_chance(values.size / widths.prod(), box.ndim, np.iscomplexobj(values))
    if evidence.max() < 1:
        return None
    dark = ndimage.maximum_filter((evidence > 0.1)[patches], window, mode=modes)
    return None if dark.all() else Region(~dark, _holes(dark, widths, box))


def _by_chance(volume: float, ndim: int, is_complex: bool) -> float:
    """The most that ln(_FAINT / amplitude) sums to over a faint patch of a random field.

    Volumes are in wall widths. The bounds come from Gaussian fields of up to 2e6 cells, from weak
    to nearly saturated. A patch is the rarer, the more axes and quadratures have to be faint in it.
    """
    if is_complex:
        return 2 + math.log(volume) / 2 if ndim == 1 else 0.5
    return max(math.log(volume) + (4, -2, -4)[ndim - 1], 2.5)


def _patches(mask: Mask, box: Box) -> Ints:
    """A number above 0 for each connected part of `mask`, also across periodic edges."""
    from scipy import ndimage
    from scipy.sparse import coo_array, csgraph

    labels, count = ndimage.label(mask)
    pairs = np.zeros((2, 0), int)
    for axis in np.flatnonzero(box.periodic).tolist():
        ends = np.array([labels.take(end, axis).ravel() for end in (0, -1)])
        pairs = np.hstack([pairs, ends[:, ends.all(axis=0)]])
    if not pairs.size:
        return labels
    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count + 1, count + 1))
    return csgraph.connected_components(graph, directed=False)[1][labels]


def _holes(dark: Mask, widths: Floats, box: Box) -> Ints:
    """Number the dark parts that light encloses, and the narrow valleys between two lit sides.

    In 3D a tube is enclosed too, although it reaches through the box along one axis.
    """
    from scipy import ndimage

    patches = _patches(dark, box)
    size = 2 * np.ceil(_WIDEST_DIP * np.maximum(widths, 2)).astype(int) + 1
    margins = size * ~box.periodic  # Beyond an open side it is dark too.
    padded = np.pad(dark, np.column_stack([margins, margins]), constant_values=True)
    wide = ndimage.grey_opening(padded, size, mode="wrap")[
        *map(slice, margins, margins + box.shape)
    ]
    is_wide = np.bincount(patches[wide], minlength=patches.max() + 1) > 0
    open_axes = np.zeros(len(is_wide), int)
    for axis, cells in enumerate(np.nonzero(dark)):
        reached = np.zeros((len(is_wide), box.shape[axis]), bool)
        reached[patches[dark], cells] = True
        # On a ring every dark stretch has light at both ends, so there it also has to be short.
        spans = reached.mean(axis=1) >= (1 if box.ndim > 1 else 1 / 3)
        open_axes += spans if box.periodic[axis] else reached[:, [0, -1]].any(axis=1)
    is_open = open_axes > max(box.ndim - 2, 0)
    return np.where((is_wide & is_open)[patches], 0, patches)


def _without_noise(samples: Samples, region: Region) -> NDArray[np.inexact]:
    """The values, with each hole that has domains of its own filled in from the light around it.

    Only the walls and the winding that this light demands are then left in the hole.
    """
    from scipy import ndimage

    values, box = samples.values, samples.open_box
    if not region.holes.any():
        return values
    islands = np.zeros(values.shape, bool)
    for sign in (values.real > 0, values.real < 0):
        domains = _patches(sign, box)
        islands |= sign & ~np.isin(domains, domains[region.lit])
    noisy = np.isin(region.holes, region.holes[islands]) & (region.holes > 0)
    if not noisy.any():
        return values
    filled, dark = values.copy(), ~region.lit
    sources = (np.argwhere(dark) + offsets_to_nearest(dark, box)) % box.shape
    filled[noisy] = values[*sources[noisy[dark]].T]
    for _ in range(_SWEEPS):
        filled[noisy] = ndimage.uniform_filter(filled, 3, mode=edge_modes(box))[noisy]
    return filled

"""Zero surfaces of a 3D field, as triangles.

Marching cubes, from scikit-image, finds the triangles. Their corners are then moved onto the zeros
of the interpolating polynomial, and their areas are corrected for the bending of the surface.
"""

import numpy as np

from ..box import Box, Floats, Ints
from .interpolation import sample

_AT_ONCE = 10_000  # triangles, each of which needs a kilobyte while its area is worked out
_NEWTON_STEPS = 3
_LONGEST_STEP = 0.35  # in cells; only an unresolved field, such as noise, asks for more


def triangulate(values: Floats, box: Box) -> tuple[Floats, Ints, Floats, Ints]:
    """The zero surfaces of `values`, none of which is exactly zero.

    Returns:
        The vertices in the box's coordinates; and by triangle its three vertices, its area, and
        the number of the connected surface that it belongs to.
    """
    from skimage.measure import marching_cubes

    if not values.min() < 0 < values.max():
        return np.empty((0, 3)), np.empty((0, 3), np.int64), np.empty(0), np.empty(0, np.int64)
    # A periodic axis gets its first layer again, and an open one a layer on each side of the box.
    padded = (values / np.abs(values).max()).astype(np.float32)
    for axis, count in enumerate(values.shape):
        layers = np.r_[:count, 0] if box.periodic[axis] else np.r_[0, :count, count - 1]
        padded = padded.take(layers, axis)
    corners, faces, *_ = marching_cubes(padded, 0.0)
    indices, faces = corners.astype(float), faces.astype(np.int64)
    for axis in np.flatnonzero(~box.periodic).tolist():
        layers = np.r_[-0.5, : box.shape[axis], box.shape[axis] - 0.5]
        indices[:, axis] = np.interp(indices[:, axis], np.arange(len(layers)), layers)
    numbers = _surface_numbers(indices, faces, box)
    indices, normals = _onto_zeros(values, indices, box)
    vertices = box.coordinates(indices)
    parts = np.array_split(faces, 1 + len(faces) // _AT_ONCE)
    areas = np.concatenate([_curved_areas(vertices[part], normals[part]) for part in parts])
    return vertices, faces, areas, numbers


def centres(points: Floats, weights: Floats, numbers: Ints, box: Box) -> Floats:
    """The weighted mean of the points with each number, taken across periodic edges."""

    def mean(rows: Floats) -> Floats:
        sums = np.column_stack([np.bincount(numbers, weights * column) for column in rows.T])
        return sums / np.bincount(numbers, weights)[:, None]

    weights = np.maximum(weights, 1e-300)
    angles = 2 * np.pi * points / box.size
    rough = np.arctan2(mean(np.sin(angles)), mean(np.cos(angles))) * box.size / (2 * np.pi)
    return box.wrap(rough + mean(box.shortest(points - rough[numbers])))


def _surface_numbers(indices: Floats, faces: Ints, box: Box) -> Ints:
    """Number the triangles' connected sets. A vertex on a periodic edge is there twice."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    links = [faces[:, :2], faces[:, 1:]]
    for axis in np.flatnonzero(box.periodic):
        low, high = (np.flatnonzero(indices[:, axis] == end) for end in (0, box.shape[axis]))
        images = indices[high] - box.shape * np.eye(3)[axis]
        distances, nearest = KDTree(indices[low]).query(images)
        links.append(np.column_stack([high[distances < 1e-3], low[nearest[distances < 1e-3]]]))
    pairs = np.concatenate(links)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(indices),) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels[faces[:, 0]], return_inverse=True)[1]


def _onto_zeros(values: Floats, indices: Floats, box: Box) -> tuple[Floats, Floats]:
    """The nearest zeros by Newton's method, and the normals there. Those on a side stay on it."""
    free = box.periodic | ((indices > -0.5) & (indices < box.shape - 0.5))
    for _ in range(_NEWTON_STEPS):
        value, *slopes = sample(values, box.periodic, indices)
        gradient = np.transpose(slopes) / box.spacing
        along = gradient * free
        steps = value[:, None] * _divided(along, _dot(along, along)) / box.spacing
        indices = indices - steps / np.maximum(np.sqrt(_dot(steps, steps)) / _LONGEST_STEP, 1)
    return indices, _divided(gradient, np.sqrt(_dot(gradient, gradient)))


def _curved_areas(corners: Floats, normals: Floats) -> Floats:
    """The areas of the surface over triangles, from the normals at their corners.

    The middle of each side is raised onto the arc that those normals imply. The four triangles that
    result miss a quarter of what the flat one does, so the error of second order can be removed.
    """
    ends, end_normals = np.roll(corners, -1, axis=1), np.roll(normals, -1, axis=1)
    heights = _dot(end_normals - normals, ends - corners) / 8
    middles = (corners + ends + heights * (normals + end_normals)) / 2
    outer = _flat_area(corners, middles, np.roll(middles, 1, axis=1)).sum(axis=1)
    divided = outer + _flat_area(*middles.swapaxes(0, 1))
    return np.maximum(4 * divided - _flat_area(*corners.swapaxes(0, 1)), 0) / 3


def _flat_area(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.linalg.norm(np.cross(b - a, c - a), axis=-1) / 2


def _dot(u: Floats, v: Floats) -> Floats:
    return np.einsum("...i,...i", u, v)[..., None]


def _divided(vectors: Floats, sizes: Floats) -> Floats:
    return np.divide(vectors, sizes, out=np.zeros_like(vectors), where=sizes > 0)

"""Which wall of one 2D frame is which of the next, and how its parts have moved."""

import numpy as np

from ..box import Floats, Ints
from ..finding.walls import Walls
from .matching import SLACK, Ends, Links, Points, best_for_both, pair_off, unmatched

_STRIDE = 8  # vertices between the markers by which walls are recognised
_SPAN = 3  # vertices on either side that fix a normal and a curvature
_MOST_SPEEDS = 1000  # per pair of frames


def link_walls(old: Walls, new: Walls, shift: Floats) -> tuple[Links, Floats]:
    """Link the walls of two frames, after moving the old ones by `shift`.

    Each wall carries evenly spread markers. A marker votes for the wall of its nearest marker in
    the other frame, provided that the nearest marker to that one lies on the voter's own wall.
    Two walls of the same kind are linked if each has most of the other's votes. A wall that has
    votes but no link has reconnected, and one without votes has vanished.

    Returns:
        The links, and rows of curvature and normal displacement for pieces of the linked walls.
    """
    box = old.box
    (old_wall, old_vertex), (new_wall, new_vertex) = _markers(old), _markers(new)
    votes, pieces = np.empty((0, 2), dtype=np.int64), np.empty((0, 4), dtype=np.int64)
    if len(old) and len(new):
        before, after = old.vertices[old_vertex] + shift, new.vertices[new_vertex]
        (out, forth), (back, home) = box.nearest(before, after), box.nearest(after, before)
        ours = np.flatnonzero(old_wall[home[forth]] == old_wall)
        theirs = np.flatnonzero(new_wall[forth[home]] == new_wall)
        m, n = np.append(ours, home[theirs]), np.append(forth[ours], theirs)
        reach = (old.lengths[old_wall[m]] + new.lengths[new_wall[n]]) / (2 * np.pi)
        near = np.append(out[ours], back[theirs]) < reach + SLACK * box.spacing.max()
        votes = np.column_stack([old_wall[m], new_wall[n]])[near]
        pieces = np.column_stack([old_wall, old_vertex, new_wall[forth], new_vertex[forth]])

    codes, weights = np.unique(votes @ [len(new), 1], return_counts=True)
    a, b = np.divmod(codes[np.argsort(-weights, kind="stable")], len(new))
    alike = (old.signs[a] == new.signs[b]) & (old.wraps[a] == new.wraps[b]).all(axis=1)
    edges = np.column_stack([a, len(old) + b])
    i, j = (best_for_both(edges[alike], np.flatnonzero(alike)) - [0, len(old)]).T

    # Stray votes between two walls that both live on say only that these are neighbours.
    stray = np.isin(a, i) & np.isin(b, j)
    smooth = ~np.isin(i, a[~stray]) & ~np.isin(j, b[~stray])
    lost, gained = _ends(old, (i, j), (a, b), len(new)), _ends(new, (j, i), (b, a), len(old))
    steps = _steps(new, j, new.positions[j] - old.positions[i] - shift)

    successor = np.full(len(old), -1)
    successor[i] = j
    pieces = pieces[successor[pieces[:, 0]] == pieces[:, 2]]
    pieces = pieces[:: len(pieces) // _MOST_SPEEDS + 1]
    return Links(i, j, steps, smooth, lost, gained), _motion(old, new, shift, pieces)


def _markers(walls: Walls) -> tuple[Ints, Ints]:
    """The wall and the vertex of evenly spread markers, with extra ones on short walls."""
    vertices = np.diff(walls.offsets) - 1
    counts = np.maximum(vertices // _STRIDE, np.minimum(vertices, _STRIDE))
    wall = np.repeat(np.arange(len(walls)), counts)
    rank = np.arange(len(wall)) - (np.cumsum(counts) - counts)[wall]
    return wall, walls.offsets[wall] + rank * vertices[wall] // counts[wall]


def _steps(walls: Walls, which: Ints, steps: Floats) -> Floats:
    """The shortest images of `steps`; a stripe moves only across itself."""
    box, steps = walls.box, walls.box.shortest(steps)
    stripe = walls.wraps[which].any(axis=1)
    steps[stripe] = box.across(walls.wraps[which][stripe], steps[stripe])
    return steps


def _ends(walls: Walls, links: tuple[Ints, Ints], votes: tuple[Ints, Ints], others: int) -> Ends:
    """The partner and the cause of each wall that has no link to the other frame.

    `links` and `votes` each hold the indices of walls in this frame and in the other, which has
    `others` walls. The votes are sorted with the strongest first.
    """
    ending = unmatched(len(walls), links[0])
    voters, first = np.unique(votes[0], return_index=True)
    joined, _, strongest = np.intersect1d(ending, voters, return_indices=True)
    counterpart = np.full(others, -1)
    counterpart[links[1]] = links[0]
    partners = counterpart[votes[1][first[strongest]]]

    gone = np.setdiff1d(ending, joined)
    stripe = walls.wraps[gone].any(axis=1)
    heading = np.sign(np.where(walls.wraps[:, 0], walls.wraps[:, 0], walls.wraps[:, 1]))
    stripes = pair_off(Points(walls.box, walls.positions, heading), gone[stripe])
    alone = gone[~stripe]
    rows = [
        np.column_stack([joined, partners]),
        np.column_stack([alone, np.full_like(alone, -1)]),
        stripes.partners,
    ]
    fates = np.where(walls.signs[alone], "domain", "edge")
    causes = [np.full(len(joined), "reconnection"), fates, stripes.causes]
    return Ends(np.concatenate(rows), np.concatenate(causes))


def _along(walls: Walls, wall: Ints, vertex: Ints, count: Ints | int) -> Ints:
    """The vertex `count` further along the wall, which stops at an open end."""
    start, last = walls.offsets[wall], walls.offsets[wall + 1] - 1
    loop = (walls.signs[wall] != 0) | walls.wraps[wall].any(axis=-1)
    around = start + (vertex + count - start) % (last - start)
    return np.where(loop, around, np.clip(vertex + count, start + 1, last - 1))


def _bend(walls: Walls, wall: Ints, vertex: Ints) -> tuple[Floats, Floats]:
    """Left normal and curvature of the circle through a vertex and two neighbours; NaN at ends."""
    here = walls.vertices[vertex]
    u = walls.box.shortest(here - walls.vertices[_along(walls, wall, vertex, -_SPAN)]) @ [1, 1j]
    v = walls.box.shortest(walls.vertices[_along(walls, wall, vertex, _SPAN)] - here) @ [1, 1j]
    with np.errstate(divide="ignore", invalid="ignore"):
        normal = 1j * np.sign(1 / u + 1 / v).conj()
        curvature = 2 * (u.conj() * v).imag / np.abs(u * v * (u + v))
    return np.column_stack([normal.real, normal.imag]), curvature


def _motion(old: Walls, new: Walls, shift: Floats, pieces: Ints) -> Floats:
    """Mean curvature and normal displacement, for rows of old wall, vertex, new wall, vertex."""
    vertices = np.minimum(np.diff(old.offsets)[pieces[:, 0]], np.diff(new.offsets)[pieces[:, 2]])
    a, p, b, q = pieces[vertices > 4 * _SPAN].T
    nearby = _along(new, b[:, None], q[:, None], np.arange(-_STRIDE, _STRIDE + 1))
    steps = old.box.shortest(new.vertices[nearby] - (old.vertices[p] + shift)[:, None])
    closest = np.arange(len(p)), np.einsum("ijk,ijk->ij", steps, steps).argmin(axis=1)
    (normal, curvature), (next_normal, next_curvature) = (
        _bend(old, a, p),
        _bend(new, b, nearby[closest]),
    )

    parallel = np.sum(normal * next_normal, axis=1)
    # Exact for any two points on concentric circles, even if they do not face each other.
    moved = np.sum(steps[closest] * (normal + next_normal), axis=1) / (1 + np.maximum(parallel, 0))
    sharpest = np.maximum(np.abs(curvature), np.abs(next_curvature))
    followed = (parallel > 0.9) & (np.abs(moved) * sharpest < 0.3)
    return np.column_stack([(curvature + next_curvature) / 2, moved])[followed]

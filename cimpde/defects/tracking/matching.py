"""Which point defect of one frame is which of the next, and which have met their partners."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..box import Box, Floats, Ints

# A step of this many cells is always plausible, even for a defect that is about to annihilate.
SLACK = 4


class Ends(NamedTuple):
    """Defects that have no counterpart in the other frame.

    Each row of `partners` holds a defect's index and that of its partner, or -1 if it has none.
    """

    partners: Ints
    causes: NDArray[np.str_]


class Links(NamedTuple):
    """Defect `old[n]` has become `new[n]` by `steps[n]`; `smooth` unless it has reconnected."""

    old: Ints
    new: Ints
    steps: Floats
    smooth: NDArray[np.bool_]
    lost: Ends
    gained: Ends


@dataclass(frozen=True)
class Points:
    """Point defects of either sign; on a `twisted` ring the sign changes across the edge.

    `rim` has points along the edge of the region in which defects count, if that is not the box.
    """

    box: Box
    positions: Floats
    signs: Ints
    twisted: bool = False
    rim: Floats | None = None

    def __len__(self) -> int:
        return len(self.signs)

    def __getitem__(self, which: Ints) -> "Points":
        return replace(self, positions=self.positions[which], signs=self.signs[which])

    def opposite(self) -> "Points":
        """The same points with the other sign."""
        return replace(self, signs=-self.signs)

    def nearest(self, targets: "Points") -> tuple[Floats, Ints]:
        """For each point, the distance to the nearest target of its sign (or inf) and its index."""
        if self.twisted:  # on a ring of twice the length, every wall has one rising copy
            box = replace(self.box, size=2 * self.box.size)
            rising = (p.positions + (p.signs < 0)[:, None] * p.box.size for p in (self, targets))
            return box.nearest(*rising)
        distances, indices = np.full(len(self), np.inf), np.zeros(len(self), dtype=np.int64)
        for sign in (1, -1):
            mine, theirs = self.signs == sign, np.flatnonzero(targets.signs == sign)
            if mine.any() and len(theirs):
                found = self.box.nearest(self.positions[mine], targets.positions[theirs])
                distances[mine], indices[mine] = found[0], theirs[found[1]]
        return distances, indices

    def to_edge(self) -> Floats:
        """The distance to the nearest open edge of the box or the region; inf if there is none."""
        room = self.box.size / 2 - np.abs(self.positions - self.box.centre)
        room = np.where(self.box.periodic, np.inf, np.maximum(room, 0)).min(axis=1)
        if self.rim is None or not len(self.rim):
            return room
        return np.minimum(room, self.box.nearest(self.positions, self.rim)[0])

    def to_end(self, which: Ints) -> Floats:
        """The distance of the points `which` to the nearest opposite defect or open edge."""
        return np.minimum(self[which].opposite().nearest(self)[0], self[which].to_edge())


def unmatched(count: int, matched: Ints) -> Ints:
    """The indices below `count` that are not in `matched`."""
    return np.flatnonzero(np.bincount(matched.ravel(), minlength=count) == 0)


def best_for_both(edges: Ints, costs: Floats | Ints) -> Ints:
    """The rows of `edges`, pairs of nodes, that are the cheapest at both of their nodes."""
    edges = edges[np.argsort(costs, kind="stable")]
    rank = np.arange(len(edges))
    best = np.full(edges.max(initial=0) + 1, len(edges))
    np.minimum.at(best, edges.ravel(), rank.repeat(2))
    return edges[(best[edges] == rank[:, None]).all(axis=1)]


def _closest_first(count: int, propose: Callable[[Ints], tuple[Ints, Floats]]) -> Ints:
    """Pair up `count` nodes greedily, the cheapest pairs first.

    `propose` takes the nodes that are still free, and returns possible pairs and their costs.
    """
    pairs = np.empty((0, 2), dtype=np.int64)
    while True:
        edges, costs = propose(unmatched(count, pairs))
        possible = np.isfinite(costs)
        if not possible.any():
            return pairs
        pairs = np.concatenate([pairs, best_for_both(edges[possible], costs[possible])])


def pair_off(points: Points, which: Ints) -> Ends:
    """Pair the points `which` with opposites among them, unless open edges are nearer."""
    ending = points[which]
    to_edge = ending.to_edge()

    def propose(free: Ints) -> tuple[Ints, Floats]:
        distances, nearest = ending[free].opposite().nearest(ending[free])
        edges = np.column_stack([free, free[nearest]])
        allowed = (distances <= to_edge[edges].sum(axis=1)) & (edges[:, 0] != edges[:, 1])
        return edges, np.where(allowed, distances, np.inf)

    pairs = np.sort(_closest_first(len(ending), propose), axis=1)
    alone = which[unmatched(len(ending), pairs)]
    partners = np.concatenate([which[pairs], np.column_stack([alone, np.full_like(alone, -1)])])
    return Ends(partners, np.where(partners[:, 1] < 0, "edge", "pair"))


def link_points(old: Points, new: Points, shift: Floats) -> Links:
    """Link defects of equal sign, closest first, after moving the old ones by `shift`.

    A link is refused if it is shorter for the old defect to annihilate and the new one to be born.
    """
    old = replace(old, positions=old.positions + shift)
    slack = SLACK * old.box.spacing.max()

    def propose(free: Ints) -> tuple[Ints, Floats]:
        sources, targets = free[free < len(old)], free[free >= len(old)] - len(old)
        if not (len(sources) and len(targets)):
            return np.empty((0, 2), dtype=np.int64), np.empty(0)
        distances, nearest = old[sources].nearest(new[targets])
        far = np.flatnonzero(distances > slack)
        limit = slack + old.to_end(sources[far]) + new.to_end(targets[nearest[far]])
        distances[far[distances[far] > limit]] = np.inf
        return np.column_stack([sources, len(old) + targets[nearest]]), distances

    count = len(old) + len(new)
    links = _closest_first(count, propose)
    # Reverse the signs of the new defects and pair all remaining opposites. Two old ones have
    # annihilated, two new ones were born, and an old one with a new one has made a long step.
    positions, signs = np.vstack([old.positions, new.positions]), np.append(old.signs, -new.signs)
    rest, causes = pair_off(replace(old, positions=positions, signs=signs), unmatched(count, links))
    lost, gained = rest.max(axis=1) < len(old), rest[:, 0] >= len(old)
    i, j = (np.concatenate([links, rest[~lost & ~gained]]) - [0, len(old)]).T
    return Links(
        old=i,
        new=j,
        steps=old.box.shortest(new.positions[j] - old.positions[i]),
        smooth=np.full(len(i), True),
        lost=Ends(rest[lost], causes[lost]),
        gained=Ends(np.maximum(rest[gained] - len(old), -1), causes[gained]),
    )

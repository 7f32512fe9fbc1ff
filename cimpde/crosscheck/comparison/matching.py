"""Which annihilation in one model is which in another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge import Scales

Floats = NDArray[np.float64]

_NEAR = 3.0  # wall widths
_DRIFT_ERROR = 0.03  # the share by which defects may drift faster or slower than the frame


@dataclass(frozen=True, eq=False)
class Events:
    """The annihilations in one model, in order of time.

    Attributes:
        times: in round trips from the machine's start.
        positions: one row each, in sites of the drifting frame.
    """

    times: Floats
    positions: Floats


def match(
    first: Events, second: Events, shape: tuple[int, ...], units: Scales, start: int
) -> NDArray[np.int64]:
    """For each event of `first` its index in `second`, or -1 if it has no counterpart.

    Two events can be the same if they lie within three wall widths of each other, plus 3% of the
    drift since the handoff at round trip `start`, and if their ages differ by no more than two
    relaxation times plus the lesser age. Place counts for more than time, because lifetimes
    amplify a model's error. Of all such pairings, the one with the least total mismatch is taken.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching
    from scipy.spatial import KDTree

    count, others = len(first.times), len(second.times)
    if not (count and others):
        return np.full(count, -1)
    sides = np.divide(shape, units.lengths)
    slip = _DRIFT_ERROR * np.linalg.norm(np.divide(units.drift, units.lengths))
    here, there = (
        KDTree(events.positions / units.lengths % sides % sides, boxsize=sides)
        for events in (first, second)
    )
    widest = _NEAR + slip * (first.times.max() - start)
    pairs = here.sparse_distance_matrix(there, widest, output_type="ndarray")
    ages = np.array([first.times[pairs["i"]], second.times[pairs["j"]]]) - start
    in_space = pairs["v"] / (_NEAR + slip * ages.min(axis=0))
    in_time = np.ptp(ages, axis=0) / (2 * units.tau + ages.min(axis=0))
    allowed = (in_space <= 1) & (in_time <= 1)
    # Each event of `first` also has a column of its own, at a cost above that of any pair.
    own = np.arange(count)
    costs = np.concatenate([(1 + in_space + in_time)[allowed], np.full(count, 4.0)])
    rows = np.concatenate([pairs["i"][allowed], own]).astype(np.int32)
    columns = np.concatenate([pairs["j"][allowed], others + own]).astype(np.int32)
    graph = csr_array((costs, (rows, columns)), shape=(count, others + count))
    chosen = min_weight_full_bipartite_matching(graph)[1]
    return np.where(chosen < others, chosen, -1).astype(np.int64)

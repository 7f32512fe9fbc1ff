"""The order in which a step works through its segments, and how threads share them.

Segments are grouped into bands, and bands into parts, of which a thread takes one at a time.
Normally a stage runs on the WHOLE of each part, and ends before the next begins.

A large 2D grid would then pass through main memory once for each stage. So there a band is eight
rows, and the INTERIOR of a part is done in one sweep, in which each stage follows one band behind
the stage before, while that band is still in cache. Stage k must leave out k bands at each end of
the part, whose neighbours are not ready. Those RIMS follow afterwards, stage by stage. Every cell
gets the same arithmetic either way.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import ROW

WHOLE, INTERIOR, RIMS = range(3)
BAND = 8  # rows
_PARTS_PER_THREAD = 3  # so that the others can take over from one that is late


@functools.lru_cache(maxsize=1)
def stage_by_stage(segments: int, workers: int) -> tuple[Any, Any]:
    """The first segment of each band, and the parts as rows of (first band, end, end)."""
    edges = np.arange((_PARTS_PER_THREAD * workers if workers > 1 else 1) + 1)
    return edges * segments // edges[-1], edges[:-1, None] + np.array([0, 1, 1])


def in_one_sweep(segments: NDArray[np.int64], rows: int, workers: int) -> tuple[Any, Any]:
    """The same for a sweep. The second column leaves out a last band that has too few rows."""
    bands = -(-rows // BAND)
    starts = (segments[:, ROW] // BAND).searchsorted(np.arange(bands + 1))
    edges = starts.searchsorted(np.arange(workers + 1) * len(segments) // workers)
    edges[-1] = bands
    return starts, np.column_stack([edges[:-1], np.minimum(edges[1:], rows // BAND), edges[1:]])

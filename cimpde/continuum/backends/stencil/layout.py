"""The named tuples in which the kernels get their arguments.

All slots lie in one array of floats. A slot holds the planes of all fields, one after the other,
and a plane has ghost cells around it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BIAS, PARAMETRIC, GROWTH = range(3)  # columns of the uniform coefficients; higher powers follow
START, LENGTH, SHEET, ROW, COLUMN = range(5)  # of a segment: a stretch of one row of cells
# Columns of a pass over a coefficient c that varies: plane += sign c |a|^(2 power) source, where
# the source -1 stands for 1. c is the product of a factor for each row and one for each cell. Five
# columns place each in the values: where it starts, and its strides in time and along three axes.
PLANE, SOURCE, POWER, SIGN, OF_ROW, OF_CELL, PASS_COLUMNS = 0, 1, 2, 3, 4, 9, 14
DEGREE, FACTORS = 1, 2  # Columns of a product of planes, after PLANE: their number, and then each.


class Layout(NamedTuple):
    """How the cells lie in memory, and which loop works them.

    Attributes:
        parts: The planes of each field, 1 or 2.
        sheet_stride, row_stride: Those of the first two of three axes; 0 if the grid lacks them.
        mask: Where a row starts whose bits are set in the cells, and clear in the ghosts.
        first_pass: The address of that function.
        has_gaps: Whether settled tiles are skipped.
    """

    parts: int
    plane_size: int
    sheet_stride: int
    row_stride: int
    mask: int
    first_pass: int
    has_gaps: int = 0


class Stages(NamedTuple):
    """The arrays of a `Program`."""

    sources: Integers
    targets: Integers
    rates: Floats
    weights: Floats
    errors: Floats


class Tables(NamedTuple):
    """The local terms, at one time or at that of each stage. Planes count from a slot's first.

    Attributes:
        uniform: The coefficients that are the same in all cells, by time, field and column.
        passes: A row for each pass over a coefficient that varies.
        values: The values of those coefficients.
        products: A row for each product of planes.
        factors: The coefficient of each product.
    """

    uniform: NDArray[np.complex128]
    passes: Integers
    values: Floats
    products: Integers
    factors: Floats


class GhostRules(NamedTuple):
    """The attributes of `Ghosts`."""

    copies: NDArray[np.uint64]
    others: NDArray[np.uint64]
    factors: NDArray[np.complex128]
    ends: Integers


class Step(NamedTuple):
    """What all threads need to know of one step.

    Attributes:
        bases: Where each slot starts.
        stencils: By field, as `first_pass.packed` gives them: by part, by axis and by offset.
        segments: The cells to work on.
        starts: The first segment of each band.
        h: The length of the step.
    """

    bases: Integers
    layout: Layout
    stencils: Floats
    stages: Stages
    tables: Tables
    ghosts: GhostRules
    segments: Integers
    starts: Integers
    h: float


class Progress(NamedTuple):
    """What the threads of one call write to.

    Attributes:
        counters: All 0 at first. For each stage they count the threads that came to each part,
            then those that came to the ghosts, and last the pieces of work that are done.
        found: All 0 at first. By part and field, the largest error and the largest |a|^2.
        calls: Counts all calls of the kernel.
        number: The count of this call.
    """

    counters: Integers
    found: Floats
    calls: Integers
    number: int


class Planes(NamedTuple):
    """Where the planes of one pass start.

    Attributes:
        out: The plane that is written.
        source: The same plane of the stage's source.
        twin: The other plane of that field, or -1 if it is real.
        extra: A further plane that the pass reads.
    """

    out: int
    source: int
    twin: int
    extra: int

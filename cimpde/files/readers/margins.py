"""Tell the labels in the first row and column of a matrix from its values."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import parse, split, trimmed
from .variables import Variable, fold, is_even, role

_KEEP = "If that is wrong, save the matrix as .npy."


def is_index_name(name: str) -> bool:
    """Whether a column's name is one that pandas gives to an index without a name."""
    return fold(name) in ("", "unnamed:0")


def _real_numbers(cells: Sequence[str]) -> NDArray[Any]:
    numbers = [parse(cell, ",") for cell in cells]
    return np.array([number if isinstance(number, float) else np.nan for number in numbers])


def counts(values: NDArray[Any]) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def labelled_header(rows: Sequence[str], separator: str) -> list[str]:
    """The cells of the first row, if it is a corner and then numbers that label the columns.

    The corner is empty or names the rows, as in `,0,1,2` from pandas or `x\\y,0.5,1,1.5`.
    """
    if len(rows) < 2:
        return []
    first, second = (trimmed(split(row, separator)) for row in rows[:2])
    if len(first) == len(second) - 1 > 2:  # between spaces, an empty corner leaves no trace
        first = ["", *first]
    if len(first) != len(second) or len(first) < 2 or not second[0]:
        return []
    corner, labels = first[0], _real_numbers(first[1:])
    if parse(corner, ",") is not None and corner.lower() != "nan":
        return []
    if not (counts(labels) or is_even(labels)):
        return []
    if fold(corner) == "index" or any(map(role, _axis_names(corner))):
        return first
    if is_index_name(corner) and counts(labels) and labels[0] == 0:
        return first
    index = _real_numbers([split(row, separator)[0] for row in rows[1:50]])
    is_text = is_index_name(corner) and np.isnan(index).all()
    return first if len(labels) > 2 and (is_text or counts(index) or is_even(index)) else []


def _axis_names(corner: str) -> tuple[str, str]:
    """The names of the rows and of the columns in a corner such as `x`, `x\\y` or `t/x`."""
    rows, columns, *_ = [*re.split(r"\s*[\\/]\s*(?![^([]*[)\]])", corner), ""]
    return rows, columns


def with_margins(matrix: Variable, index: Variable, header: Sequence[str]) -> Variable:
    """The matrix with the axes that its first column, `index`, and its `header` give."""
    rows, columns = (name if role(name) else "" for name in _axis_names(header[0]))
    top = _real_numbers(header[1:])
    if not columns and not counts(top):
        columns = {"x": "y", "y": "x"}.get(role(rows), "")
    axes = [replace(index, name=rows or "first column"), Variable(columns or "first row", top)]
    return replace(matrix, axes=axes, first_column=2)


def holds_labels(values: NDArray[Any]) -> bool:
    """Whether the first column is evenly spaced and unlike the columns beside it."""
    if values.shape[1] < 2 or len(values) == 0 or values[:, 0].imag.any():
        return False
    first, rest = values[:, 0].real, values[:, 1:]
    if not np.isfinite(values[:, :5]).all():
        return False
    if len(first) < 3:  # so few labels stand out only beside spins, or beside fractions
        unlike = (np.abs(rest) == 1).all() or (len(first) == 2 and _fractions(rest).all())
        return bool(first[0] == 0 and counts(first) and rest.shape[1] > 3 and unlike)
    jump = np.abs(first - rest[:, 0])
    if not is_even(first) or is_even(rest[:, 0].real) or np.ptp(jump) == 0:
        return False
    # In a smooth field, the first column differs from the second about as the others differ.
    breaks_off = jump.max() > 3 * np.abs(np.diff(rest[:, :4], axis=1)).max(initial=0)
    if len(first) > 3 and breaks_off:
        return True
    # Among rough values, a few may fall in equal steps by chance.
    is_index = counts(first) and (first[-1] > np.abs(rest).max() or _fractions(rest).any())
    return bool((len(first) > 5 or is_index) and jump.max() >= np.ptp(first) / 2)


def _fractions(values: NDArray[Any]) -> NDArray[Any]:
    return values != np.round(values)


def without_margins(matrix: Variable) -> Variable:
    """A matrix of nothing but numbers, with any labels in its margins moved to its axes."""
    values, lines = matrix.values, matrix.lines
    assert lines is not None
    rows, columns = Variable("first column", None), Variable("first row", None)
    left, top = values[1:, 0].real, values[0, 1:].real
    # gnuplot's nonuniform matrix has the number of columns in its corner, and x in its first row.
    gnuplot = values[0, 0] == len(top) and is_even(left) and is_even(top)
    gnuplot = gnuplot and not (is_even(values[0].real) and is_even(values[:, 0].real))
    if gnuplot or (
        min(values.shape) > 3 and holds_labels(values[1:]) and holds_labels(values.T[1:])
    ):
        inner = replace(matrix, values=values[1:, 1:], lines=lines[1:], first_column=2)
        if gnuplot:
            return replace(inner, axes=[Variable("y", left), Variable("x", top)])
        caveat = f"the first row and the first column are read as labels, not as values. {_KEEP}"
        axes = [replace(rows, values=left), replace(columns, values=top)]
        return replace(inner, axes=axes, caveat=caveat)
    if np.array_equal(values, values.T):  # a coupling matrix, say
        return matrix
    if holds_labels(values):
        rows, where = replace(rows, values=values[:, 0].real), "column"
        matrix = replace(matrix, values=values[:, 1:], first_column=2)
    elif holds_labels(values.T):
        columns, where = replace(columns, values=values[0].real), "row"
        matrix = replace(matrix, values=values[1:], lines=lines[1:])
    else:
        return matrix
    caveat = f"the first {where} is read as an index or a coordinate, not as values. {_KEEP}"
    return replace(matrix, axes=[rows, columns], caveat=caveat)

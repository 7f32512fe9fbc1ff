"""The columns of a table as variables: one for each name, or one matrix with its labels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import parse, split, trimmed
from .variables import Variable, fold, is_even, role

Column = NDArray[Any] | Sequence[str]  # numbers already, or cells still to be parsed
_DECIMAL_COMMA = re.compile(r"\s*\d+,\d+\s*")
_COLUMN_NUMBERS = re.compile(r"0\D1\D2\D3\D4")  # the start of pandas' header
_NUMBERED = re.compile(r"(\D*)\d+")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([.,'\s]\d{3})+([.,]\d*)?")
_KEEP = "If that is wrong, save the matrix as .npy."


def column_variable(name: str, column: Column, lines: Sequence[int], decimal: str) -> Variable:
    """The numbers in a column, with its first faulty cell as the variable's problem."""
    if isinstance(column, np.ndarray):
        return Variable(name, column, lines=lines)
    numbers = [parse(cell, decimal) for cell in column]
    if None not in numbers:
        return Variable(name, np.array(numbers), lines=lines)
    row = numbers.index(None)
    cause = f"{column[row][:40]!r} is not a number." if column[row] else "the cell is empty."
    if _THOUSANDS.fullmatch(column[row]):
        cause += " Leave out the marks between thousands."
    elif row == 0 and column[row]:
        cause += " If the line is a title, start it with #."
    values = None if numbers.count(None) == len(column) else np.zeros(len(column))
    return Variable(name, values, f"line {lines[row]}, column {name}: {cause}", lines)


def labelled_matrix(
    header: Sequence[str], columns: Sequence[Column], lines: Sequence[int], decimal: str
) -> Variable:
    """The matrix under a header of numbers, whose first column labels the rows."""
    index, *rest = (
        column_variable(str(n), c, lines, decimal) for n, c in enumerate(columns, start=1)
    )
    matrix = Variable(f"{header[1]} to {header[-1]}", _stack(rest), lines=lines)
    return _with_margins(matrix, index, header)


def named_columns(
    names: Sequence[str], columns: Sequence[Column], lines: Sequence[int], decimal: str
) -> list[Variable]:
    """The columns under their names, or as one matrix if the names only number them."""
    variables: list[Variable] = []
    index = None
    empty = [[""] * len(lines)] * (len(names) - len(columns))
    for number, (name, column) in enumerate(zip(names, [*columns, *empty], strict=True), start=1):
        if _is_index_name(name) and not variables and (number == 1 or name or _is_empty(column)):
            index = column_variable("first column", column, lines, decimal)
        else:
            variables.append(column_variable(name or str(number), column, lines, decimal))
    if len(variables) > 3 and fold(variables[0].name) == "shot" and _numbered(variables[1:]):
        index = variables.pop(0)
    if not _numbered(variables):
        return [replace(variable, axes=[index] if index else ()) for variable in variables]
    values, name = _stack(variables), f"{variables[0].name} to {variables[-1].name}"
    _check_narrow(values, lines[0])
    axes = [index, Variable("", None)] if index else []
    return [Variable(name, values, lines=lines, axes=axes, first_column=2 if index else 1)]


def _numbered(columns: Sequence[Variable]) -> bool:
    """Whether three or more columns are named like Var1, Var2, Var3, and are not channels."""
    stems = {match and fold(match[1]) for match in (_NUMBERED.fullmatch(v.name) for v in columns)}
    return len(columns) > 2 and len(stems) == 1 and not stems & {None, "ch", "chan", "channel"}


def _is_empty(column: Column) -> bool:
    return not isinstance(column, np.ndarray) and not any(column)


def bare_matrix(columns: Any, rows: Sequence[str], lines: Sequence[int], decimal: str) -> Variable:
    """The matrix of a table with no header, without any labels in its first row and column."""
    if isinstance(columns, np.ndarray):
        values = columns.T
    else:
        first = next((n for n, column in enumerate(columns) if any(column)), 0)
        if first == 0 and not columns[0][0] and len(columns) > 3:
            raise ValueError(
                f"line {lines[0]}, column 1: the cell is empty. If this row and the first column "
                "are labels, they must be evenly spaced numbers."
            )
        numbered = list(enumerate(columns, start=1))[first:]
        values = _stack([column_variable(str(n), column, lines, decimal) for n, column in numbered])
    # A count beside one column is an index, unless rows such as 1,5 may be decimals.
    is_series = values.shape[1] == 2 and _counts(values[:, 0]) and holds_labels(values)
    is_series = is_series and not all(_DECIMAL_COMMA.fullmatch(row) for row in rows)
    is_numbered = _COLUMN_NUMBERS.match(rows[0]) and holds_labels(values.T)
    if not (is_series or is_numbered):
        _check_narrow(values, lines[0])
    matrix = _without_margins(Variable("table", values, lines=lines))
    return matrix if matrix.axes else replace(matrix, caveat=_doubt(values, rows))


def _doubt(values: NDArray[Any], rows: Sequence[str]) -> str:
    """A warning if a table with no header may hold labels that cannot be told from values."""
    if len(rows) > 4 and rows[0].strip() == "0" and all("." in row for row in rows[1:]):
        return (
            "the first row, 0, is read as a value. If it is the header that pandas gives a "
            "column, delete it; if not, write 0.0."
        )
    if len(values) >= 2 * values.shape[1] > 4:
        x, y = (np.unique(column.real) for column in values.T[:2])
        if is_even(x) and is_even(y) and len(np.unique(values)) > 4 * (len(x) + len(y)):
            return (
                "the first columns look like coordinates, but are read as values. Give the "
                "columns a header such as 'x,y,re,im'."
            )
    return ""


def _stack(columns: Sequence[Variable]) -> NDArray[Any]:
    for column in columns:
        if column.problem:
            raise ValueError(column.problem)
    return np.array([column.values for column in columns]).T


def _check_narrow(values: NDArray[Any], line: int) -> None:
    """Refuse a matrix so narrow that its columns are probably different quantities."""
    rows, width = values.shape
    # Two columns are more often (x, a), (re, im) or (I1, I2) than a lattice two sites wide, and
    # a few columns, or rows, are no lattice either if the first holds coordinates.
    narrow = values if width <= rows else values.T
    few = 1 < narrow.shape[1] <= min(4, len(narrow) / 2)
    if (width == 2 and rows > 2) or (few and _is_axis(narrow[:, 0])):
        shape = f"{width} columns" if width <= rows else f"{rows} rows"
        raise ValueError(
            f"line {line}: {shape} with no header are ambiguous. Give each quantity a column "
            "under a header such as 'x,a', 're,im', 'x,y,a' or 'I1,I2', or 'a' for one column "
            "with decimal commas. Save a matrix this narrow as .npy or .mat."
        )


def _is_axis(values: NDArray[Any]) -> bool:
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return len(steps) > 2 and np.allclose(steps, steps[0], rtol=0.02, atol=0)


def _is_index_name(name: str) -> bool:
    """Whether a column's name is one that pandas gives to an index without a name."""
    return fold(name) in ("", "unnamed:0")


def _real_numbers(cells: Sequence[str]) -> NDArray[Any]:
    numbers = [parse(cell, ",") for cell in cells]
    return np.array([number if isinstance(number, float) else np.nan for number in numbers])


def _counts(values: NDArray[Any]) -> bool:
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
    if not (_counts(labels) or is_even(labels)):
        return []
    if fold(corner) == "index" or any(map(role, _axis_names(corner))):
        return first
    if _is_index_name(corner) and _counts(labels) and labels[0] == 0:
        return first
    index = _real_numbers([split(row, separator)[0] for row in rows[1:50]])
    is_text = _is_index_name(corner) and np.isnan(index).all()
    return first if len(labels) > 2 and (is_text or _counts(index) or is_even(index)) else []


def _axis_names(corner: str) -> tuple[str, str]:
    """The names of the rows and of the columns in a corner such as `x`, `x\\y` or `t/x`."""
    rows, columns, *_ = [*re.split(r"\s*[\\/]\s*(?![^([]*[)\]])", corner, maxsplit=2), ""]
    return rows, columns


def _with_margins(matrix: Variable, index: Variable, header: Sequence[str]) -> Variable:
    """The matrix with the axes that its first column, `index`, and its `header` give."""
    rows, columns = (name if role(name) else "" for name in _axis_names(header[0]))
    top = _real_numbers(header[1:])
    if not columns and not _counts(top):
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
        return bool(first[0] == 0 and _counts(first) and rest.shape[1] > 3 and unlike)
    jump = np.abs(first - rest[:, 0])
    if not is_even(first) or is_even(rest[:, 0].real) or np.ptp(jump) == 0:
        return False
    # In a smooth field, the first column differs from the second about as the others differ.
    breaks_off = jump.max() > 3 * np.abs(np.diff(rest[:, :4], axis=1)).max(initial=0)
    if len(first) > 3 and breaks_off:
        return True
    # Among rough values, a few may fall in equal steps by chance.
    is_index = _counts(first) and (first[-1] > np.abs(rest).max() or _fractions(rest).any())
    return bool((len(first) > 5 or is_index) and jump.max() >= np.ptp(first) / 2)


def _fractions(values: NDArray[Any]) -> NDArray[Any]:
    return values != np.round(values)


def _without_margins(matrix: Variable) -> Variable:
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

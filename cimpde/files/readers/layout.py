"""How a table is laid out: its cells and numbers, separator, decimal mark, header and first row."""

import csv
import re
from collections.abc import Sequence
from statistics import mode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .variables import AXES, BRACKETS, IMAGINARY, INTENSITIES, KNOWN, REAL, fold

BLANKS = " "  # as a separator: any run of white space

_UNSIGNED = r"(?:(?:\d++\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
NUMBER = re.compile(rf"[-+]?{_UNSIGNED}", re.IGNORECASE)
_COMPLEX = re.compile(
    rf"(?P<open>\(\s*)?(?:(?P<re>[-+]?{_UNSIGNED})\s*(?=[-+]))?(?P<sign>\+?-?)\s*"
    rf"(?P<im>{_UNSIGNED})\*?(?:im?|j)(?(open)\s*\))",
    re.IGNORECASE,
)
_SPACED_SIGN = re.compile(r" ?([-+]) (?=[\d.,]+(?:[eE][-+]?\d+)?[ij])")
_BRACKETED_REAL = re.compile(r"\([^j()]*\)")
_SAMPLE = 20_000  # characters that settle the separator
_CELLS = 100  # cells that settle whether a row holds data
_ROLES = frozenset().union(AXES[:2], REAL, IMAGINARY, *INTENSITIES)
_STARTS_WITH_NUMBER = re.compile(r"""[\s"(,;]*[-+]?[.,]?\d""")
_FAILED_NUMBER = re.compile(
    r"[-+(]*\d*[.,]\d+(?![.\d]).*|#.*|n/?a|null|none|missing|\?+", re.IGNORECASE
)
_WORD_AND_NUMBER = re.compile(r"[^\s\d:=]+ ?[-+]?\d+[.,]\d+([eE][-+]?\d+)?")
_NO_INTEGER_PAIR = re.compile(r"^\s*-0,|,0\d", re.MULTILINE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def split(row: str, separator: str) -> list[str]:
    """The cells of a row, without quotes and surrounding spaces."""
    if separator == BLANKS:
        row = _SPACED_SIGN.sub(r"\1", " ".join(row.split()))
    if '"' not in row:
        return [cell.strip() for cell in row.split(separator)]
    try:
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a quote that never closes
        cells = row.split(separator)
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """The cells up to the last one that is not empty."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _real(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def parse(cell: str, decimal: str = ".") -> float | complex | None:
    """The number in a cell, as NumPy, MATLAB, Julia or Fortran write it; None if there is none.

    If `decimal` is a comma, a point is accepted too. `find_decimal` refuses tables that mix them.
    """
    cell = cell.replace(decimal, ".")
    if NUMBER.fullmatch(cell):
        return _real(cell)
    if match := _COMPLEX.fullmatch(cell):
        sign = -1 if "-" in match["sign"] else 1
        return complex(_real(match["re"] or "0"), sign * _real(match["im"]))
    return None


def parse_block(rows: Sequence[str], separator: str, decimal: str) -> NDArray[Any] | None:
    """Parse all rows at once, which is fast. None if they are ragged or hold any text."""
    text = "\n".join([row.rstrip(separator) for row in rows]).replace(decimal, ".")
    is_complex = "i" in text or "j" in text
    if is_complex:
        text = text.replace("i", "j").replace(" + ", "+").replace(" - ", "-")
        # NumPy would take (1.5), which in a spreadsheet means -1.5, for +1.5.
        if _BRACKETED_REAL.search(text):
            return None
    try:
        block = np.loadtxt(
            text.split("\n"),
            dtype=complex if is_complex else float,
            delimiter=None if separator == BLANKS else separator,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    return block if len(block) == len(rows) else None


def _sample(rows: Sequence[str]) -> Sequence[str]:
    """Rows from all over the table that probably hold data."""
    count = max(3, _SAMPLE // len(rows[-1]))
    spread = rows[:: -max(1, len(rows) // min(count, 50))]
    return [row for row in spread if _STARTS_WITH_NUMBER.match(row)] or rows[-1:]


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(parse(cell, ",") is not None for cell in cells[:_CELLS])


def find_separator(rows: Sequence[str]) -> str:
    """The separator that leaves the least text outside numbers. One column counts as ";"."""
    sample = [row[:_SAMPLE] for row in _sample(rows)]

    def leftover(separator: str) -> int:
        cells = (cell for row in sample for cell in split(row, separator))
        return sum(len("".join(cell.split())) for cell in cells if parse(cell, ",") is None)

    separator = min([";", "\t", ",", BLANKS], key=leftover)
    if separator != ";" or any(";" in row or '"' in row for row in sample):
        return separator
    # Rows such as 1,5 are one number or two. They are one if they cannot be a pair of integers,
    # or if they stand under a single name.
    if not any("," in row for row in sample):
        return ";"
    above = rows[: find_start(rows, ";")]
    if above and "," in above[-1]:
        return ","
    one_name = bool(above) and len(BRACKETS.sub("", above[-1]).split()) == 1
    return ";" if one_name or _NO_INTEGER_PAIR.search("\n".join(rows)) else ","


def find_start(rows: Sequence[str], separator: str) -> int:
    """The index of the first row of data; `len(rows)` if there is none.

    A damaged row counts as data, so that it gives an error and is not skipped as a title.
    """
    sample = [split(row, separator) for row in _sample(rows)]
    full = max(1, mode(map(_count_numbers, sample)))
    widths = {len(trimmed(cells)) for cells in sample}

    def is_data(row: str, at_least: float) -> bool:
        cells = trimmed(split(row, separator))
        numbers = _count_numbers(cells)
        only_numbers = 0 < numbers == sum(map(bool, cells[:_CELLS]))
        return only_numbers or (len(cells) in widths and numbers >= at_least)

    def is_damaged(row: str) -> bool:
        cells = split(row, separator)
        alone = widths == {1} and _WORD_AND_NUMBER.fullmatch(row.strip())
        failed = alone or not any(cells) or _FAILED_NUMBER.fullmatch(cells[0])
        return bool(failed) or is_data(row, full / 2)

    start = next((i for i, row in enumerate(rows) if is_data(row, full)), len(rows))
    while start and is_damaged(rows[start - 1]):
        start -= 1
    return start


def find_decimal(rows: Sequence[str], lines: Sequence[int], separator: str) -> str:
    """The decimal mark of the rows of data. A comma that may mark thousands is refused."""
    text = "\n".join(rows)
    if "," not in text or (separator == "," and '"' not in text):
        return "."
    first: dict[str, tuple[int, str]] = {}
    certain = separator == ";" and ";" in text
    has_points = "." in text
    for line, row in zip(lines, rows, strict=True):
        for cell in split(row, separator):
            for mark in ",.":
                if mark in cell and parse(cell, mark) is not None:
                    first.setdefault(mark, (line, cell))
                    certain |= mark == "," and not _THOUSANDS.fullmatch(cell)
        if len(first) == 2 or (certain and not has_points):
            break
    if "," not in first:
        return "," if certain and not has_points else "."
    line, cell = first[","]
    if "." in first:
        raise ValueError(
            f"line {line}: {cell!r} has a comma, but {first['.'][1]!r} on line {first['.'][0]} "
            "has a point. Use one decimal mark throughout, and none between thousands."
        )
    if not certain:
        raise ValueError(
            f"line {line}: the comma in {cell!r} is ambiguous: it may mark decimals or thousands. "
            "Save the table with decimal points, and no marks between thousands."
        )
    return ","


def find_header(above: Sequence[tuple[int, str]], separator: str, widths: range) -> list[str]:
    """The column names among the numbered lines `above` the data; empty if there are none.

    A header has as many names as the data has cells, a number within `widths`. Of several such
    lines, the one with most known names wins, and then the last that is not a row of units.
    """
    candidates = []
    for line, row in above:
        # People head tab-separated columns with spaces, and the other way round.
        for mark in dict.fromkeys([separator, ",", BLANKS] if separator in "\t " else [separator]):
            names = trimmed(split(BRACKETS.sub("", row) if mark == BLANKS else row, mark))
            folded = [fold(name) for name in names]
            if not any(folded) or (names[0] and _count_numbers(names)):
                continue
            known = sum(name in KNOWN for name in folded)
            if len(names) in widths:
                candidates.append((known, False, line, names))
                break
            # A line of another width is a title, unless its names show it to be a faulty header.
            roles = sum(name in _ROLES for name in folded)
            if len(names) > 1 and (folded[0] == "x" or roles >= max(2, len(names) - 1)):
                candidates.append((known, True, line, names))
    if not candidates:
        return []
    _, misfit, line, names = max(candidates, key=lambda item: (item[0], not item[1], item[2]))
    if misfit:
        raise ValueError(
            f"line {line}: the header has {len(names)} names, but the rows below have "
            f"{widths[0]} cells."
        )
    return names

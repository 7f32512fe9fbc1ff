"""The cells of a row of text, and the numbers in them."""

import csv
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLANKS = " "  # as a separator: any run of white space

_UNSIGNED = r"(?:(?:\d++\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
REAL = re.compile(rf"[-+]?{_UNSIGNED}", re.IGNORECASE)
_COMPLEX = re.compile(
    rf"(?P<open>\(\s*)?(?:(?P<re>[-+]?{_UNSIGNED})\s*(?=[-+]))?(?P<sign>\+?-?)\s*"
    rf"(?P<im>{_UNSIGNED})\*?(?:im?|j)(?(open)\s*\))",
    re.IGNORECASE,
)
_SPACED_SIGN = re.compile(r" ?([-+]) (?=[\d.,]+(?:[eE][-+]?\d+)?[ij])")
_BRACKETED_REAL = re.compile(r"\([^j)]*\)")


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
    if REAL.fullmatch(cell):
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

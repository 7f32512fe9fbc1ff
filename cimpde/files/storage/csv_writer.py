"""Tables as CSV files that are exact for programs and harmless in a spreadsheet."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@]")
_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _cell(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, complex):
        return f"({value.real}{value.imag:+}j)"
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_csv(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write `rows` under the header `columns`, replacing the file at `path`.

    Numbers keep every digit, and None is an empty cell. Text that a spreadsheet would run as a
    formula gets a leading apostrophe. The file is UTF-8, with a byte-order mark only if it holds
    more than ASCII, which Excel would otherwise garble.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    for number, row in enumerate(rows, start=1):
        if len(row) != len(columns):
            raise ValueError(f"Row {number} has {len(row)} values for {len(columns)} columns.")
        writer.writerow(map(_cell, row))
    text = buffer.getvalue()
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))

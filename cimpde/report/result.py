"""What results have in common: tables for people, a summary for programs, a dataset for files."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete.support.display import html_table

if TYPE_CHECKING:
    import xarray as xr


def plain(value: Any) -> Any:
    """Turn `value` into what strict JSON holds; a number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def without_rounding(value: Any, scale: Any) -> Any:
    """For a table: 0 in place of what is mere rounding error beside numbers of the size `scale`.

    A table cannot tell that itself, since a small number may be a true one in its own unit.
    """
    return None if value is None else np.where(abs(value) < 1e-12 * abs(scale), 0.0, value)[()]


def _cell(value: Any) -> str:
    value = plain(value)
    if value is None:
        return "-"
    return f"{value:z.6g}" if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Table:
    """Rows of numbers or text under a title. None and NaN show as a dash."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()

    def cells(self) -> list[list[str]]:
        """The rows as text."""
        return [[_cell(value) for value in row] for row in self.rows]

    def __str__(self) -> str:
        rows = [list(self.columns), *self.cells()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in rows
        ]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        """The table for a notebook, with all text escaped."""
        return html_table(self.title, self.columns, self.cells(), self.notes)


class Printable(ABC):
    """Prints as its tables, in a terminal and in a notebook."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """The result for people."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The result for programs: what `--json` prints and summary.json holds."""

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.tables()))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.tables())


class Result(Printable):
    """Plain data that goes to a labelled dataset, and so to a file, and comes back whole."""

    @property
    def format_version(self) -> int:
        """The lowest version of the file format whose readers understand this result."""
        return 1

    @abstractmethod
    def to_dataset(self) -> xr.Dataset:
        """Everything in the result, with coordinates and units."""

    @classmethod
    @abstractmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        """The inverse of `to_dataset`."""

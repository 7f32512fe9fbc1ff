"""The figure that results are drawn on, and layouts in inches.

Panels with a fixed aspect ratio are placed by hand: that packs them exactly, and takes half the
time of Matplotlib's layout engines.
"""

import io
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from .look import WIDTH, powers_of_ten, style

LEFT, RIGHT, TOP, GAP = 0.62, 0.8, 0.55, 0.1
"""Inches: the margins around fields, which hold labels, the colour bar and the title."""
BELOW = 0.42
"""Inches under a panel for its ticks and label."""
BETWEEN = BELOW + 0.22
"""Inches from a panel down to the next one, which has a heading."""
GRAPH = 1.3
"""The height of a graph in inches."""


class Sheet(Figure):
    """A figure that keeps its style when it is drawn later, and that notebooks can show."""

    def draw(self, renderer: Any) -> None:
        with style():  # Matplotlib makes the ticks only while it draws.
            super().draw(renderer)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, bytes]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        if (pyplot := sys.modules.get("matplotlib.pyplot")) and "inline" in mpl.get_backend():
            pyplot.close(self)  # The end of the cell would show it a second time.
        return {"image/png": picture.getvalue()}

    def begin(self, width: float, height: float, title: str = "") -> None:
        """Set the size in inches, for panels placed with `panel`. A long title is set smaller."""
        self.set_layout_engine("none")
        self.set_size_inches(width, height)
        if title:
            text = self.suptitle(title, y=1 - 0.1 / height)
            font = text.get_fontproperties()
            inches = text_to_path.get_text_width_height_descent(title, font, False)[0] / 72
            text.set_fontsize(font.get_size() * min(1, 0.94 * width / (inches or 1)))

    def panel(self, left: float, top: float, width: float, height: float) -> Axes:
        """Axes whose place and size are given in inches from the top left corner."""
        across, down = self.get_size_inches()
        place = (left / across, 1 - (top + height) / down, width / across, height / down)
        return powers_of_ten(self.add_axes(place))

    def row(self, top: float, count: int) -> list[Axes]:
        """Graphs side by side, each with room for its own labels."""
        width = (self.get_figwidth() - 0.15) / count
        return [self.panel(LEFT + i * width, top, width - LEFT, GRAPH) for i in range(count)]

    def graphs(
        self, count: int, title: str, *, columns: int = 3, height: float = 2.2, apart: int = 0
    ) -> list[Axes]:
        """`count` graphs in rows `height` inches apart, laid out by Matplotlib.

        Another `apart` graphs follow in a last row, which has its own margins.
        """
        columns = min(count, columns)
        rows = -(-count // columns)
        inches = (rows + bool(apart)) * height + 0.4
        self.set_size_inches(WIDTH if columns > 1 else 0.65 * WIDTH, inches)
        self.set_layout_engine("constrained", h_pad=0.05, w_pad=0.05)
        self.suptitle(title, wrap=True)
        if apart:
            parts = self.add_gridspec(2, 1, height_ratios=[rows, 1])
            upper, lower = parts[0].subgridspec(rows, columns), parts[1].subgridspec(1, apart)
            places = [upper[i] for i in range(count)] + [lower[i] for i in range(apart)]
        else:
            grid = self.add_gridspec(rows, columns)
            places = [grid[i] for i in range(count)]
        return [powers_of_ten(self.add_subplot(place)) for place in places]

    def full_rows(self, count: int, title: str, *, height: float) -> list[Axes]:
        """`count` graphs in rows of three. Those left over are wider, and fill their row too."""
        if count <= 4:
            return self.graphs(count, title, columns=2 if count == 4 else 3, height=height)
        return self.graphs(count - count % 3, title, height=height, apart=count % 3)

    def key(self, panels: Iterable[Axes], *, columns: int = 5) -> None:
        """One legend below `graphs`, with each of their labels once."""
        entries: dict[str, Any] = {}
        for ax in panels:
            for handle, name in zip(*ax.get_legend_handles_labels(), strict=True):
                entries.setdefault(name, handle)
        if entries:
            columns = -(-len(entries) // -(-len(entries) // columns))  # Rows of equal length.
            self.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)


@dataclass(frozen=True)
class Mosaic:
    """Equal panels for fields, in rows and columns from the top left, with one colour bar."""

    rows: int
    columns: int
    width: float
    height: float
    pitch: float

    @classmethod
    def fit(cls, rows: int, columns: int, aspect: float, tallest: float) -> "Mosaic":
        """The largest panels with height / width = `aspect` that a sheet has room for."""
        pitch = (WIDTH - LEFT - RIGHT + GAP) / columns
        width = min(pitch - GAP, tallest / aspect)
        return cls(rows, columns, width, width * aspect, pitch)

    @property
    def bottom(self) -> float:
        """Inches from the top of the sheet to the lower edge of the last row."""
        return TOP + self.rows * (self.height + 0.24) - 0.24

    def place(self, sheet: Sheet) -> tuple[Sequence[Sequence[Axes]], Axes]:
        """The panels by row and column, and the axes of the colour bar."""
        left = LEFT + (self.pitch - GAP - self.width) / 2
        panels = [
            [
                sheet.panel(left + column * self.pitch, top, self.width, self.height)
                for column in range(self.columns)
            ]
            for top in TOP + (self.height + 0.24) * np.arange(self.rows)
        ]
        right = left + (self.columns - 1) * self.pitch + self.width
        length = min(max(self.bottom - TOP, 0.7), 2.4)
        return panels, sheet.panel(right + GAP, (TOP + self.bottom - length) / 2, 0.09, length)

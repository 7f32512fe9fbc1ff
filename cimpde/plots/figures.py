"""The front door: any result to a figure, and a figure to a file."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cimpde.files.storage.folder import PathLike, atomic

from ..files.kinds import kind_of
from ..report import Result
from .look import style
from .paths import figure_path
from .sheet import Sheet

# By kind of result, the module with its `draw`, and its `draw_panel` if it fits on one panel.
_MODULES = {
    "comparison": "comparison",
    "lifetime": "series",
    "lifetimes": "series",
    "speeds": "series",
    "regimes": "regimes",
    "tracks": "tracks",
    "statistics": "statistics",
    "sweep": "sweeps",
}
# Without a date, a figure is the same file each time. Harder compression saves little.
_FORMATS: dict[str, dict[str, Any]] = {
    ".png": {"dpi": 200, "pil_kwargs": {"compress_level": 3}},
    ".pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    ".svg": {"dpi": 300, "metadata": {"Date": None}},
}


def plot(result: Any, *, ax: Axes | None = None) -> Figure:
    """A Matplotlib figure of any field, run, solution, measurement or other result.

    If pyplot has been imported, the figure is one of its own, so `plt.show()` shows it.

    Args:
        result: also a `pde.ScalarField`, or an array indexed [x] or [x, y].
        ax: axes to draw the main panel on, instead of a new figure. A comparison, statistics, a
            map of regimes and a sweep have no single panel.
    """
    module, subject = _drawing(result)
    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
        if not hasattr(module, "draw_panel"):
            raise ValueError(
                f"The figure of a {type(result).__name__} has several panels. Leave out ax."
            )
        with style():
            module.draw_panel(ax, subject)
        figure: Any = ax.get_figure(root=True)
        return figure
    pyplot = sys.modules.get("matplotlib.pyplot")
    with style():
        sheet = pyplot.figure(FigureClass=Sheet) if pyplot else Sheet()
        try:
            module.draw(sheet, subject)
        except BaseException:
            if pyplot:
                pyplot.close(sheet)
            raise
    return sheet


def save_figure(result: Any, path: PathLike) -> Path:
    """Write the figure of `result`, or a Matplotlib figure, to a .png, .pdf or .svg file.

    A file that is there is replaced in one step. Neither pyplot nor a display is used.
    """
    file = figure_path(path)
    with style():
        figure = result
        if not isinstance(result, Figure):
            module, subject = _drawing(result)
            module.draw(figure := Sheet(), subject)
        with atomic(file) as scratch:
            figure.savefig(scratch, **_FORMATS[file.suffix.lower()])
    return file


def _drawing(result: Any) -> tuple[Any, Any]:
    """The module that draws `result`, and what to give it."""
    if isinstance(result, Result):
        if (kind := kind_of(result)) in _MODULES:
            return import_module(f".{_MODULES[kind]}", __package__), result
        result = vars(result)["content"]
    if hasattr(result, "amplitudes"):
        return import_module(".measurement", __package__), result
    from . import film, runs

    return runs, film.film_of(result)

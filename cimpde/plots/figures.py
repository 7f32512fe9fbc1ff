"""Drawing any result as a figure, and writing a figure to a file."""

import sys
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cimpde.files.storage.disk import PathLike, atomic
from discrete.support.foreign import is_instance

from ..report import kinds
from ..report.frames import frames_of, has_frames
from .look import style
from .paths import figure_path
from .sheet import Sheet

# Without a date, a figure is the same file each time. Harder compression saves little.
_FORMATS: dict[str, dict[str, Any]] = {
    ".png": {"dpi": 200, "pil_kwargs": {"compress_level": 3}},
    ".pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    ".svg": {"dpi": 300, "metadata": {"Date": None}},
}


def plot(result: Any, *, t: float | None = None, ax: Axes | None = None) -> Figure:
    """A Matplotlib figure of any field, run, solution, measurement or other result.

    If pyplot has been imported, the figure is one of its own, so `plt.show()` shows it.

    Args:
        result: also a `pde.ScalarField`, or an array indexed [x] or [x, y].
        t: draws only the saved frame nearest to this time, which the figure names. It is in round
            trips for a run or a comparison, and in tau for a solution.
        ax: axes to draw the main panel on, instead of a new figure. A comparison, statistics, a
            map of regimes and a sweep have no single panel.
    """
    module = _drawing(result, t)
    if ax is not None:
        if not isinstance(ax, Axes):
            raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
        if not hasattr(module, "draw_panel"):
            raise ValueError(
                f"The figure of a {type(result).__name__} has several panels. Leave out ax."
            )
        with style():
            module.draw_panel(ax, result)
        figure: Any = ax.get_figure(root=True)
        return figure
    pyplot = sys.modules.get("matplotlib.pyplot")
    with style():
        sheet = pyplot.figure(FigureClass=Sheet) if pyplot else Sheet()
        try:
            module.draw(sheet, result)
        except BaseException:
            if pyplot:
                pyplot.close(sheet)
            raise
    return sheet


def save_figure(result: Any, path: PathLike, *, t: float | None = None) -> Path:
    """Write the figure of `result`, or a Matplotlib figure, to a .png, .pdf or .svg file.

    A file that is there is replaced in one step. Neither pyplot nor a display is used. `t` is
    as in `plot`.
    """
    file = figure_path(path)
    with style():
        figure = result
        if t is not None or not isinstance(result, Figure):
            _drawing(result, t).draw(figure := Sheet(), result)
        with atomic(file) as scratch:
            figure.savefig(scratch, **_FORMATS[file.suffix.lower()])
    return file


def _drawing(result: Any, t: float | None) -> Any:
    """What draws `result`: it has `draw`, and `draw_panel` if one panel is enough."""
    if is_instance(getattr(result, "final", result), "pde", "FieldCollection"):
        from . import collections

        films = collections.films_of(result)
        return SimpleNamespace(draw=lambda sheet, _: collections.draw(sheet, films, t))
    if t is not None:
        from .moments import drawing_at

        return drawing_at(result, t)
    if kind := kinds.kind_of(result):
        return resolve_name(kind.figure)
    from . import measurement, runs

    return measurement if has_frames(result) and frames_of(result).kind == "shots" else runs

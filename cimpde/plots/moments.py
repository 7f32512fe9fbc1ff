"""The figure of one frame of a run, a solution or a comparison."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cimpde.crosscheck import Comparison
from cimpde.report.frames import frames_of, has_frames
from discrete.support import checks

from . import runs, scenes
from .comparison import films_of
from .film import Film, film_of
from .sheet import Sheet


def drawing_at(result: Any, t: float) -> SimpleNamespace:
    """Stands in for the module that draws `result`, and draws its frame nearest to `t`."""
    if isinstance(result, Comparison):
        films = films_of(result)
        index = nearest(films["discrete"], t)
        return SimpleNamespace(draw=lambda sheet, _: scenes.still(sheet, films, index))
    if not has_frames(result) or (frames := frames_of(result)).kind not in ("run", "solution"):
        raise TypeError(
            "t chooses a frame of a run, a solution or a comparison, not of a "
            f"{type(result).__name__}. Leave it out."
        )
    film = film_of(frames)
    index = nearest(film, t)

    def draw(sheet: Sheet, _: Any) -> None:
        runs.draw(sheet, frames.at(index))
        if not film.times[index]:  # Any other time stands in the headings.
            sheet.text(*scenes.CLOCK, scenes.clock(film, index))

    def draw_panel(ax: Axes, _: Any) -> None:
        runs.draw_panel(ax, frames.at(index))
        ax.set_title(", ".join(filter(None, [ax.get_title("left"), scenes.clock(film, index)])))

    return SimpleNamespace(draw=draw, draw_panel=draw_panel)


def nearest(film: Film, t: float) -> int:
    """The index of the saved frame nearest to the time `t`."""
    t, (first, last) = checks.number("t", t), film.times[[0, -1]]
    # Tables round a time, which may take it just outside.
    if not first - 1e-5 * abs(first) <= t <= last + 1e-5 * abs(last):
        kept = f"frames from {first:g} to" if first < last else "only the frame at"
        raise ValueError(
            f"t is {t:g}, but the result has {kept} {last:g} {film.units[1]}. Choose such a time, "
            "or make it again with save_at (--save-at)."
        )
    return int(np.abs(film.times - t).argmin())

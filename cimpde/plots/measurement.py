"""The figure of an experimenter's record."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..report.frames import Frames, frames_of
from . import fields, runs
from .film import Film, film_of
from .look import literal
from .sheet import Sheet

_ROWS = 512


def draw(sheet: Sheet, record: Any) -> None:
    """All shots of a chain, one above the other; of a lattice, the first."""
    shots = frames_of(record)
    if _is_stack(shots):
        draw_panel(sheet.graphs(1, _film(shots).title, height=2.8)[0], shots)
    else:
        runs.draw(sheet, _film(shots))


def draw_panel(ax: Axes, record: Any) -> None:
    """The same on given axes."""
    shots = frames_of(record)
    film = _film(shots)
    if not _is_stack(shots):
        runs.draw_panel(ax, film)
        return
    amplitudes = [values for _, values in shots]
    extent = (-0.5, len(amplitudes[0]) - 0.5, -0.5, len(shots) - 0.5)
    # Shots are independent, so each is repeated until smoothing no longer blends it with the next.
    rows = fields.thinned(np.transpose(amplitudes)).repeat(max(_ROWS // len(shots), 1), axis=1)
    shown = fields.space_time(ax, rows, extent, fields.limit_of(amplitudes))
    ax.set(xlabel="pulse", ylabel="shot", ylim=extent[2:])
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    fields.colour_bar(shown, film, runs.beside(ax))


def _is_stack(shots: Frames) -> bool:
    return shots.grid.num_axes == 1 and len(shots) > 1


def _film(shots: Frames) -> Film:
    title = literal(shots.name, 40) or "Measurement"
    if len(shots) > 1 and not _is_stack(shots):
        title += f", the first of {len(shots)} shots"
    return replace(film_of(shots.at(0)), title=title)

"""The figure of an experimenter's record."""

from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from . import fields, runs
from .film import Film, film_of
from .look import literal
from .sheet import Sheet

_ROWS = 512


def draw(sheet: Sheet, record: Any) -> None:
    """All shots of a chain, one above the other; of a lattice, the first."""
    if _is_stack(record):
        draw_panel(sheet.graphs(1, _film(record).title, height=2.8)[0], record)
    else:
        runs.draw(sheet, _film(record))


def draw_panel(ax: Axes, record: Any) -> None:
    """The same on given axes."""
    film = _film(record)
    if not _is_stack(record):
        runs.draw_panel(ax, film)
        return
    shots, pulses = record.amplitudes.shape
    extent = (-0.5, pulses - 0.5, -0.5, shots - 0.5)
    # Shots are independent, so each is repeated until smoothing no longer blends it with the next.
    rows = fields.thinned(record.amplitudes.T).repeat(max(_ROWS // shots, 1), axis=1)
    shown = fields.space_time(ax, rows, extent, fields.limit_of([record.amplitudes]))
    ax.set(xlabel="pulse", ylabel="shot", ylim=extent[2:])
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    fields.colour_bar(shown, film, runs.beside(ax))


def _is_stack(record: Any) -> bool:
    return record.amplitudes.ndim == 2 and len(record.amplitudes) > 1


def _film(record: Any) -> Film:
    film, shots = film_of(record), len(record.amplitudes)
    title = literal(record.source, 40) or "Measurement"
    if shots > 1 and not _is_stack(record):
        title += f", the first of {shots} shots"
    return replace(film, times=film.times[:1], read=lambda index: film.read(0), title=title)

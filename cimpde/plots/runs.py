"""The figure of a field, a run or a solution."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from discrete.support.checks import ValidityWarning

from ..defects import defect_measure
from ..defects.box import Floats
from ..defects.fields import Samples
from ..report.frames import Frames, frames_of
from . import fields, stripes, volumes
from .film import Film, film_of
from .look import COLOURS, WIDTH, heading, logarithmic
from .sheet import BELOW, BETWEEN, GAP, GRAPH, LEFT, RIGHT, TOP, Mosaic, Sheet

_MEASURED_CELLS = 2e7  # in all the frames that the graphs against time are made from


def draw(sheet: Sheet, source: Any) -> None:
    """One field alone; or several, with their defects and amplitude against time."""
    film = film_of(source)
    if film.volume is not None:
        _volume(sheet, film, film.volume)
        return
    machine = None if film.has_defects else frames_of(source).machine
    if machine is not None and stripes.is_striped_chain(machine):
        stripes.draw_chain(sheet, film, machine)
        return
    last = film.read(-1)
    if len(film.times) == 1:
        _single(sheet, film, last)
        return
    measured = _to_measure(film, last.values.size)
    amplitudes, measures = _measure(film, measured, _has_measure(film, last))
    if last.box.ndim == 1:
        top, letter = _chain(sheet, film), 2
    else:  # On one colour scale, the early growth from the vacuum would be blank.
        visible = measured[int(np.argmax(amplitudes >= 0.25 * amplitudes.max()))]
        top, letter = _lattice(sheet, film, last, min(visible, len(film.times) - 2))
    _history(sheet, top, letter, film, film.times[measured], amplitudes, measures)


def draw_panel(ax: Axes, source: Any, cax: Axes | None = None) -> None:
    """The last field, or the space-time plot of a chain with frames."""
    film = film_of(source)
    last = film.read(-1)
    if last.box.ndim == 2:
        shown = fields.image(ax, last, fields.limit_of([last.values]))
        if film.has_defects:
            fields.mark_defects(ax, last, film.order)
        fields.label_plane([[ax]], film, last.box)
        if film.volume is not None:
            ax.set_title(film.title.rpartition(", ")[2])  # It ends with the plane of the slice.
    elif len(film.times) > 1:
        rows, extent = fields.rows_of(film)
        shown = fields.space_time(ax, rows, extent, fields.limit_of([rows]))
        ax.set(xlabel=film.axis_label(0, drifting=True), ylabel=film.time_label)
    else:
        fields.profile(ax, film, last)
        return
    fields.colour_bar(shown, film, cax or beside(ax))


def beside(ax: Axes) -> Axes:
    """Axes for a colour bar that stays at the right of `ax`."""
    return ax.inset_axes((1.03, 0, 0.04, 1))


def columns_for(aspect: float) -> int:
    """How many snapshots with this height / width stand side by side."""
    return 4 if aspect >= 0.45 else 3 if aspect >= 0.3 else 2


def snapshots(film: Film, count: int, first: int = 0) -> list[int]:
    """The frames to show: `first`, the last, and between them times in a constant ratio.

    Domains grow as the square root of time, so they grow alike from each picture to the next.
    From time 0 the ratio is 4, and they double.
    """
    last = len(film.times) - 1
    count = min(count, last + 1 - first)
    start, end = film.times[first], film.times[-1]
    wanted = start + (end - start) * 4.0 ** np.arange(1 - count, 1)
    if start > 0:
        wanted = np.geomspace(start, end, count)
    chosen = [first] if count > 1 else []
    for place in range(1, count - 1):
        nearest = np.abs(film.times - wanted[place]).argmin()
        chosen.append(int(np.clip(nearest, chosen[-1] + 1, last - count + 1 + place)))
    return [*chosen, last]


def _single(sheet: Sheet, film: Film, last: Samples) -> None:
    if last.box.ndim == 1:
        sheet.begin(WIDTH, TOP + 1.7 + BELOW, film.title)
        ax = sheet.panel(LEFT, TOP, WIDTH - LEFT - 0.2, 1.7)
        draw_panel(ax, film)
    else:
        aspect = fields.aspect_of(last.box)
        width = min(WIDTH - LEFT - RIGHT, 3.3 / aspect)
        height, across = width * aspect, max(width + LEFT + RIGHT, 4.6)
        left, bar = (across - width - RIGHT + LEFT) / 2, max(height, 0.7)
        sheet.begin(across, TOP + height + BELOW + 0.2, film.title)
        ax = sheet.panel(left, TOP, width, height)
        draw_panel(ax, film, sheet.panel(left + width + GAP, TOP + (height - bar) / 2, 0.1, bar))
        fields.key_vortices(sheet, TOP + height + BELOW + 0.07, [ax])
    if film.times[0]:
        ax.set_title(film.moment(0) + (" round trips" if film.counts_round_trips else ""))


def _chain(sheet: Sheet, film: Film) -> float:
    width, height = WIDTH - LEFT - RIGHT, 2.4
    middle = TOP + height + BETWEEN
    top = middle + 0.9 + BETWEEN
    sheet.begin(WIDTH, top + GRAPH + BELOW, film.title)
    above, below = sheet.panel(LEFT, TOP, width, height), sheet.panel(LEFT, middle, width, 0.9)
    draw_panel(above, film, sheet.panel(LEFT + width + GAP, TOP, 0.09, height))
    fields.profile(below, film, film.carried(-1), drifting=True)
    heading(above, 0)
    heading(below, 1, film.moment(-1))
    return top


def _lattice(sheet: Sheet, film: Film, last: Samples, first: int) -> tuple[float, int]:
    aspect = fields.aspect_of(last.box)
    chosen = snapshots(film, columns_for(aspect), first)
    mosaic = Mosaic.fit(1, len(chosen), aspect, 2.6)
    top = mosaic.bottom + BETWEEN + 0.1
    sheet.begin(WIDTH, top + GRAPH + BELOW, film.title)
    (panels,), cax = mosaic.place(sheet)
    drifting = bool(last.box.periodic.all())  # An open edge would be carried into the picture.
    frames = [film.rolled(index) if drifting else film.read(index) for index in chosen]
    limit = fields.limit_of(frame.values for frame in frames)
    for place, (ax, index, frame) in enumerate(zip(panels, chosen, frames, strict=True)):
        shown = fields.image(ax, frame, limit)
        if film.has_defects:
            fields.mark_defects(ax, frame, film.order)
        heading(ax, place, film.moment(index))
    fields.label_plane([panels], film, last.box, drifting=drifting)
    fields.colour_bar(shown, film, cax)
    fields.key_vortices(sheet, mosaic.bottom + BELOW + 0.08, list(panels))
    return top, len(chosen)


def _volume(sheet: Sheet, film: Film, frames: Frames) -> None:
    """Slices through a 3D box at up to three times, and the whole box's defects and amplitude."""
    if len(frames) == 1:
        volumes.draw_rows(sheet, frames, [0], 0)
        return
    chosen = snapshots(film, 3)
    top = volumes.draw_rows(sheet, frames, chosen, GRAPH + BELOW)
    measured = _to_measure(film, frames.read(-1).size)
    amplitudes = np.array([_rms(frames.read(index)) for index in measured])
    measures, letter = volumes.measures(frames, measured), volumes.PANELS * len(chosen)
    _history(sheet, top, letter, film, film.times[measured], amplitudes, measures)


def _to_measure(film: Film, cells: int) -> list[int]:
    return film.spread(int(np.clip(_MEASURED_CELLS / cells, 9, 101)))


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def _has_measure(film: Film, last: Samples) -> bool:
    """Whether there is a defect measure: only a closed ring has a winding number."""
    winds = film.counts_phase(last) and last.box.ndim == 1
    return film.has_defects and not (winds and not last.box.periodic[0])


def _measure(film: Film, chosen: list[int], defects: bool) -> tuple[Floats, list[tuple[str, Any]]]:
    amplitudes, measures = [], []
    for frame in map(film.read, chosen):
        amplitudes.append(_rms(frame.values))
        if defects:
            with warnings.catch_warnings(action="ignore", category=ValidityWarning):
                measures.append(defect_measure(frame, order=film.order))
    return np.array(amplitudes), measures


def _history(
    sheet: Sheet,
    top: float,
    letter: int,
    film: Film,
    times: Floats,
    amplitudes: Floats,
    measures: list[Any],
) -> None:
    """A row of graphs against time, lettered from `letter`: any defects, and the amplitude."""
    graphs = sheet.row(top, 2 if measures else 1)
    for place, ax in enumerate(graphs):
        ax.set_xlabel(film.time_label)
        heading(ax, letter + place)
    colour = COLOURS["discrete" if film.counts_round_trips else "continuum"]
    looks: Any = {"color": colour, "marker": "o" if len(times) < 25 else "", "markersize": 2.5}
    graphs[-1].plot(times, amplitudes, **looks)
    graphs[-1].set_ylabel(f"rms {film.amplitude_label.removeprefix('the ')}")
    if amplitudes.max() > 30 * amplitudes.min() > 0:
        logarithmic(graphs[-1].yaxis)
    else:
        graphs[-1].set_ylim(0, 1.08 * amplitudes.max() or 1)
    if measures:
        name, values = measures[0][0], np.array([value for _, value in measures])
        graphs[0].plot(times, values, **looks)
        graphs[0].set_ylabel(fields.measure_label(name, film.units[0]))
        graphs[0].set_xlim(graphs[1].get_xlim())
        fields.scale_measure(graphs[0], name, values)

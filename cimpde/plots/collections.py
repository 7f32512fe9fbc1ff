"""The figure of several fields: a row for each, and their amplitudes against time."""

from dataclasses import replace

import numpy as np
import pde

from ..continuum import Solution
from ..report.frames import is_envelope_pair
from . import fields, runs
from .film import ORDER_SYMBOLS, Film, film_of
from .look import WIDTH, heading, literal
from .moments import nearest
from .sheet import BELOW, BETWEEN, GAP, GRAPH, LEFT, RIGHT, TOP, Sheet

_TALLEST = 1.7  # inches of a row


def films_of(result: Solution | pde.FieldCollection) -> list[Film]:
    """One for each field of a collection, or of a solution of several."""
    members: list[tuple[str, object]]
    if isinstance(result, Solution):
        members = [(name, result[name]) for name in result.equation.field_names]
    else:
        members = [(field.label or f"field {n}", field) for n, field in enumerate(result)]
    if is_envelope_pair(getattr(result, "final", result)):
        members.append((ORDER_SYMBOLS["orientation"], result))
    films = [replace(film_of(member), symbol=literal(name, 20)) for name, member in members]
    return films if isinstance(result, Solution) else [replace(f, title="") for f in films]


def draw(sheet: Sheet, films: list[Film], t: float | None = None) -> None:
    """All frames, or only that nearest to `t`. Of a 3D box it shows the middle slice."""
    first = films[0]
    box, last = first.read(-1).box, len(first.times) - 1
    in_time = t is None and last > 0
    chosen = [last if t is None else nearest(first, t)]
    width, height = WIDTH - LEFT - RIGHT, _TALLEST
    if box.ndim == 2:
        aspect = fields.aspect_of(box)
        chosen = runs.snapshots(first, runs.columns_for(aspect)) if in_time else chosen
        width = min((width + GAP) / len(chosen) - GAP, (_TALLEST if in_time else 2.4) / aspect)
        height = width * aspect
    across = WIDTH if in_time or box.ndim == 1 else max(width + LEFT + RIGHT, 4.6)
    left = (across - RIGHT + LEFT + GAP - len(chosen) * (width + GAP)) / 2
    pitch = height + (0.32 if box.ndim == 2 else BETWEEN)
    bottom = TOP + (len(films) - 1) * pitch + height
    sheet.begin(across, bottom + BELOW + 0.2 + in_time * (GRAPH + BETWEEN - 0.1), first.title)
    rows = []
    for row, film in enumerate(films):
        top = TOP + row * pitch
        panels = [
            sheet.panel(left + n * (width + GAP), top, width, height) for n in range(len(chosen))
        ]
        rows.append(panels)
        for n, (ax, index) in enumerate(zip(panels, chosen, strict=True)):
            has_moment = (last or film.times[0]) and not (in_time and box.ndim == 1)
            heading(ax, (row * len(chosen) + n) % 26, film.moment(index) if has_moment else "")
        if box.ndim == 1 and not in_time:
            fields.profile(panels[0], film, film.read(chosen[0]))
            continue
        cax = sheet.panel(left + len(chosen) * (width + GAP), top, 0.09, height)
        if box.ndim == 1:
            runs.draw_panel(panels[0], film, cax)
            continue
        frames = [*map(film.read, chosen)]
        limit = fields.limit_of(frame.values for frame in frames)
        shown = [fields.image(ax, frame, limit) for ax, frame in zip(panels, frames, strict=True)]
        fields.colour_bar(shown[-1], film, cax)
    if box.ndim == 2:
        fields.label_plane(rows, first, box)
    if in_time:
        _amplitudes(sheet, bottom + BETWEEN + 0.1, len(films) * len(chosen) % 26, films)


def _amplitudes(sheet: Sheet, top: float, letter: int, films: list[Film]) -> None:
    (ax,), chosen = sheet.row(top, 1), films[0].spread(101)
    for film in films:
        read = film.volume.read if film.volume else lambda index, film=film: film.read(index).values
        sizes = [np.sqrt(np.mean(np.abs(read(index)) ** 2)) for index in chosen]
        ax.plot(film.times[chosen], sizes, label=film.symbol)
    ax.update_datalim([(film.times[0], 0)])  # The margin above is then a share of the whole axis.
    ax.autoscale_view()
    ax.set(xlabel=films[0].time_label, ylabel="rms amplitude", ylim=(0, None))
    heading(ax, letter)
    fields.key_above(ax)

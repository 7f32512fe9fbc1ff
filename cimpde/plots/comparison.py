"""The figure of a comparison: the models on one colour scale, and how far they agree."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cimpde.crosscheck.comparison.frames import holds

from ..defects.box import Box
from ..defects.fields import Samples
from . import fields
from .film import Film, describe
from .look import (
    COLOURS,
    GREY,
    MINUS,
    NAMES,
    WIDTH,
    heading,
    label,
    line,
    logarithmic,
    points,
    remark,
)
from .runs import columns_for, snapshots
from .sheet import BELOW, BETWEEN, GRAPH, LEFT, RIGHT, Mosaic, Sheet
from .stripes import draw_stripes

if TYPE_CHECKING:
    from cimpde.crosscheck.comparison.result import Comparison

_WINDOW = 250  # wall widths of a ring that the last profiles cover
_LINE = 0.14  # inches for a line of text


def films_of(result: Comparison) -> dict[str, Film]:
    """The snapshots of each model that has any. Those of an equation that was given up are NaN.

    Of a volume they show the middle plane across z.
    """
    sites = np.array(result.machine.shape[:2], float)
    cells = np.array(result.plan.cells[:2])
    plane = [len(z) // 2 for z in result.axes[2:]]
    where = "".join(f", z = {result.axes[2][cell]:.3g}" for cell in plane)
    # A twisted field is drawn with open ends, or the jump at its seam would pass for a wall.
    closed = np.equal(result.plan.lattice.view_twists[:2], 0)
    box = Box(np.full(len(sites), -0.5), sites, cells, closed)

    def film(frames: Any) -> Film:
        return Film(
            np.asarray(result.snapshot_times, np.int64),
            lambda index: Samples(np.asarray(frames[index][..., *plane]), box),
            f"{describe(result.machine, result.seed)}, in the drifting frame{where}",
            ("sites", "round trips", "a0"),
            symbol=_symbol(result),
        )

    return {m: film(frames) for m, frames in result.snapshots.items() if holds(frames[0])}


def _symbol(result: Comparison) -> str:
    lattice = result.plan.lattice
    if lattice.has_stripes:
        return f"envelopes |A₊| {MINUS} |A₋|" if lattice.exact else "the envelope A"
    if not any(result.scales.carrier):
        return "a"
    return "staggered a" if result.machine.order.is_uniform else "the envelope"


def _remarks(result: Comparison) -> list[str]:
    """The result's remarks on its equations, in lines that fit the sheet."""
    return [line for note in result.remarks() for line in textwrap.wrap(note, 130)]


def overlaid(model: str) -> dict[str, Any]:
    """The looks of curves that nearly coincide: the machine's is a band under the others."""
    return line(model) | ({"linewidth": 3.2, "alpha": 0.27} if model == "discrete" else {})


def draw(sheet: Sheet, result: Comparison) -> None:
    """Fields above, in the drifting frame; defects, errors and annihilations below."""
    films = films_of(result)
    draw_fields = _chains if result.machine.ndim == 1 else _lattices
    top, letter, keys = draw_fields(sheet, result, films)
    if result.plan.lattice.has_stripes:
        letter += draw_stripes(sheet, result, top, letter)
        top += GRAPH + BETWEEN
    if remarks := _remarks(result):
        foot = (0.5, 0.27 / sheet.get_figheight())
        sheet.text(*foot, "\n".join(remarks), ha="center", va="bottom", color=GREY, fontsize=7)
    timed = any(np.isfinite(lags).any() for lags in result.lags.values())
    graphs = sheet.row(top, 2 + timed)
    _measures(graphs[0], result, list(films))
    _errors(graphs[1], result, list(films)[1:])
    if timed:
        _delays(graphs[2], result, list(films)[1:])
    for place, ax in enumerate(graphs):
        heading(ax, letter + place)
        ax.set_xlabel(films["discrete"].time_label)
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        ax.set_xlim(graphs[0].get_xlim())
    handles = [*graphs[0].lines, *keys]
    sheet.legend(handles=handles, loc="lower center", ncols=len(handles))


def _begin(sheet: Sheet, result: Comparison, film: Film, top: float) -> None:
    below = (GRAPH + BETWEEN) * result.plan.lattice.has_stripes + _LINE * len(_remarks(result))
    sheet.begin(WIDTH, top + below + GRAPH + BELOW + 0.25, film.title)


def _lattices(
    sheet: Sheet, result: Comparison, films: dict[str, Film]
) -> tuple[float, int, list[Artist]]:
    machine = films["discrete"]
    box = machine.read(0).box
    chosen = snapshots(machine, columns_for(aspect := fields.aspect_of(box)))
    mosaic = Mosaic.fit(len(films), len(chosen), aspect, 1.7)
    _begin(sheet, result, machine, top := mosaic.bottom + BETWEEN)
    panels, cax = mosaic.place(sheet)
    limit = fields.limit_of(film.read(index).values for film in films.values() for index in chosen)
    keys: list[Artist] = []
    for column, index in enumerate(chosen):
        reference = machine.read(index)
        walls = None if reference.is_complex else fields.walls_of(reference)
        for row, (model, film) in enumerate(films.items()):
            ax, frame = panels[row][column], film.read(index)
            shown = fields.image(ax, frame, limit)
            if row == 0:
                ax.set_title(film.moment(index), loc="right" if mosaic.width > 1.2 else "center")
            if not holds(frame.values):
                remark(ax, "left out")
            elif walls is None and result.machine.ndim == 3:
                fields.mark_defects(ax, frame)
            elif walls is None:
                marks = result.marks[model][result.marks[model][:, 0] == film.times[index]]
                if fields.mark_vortices(ax, marks[:, 1:3], marks[:, 3]) and len(marks):
                    keys = [*fields.vortex_keys()]
            elif fields.mark_walls(ax, walls) and len(walls):
                looks: Any = {"color": COLOURS["discrete"], "linewidth": 0.5}
                keys = [Line2D([], [], label="the machine's walls, in every row", **looks)]
    fields.label_plane(panels, machine, box)
    for row, model in enumerate(films):
        _name_row(panels[row][0], row, NAMES[model])
    fields.colour_bar(shown, machine, cax)
    return top, len(films), keys


def _name_row(ax: Axes, index: int, name: str) -> None:
    """Name a row at the sheet's left margin, since the time stands above the panel itself."""
    start = (0.12 / WIDTH, 1)
    place: Any = {"xycoords": ("figure fraction", "axes fraction"), "textcoords": "offset points"}
    ax.annotate(f"({chr(ord('a') + index)}) {name}", start, (0, 4), **place)


def _chains(
    sheet: Sheet, result: Comparison, films: dict[str, Film]
) -> tuple[float, int, list[Artist]]:
    machine = films["discrete"]
    mosaic = Mosaic.fit(1, len(films), 0.4 * len(films), 2.4)
    middle = mosaic.bottom + BETWEEN
    _begin(sheet, result, machine, top := middle + 0.9 + BETWEEN)
    (panels,), cax = mosaic.place(sheet)
    marks: Any = fields.EVENT | {"label": result.event_name}
    rows = {model: fields.rows_of(film) for model, film in films.items()}
    limit = fields.limit_of(values for values, _ in rows.values())
    keys: list[Artist] = []
    for place, (ax, model) in enumerate(zip(panels, films, strict=True)):
        shown = fields.space_time(ax, *rows[model], limit)
        events = result.events[model]
        if len(events.times) and len(result.events["discrete"].times) <= fields.MOST_EVENTS:
            keys = [*ax.plot(events.positions[:, 0], events.times, **marks)]
        heading(ax, place, NAMES[model])
    fields.label_axes([panels], machine.axis_label(0), machine.time_label)
    fields.colour_bar(shown, machine, cax)
    ax = sheet.panel(LEFT, middle, WIDTH - LEFT - RIGHT, 0.9)
    _profiles(ax, result, films)
    heading(ax, len(films), machine.moment(-1))
    return top, len(films) + 1, keys


def _profiles(ax: Axes, result: Comparison, films: dict[str, Film]) -> None:
    machine = films["discrete"]
    reference = machine.read(-1)
    x = reference.box.axes()[0]
    inside = x < max(_WINDOW * float(np.max(result.scales.l)), x[:20][-1])
    # The phase of stripes shows in their close-up, and their envelope's modulus here.
    is_phase = reference.is_complex and not result.plan.lattice.has_stripes
    for model, film in films.items():
        values = film.read(-1).values[inside]
        if is_phase:  # All models start on the machine's branch of the phase.
            start = reference.values[0]
            values = (np.unwrap(np.angle(values * start.conj())) + np.angle(start)) / (2 * np.pi)
        ax.plot(x[inside], np.abs(values) if np.iscomplexobj(values) else values, **overlaid(model))
    ax.set_xlim(-0.5, x[inside][-1] + reference.box.spacing[0] / 2)
    ax.set_xlabel(machine.axis_label(0) + ("" if inside.all() else ", the start of the ring"))
    if reference.is_complex and not is_phase:
        ax.set_ylim(0, 1.15 * np.abs(reference.values).max())
    of_complex = "phase / 2π" if is_phase else label("envelope |A|", "a0")
    ax.set_ylabel(of_complex if reference.is_complex else machine.amplitude_label)


def _measures(ax: Axes, result: Comparison, models: list[str]) -> None:
    for model in models:
        ax.plot(result.times, result.measures[model], **overlaid(model))
    ax.set_ylabel(fields.measure_label(result.measure, "sites"))
    fields.scale_measure(ax, result.measure, np.array([result.measures[m] for m in models]))


def _errors(ax: Axes, result: Comparison, models: list[str]) -> None:
    """The errors after the handoff. That at the handoff is tiny, and would stretch the scale."""
    errors = 100 * np.array([result.errors[model][1:] for model in models])
    for model, values in zip(models, errors, strict=True):
        ax.plot(result.times[1:], values, marker="o" * (len(values) < 3), **line(model))
    ax.set_ylabel("relative error (%)")
    if (known := errors[errors > 0]).size:
        ax.set_ylim(known.min() / 2, 2 * known.max())
        logarithmic(ax.yaxis)


def _delays(ax: Axes, result: Comparison, models: list[str]) -> None:
    times = result.events["discrete"].times
    ax.axhline(0, color=GREY, linewidth=0.4)
    for model in models:
        size: Any = {"markersize": 3 if len(times) < 100 else 1.5, "markeredgewidth": 0.6}
        ax.plot(times, result.lags[model], **points(model) | size)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -1), max(high, 1))
    ax.set_ylabel(f"{result.event_name} later by\n(round trips)")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))

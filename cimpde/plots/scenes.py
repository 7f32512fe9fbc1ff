"""What a movie shows. A scene sets a sheet up once, and then gives the artists of each frame."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from cimpde.crosscheck.comparison.frames import holds

from ..defects import Tracker, Tracks, defect_measure
from ..defects.box import Floats
from . import fields
from .comparison import overlaid
from .film import Film
from .look import NAMES, SIGNS, WIDTH
from .sheet import BELOW, BETWEEN, LEFT, RIGHT, TOP, Mosaic, Sheet
from .tracks import first_clear, strokes

CLOCK = (0.02, 0.025)  # where on the sheet the time stands
_TRAIL = 40  # frames for which a vortex's path stays in view
_LINGER = 3  # frames for which it outlasts the vortex
_GHOSTS = (3, 6, 9)  # frames back at which walls are drawn faintly


def lattices(sheet: Sheet, films: Mapping[str, Film], chosen: list[int]) -> Iterator[list[Artist]]:
    """2D fields side by side, with their walls or vortices and where those have been."""
    first = next(iter(films.values()))
    box = first.read(-1).box
    aspect = fields.aspect_of(box)
    stacked = aspect < 0.3
    rows, columns = (len(films), 1) if stacked else (1, len(films))
    mosaic = Mosaic.fit(rows, columns, aspect, 4.2)
    sheet.begin(WIDTH, mosaic.bottom + BELOW + 0.25, first.title)
    grid, cax = mosaic.place(sheet)
    panels = [ax for row in grid for ax in row]
    limit = fields.limit_of(film.read(i).values for film in films.values() for i in chosen)
    reels = []
    for ax, (model, film) in zip(panels, films.items(), strict=True):
        shown = fields.image(ax, film.carried(chosen[0]), limit)
        ax.set_title(NAMES.get(model, ""))
        reels.append(_lattice(ax, film, chosen))
    fields.label_plane(grid, first, box, drifting=True)
    fields.colour_bar(shown, first, cax)
    if first.read(-1).is_complex and first.has_defects:
        sheet.legend(handles=fields.vortex_keys(), loc="lower right", ncols=2, handlelength=1)
    for artists in zip(*reels, strict=True):
        yield [artist for part in artists for artist in part]


def _lattice(ax: Axes, film: Film, chosen: list[int]) -> Iterator[list[Artist]]:
    is_complex = film.counts_phase(film.read(-1))
    tracks = _tracks(ax, film, chosen) if is_complex else None
    earlier: deque[list[Any]] = deque(maxlen=max(_GHOSTS))
    for place, index in enumerate(chosen):
        samples = film.carried(index)
        ax.images[0].set_data(fields.shades(samples.values))
        ax.images[0].set_alpha(fields.brightness(samples.values))
        has_marks = film.has_defects and holds(samples.values)
        marks = fields.mark_defects(ax, samples, film.order) if has_marks else []
        trails: list[Artist] = []
        if tracks is not None:
            trails = _trails(ax, tracks, film.times[chosen[: place + 1]])
        elif not is_complex:
            ghosts = [line for back in _GHOSTS if back <= len(earlier) for line in earlier[-back]]
            faint = LineCollection(ghosts, colors="white", alpha=0.6, linewidths=0.6, gid="tracks")
            trails.append(ax.add_collection(faint, autolim=False))
            walls = (mark for mark in marks if isinstance(mark, LineCollection))
            earlier.append([line for lines in walls for line in lines.get_segments()])
        yield [ax.images[0], *trails, *marks, *ax.spines.values()]
        for artist in (*trails, *marks):
            artist.remove()


def _tracks(ax: Axes, film: Film, chosen: list[int]) -> Tracks | None:
    """The tracks from the first frame on in which the defects are few enough to follow by eye."""
    if not film.has_defects:
        return None
    frames = takewhile(lambda frame: holds(frame.values), map(film.carried, chosen))
    counts = np.array([defect_measure(frame, order=film.order)[1] for frame in frames])
    box = film.read(-1).box
    fit = np.flatnonzero(counts <= fields.most_marks(ax, box))
    if not fit.size:
        return None
    tracker = Tracker(order=film.order)
    for index in chosen[max(fit[0], first_clear(counts, box)) : len(counts)]:
        tracker.add(film.times[index], film.carried(index))
    return tracker.result()


def _trails(ax: Axes, tracks: Tracks, times: Floats) -> list[Artist]:
    """The recent paths of the vortices that are there at the last of `times`, or were just now."""
    points = tracks.points
    points = points[(times[-_TRAIL:][0] <= points["time"]) & (points["time"] <= times[-1])]
    living = points["track"][points["time"] >= times[-_LINGER - 1 :][0]]
    path = strokes(points[np.isin(points["track"], living)], tracks.box)[:, :2].T
    return [
        ax.plot(*path, color=colour, linewidth=width, gid="tracks")[0]
        for colour, width in (("white", 2.0), ("black", 0.9))
    ]


def chains(sheet: Sheet, films: Mapping[str, Film], chosen: list[int]) -> Iterator[list[Artist]]:
    """The profiles of 1D fields, under space-time plots that grow, with the walls' tracks."""
    first = next(iter(films.values()))
    mosaic = Mosaic.fit(1, len(films), 2.2 * len(films) / (WIDTH - LEFT - RIGHT), 2.4)
    sheet.begin(WIDTH, mosaic.bottom + BETWEEN + 1.1 + BELOW + 0.15, first.title)
    (panels,), cax = mosaic.place(sheet)
    rows = {model: fields.rows_of(film) for model, film in films.items()}
    limit = fields.limit_of(values for values, _ in rows.values())
    last, curtains = first.read(-1), []
    for ax, (model, film) in zip(panels, films.items(), strict=True):
        shown = fields.space_time(ax, *rows[model], limit)
        ax.set_title(NAMES.get(model, ""))
        if not film.counts_phase(last) and (tracks := _tracks(ax, film, chosen)) is not None:
            path = strokes(tracks.points, tracks.box).T
            ax.plot(*path, color="black", linewidth=0.6, gid="tracks")
        left, right, bottom, top = rows[model][1]
        curtain = Rectangle((left, bottom), right - left, top - bottom, color="white", linewidth=0)
        ax.add_artist(curtain)
        curtains.append(curtain)
    fields.label_axes([panels], first.axis_label(0, drifting=True), first.time_label)
    fields.colour_bar(shown, first, cax)

    below = sheet.panel(LEFT, mosaic.bottom + BETWEEN, WIDTH - LEFT - RIGHT, 1.1)
    spines = [spine for ax in panels for spine in ax.spines.values()]
    for index, curves in zip(chosen, _profiles(below, films, chosen, limit), strict=True):
        for curtain in curtains:
            curtain.set(y=top if index == chosen[-1] else first.times[index])
        yield [*curves, *curtains, *spines]


def _profiles(
    ax: Axes, films: Mapping[str, Film], chosen: list[int], limit: float
) -> Iterator[Sequence[Artist]]:
    """1D fields on top of each other."""
    first = next(iter(films.values()))
    box = (last := first.read(-1)).box
    x = fields.thinned(box.axes()[0])
    curves = [
        ax.plot(x, 0 * x, **overlaid(model) if model else {"color": SIGNS[0]})[0] for model in films
    ]
    ax.set(xlim=(box.lower[0], box.lower[0] + box.size[0]), ylim=(-1.1 * limit, 1.1 * limit))
    ax.set_xlabel(first.axis_label(0, drifting=True))
    ax.set_ylabel(("real part of " * last.is_complex) + first.amplitude_label)
    if len(films) > 1:
        fields.key_above(ax)
    for index in chosen:
        for film, curve in zip(films.values(), curves, strict=True):
            curve.set_ydata(fields.thinned(np.real(film.carried(index).values)))
        yield curves


def still(sheet: Sheet, films: Mapping[str, Film], index: int) -> None:
    """One frame of several films, without what came before it."""
    first = next(iter(films.values()))
    if first.read(-1).box.ndim == 1:
        sheet.begin(WIDTH, TOP + 1.7 + BELOW + 0.15, first.title)
        limit = fields.limit_of(film.read(index).values for film in films.values())
        next(_profiles(sheet.panel(LEFT, TOP, WIDTH - LEFT - 0.2, 1.7), films, [index], limit))
    else:
        next(lattices(sheet, films, [index]))
    sheet.text(*CLOCK, clock(first, index))


def clock(film: Film, index: int) -> str:
    """The time of a frame, with its unit."""
    return film.moment(index) + " round trips" * film.counts_round_trips

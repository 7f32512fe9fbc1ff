"""Fields in a 3D box, shown by three perpendicular slices."""

import warnings

import numpy as np
from matplotlib.axes import Axes

from cimpde.report.frames import Frames
from discrete.support.checks import ValidityWarning

from ..defects.box import Floats
from ..defects.order import Reading
from . import fields
from .film import Film, plane_name, slice_of
from .look import WIDTH, heading
from .sheet import BELOW, BETWEEN, GAP, LEFT, RIGHT, TOP, Sheet

_NORMALS = (2, 1, 0)  # The planes are xy, xz and yz.
_TALLEST = 1.8  # inches
_MOST_CROSSINGS = 1e6  # of walls between cells, in all frames measured: a few seconds' work


def _cell_to_cut(frames: Frames, chosen: list[int], axis: int) -> int:
    """The middle of `axis`, unless the field varies clearly more in another plane across it.

    So a droplet away from the centre of the box is not missed.
    """
    others = tuple(other for other in range(3) if other != axis)
    spread = sum(frames.read(index).std(axis=others) for index in chosen)
    spread = np.asarray(spread) + 1e-9 * np.abs(frames.read(chosen[-1])).max()  # hides round-off
    middle = len(spread) // 2
    return middle if spread[middle] >= 0.8 * spread.max() else int(spread.argmax())


def _layout(sizes: Floats) -> tuple[Floats, Floats]:
    """The left edges and the sizes in inches of three panels that show planes on one scale."""
    shares = np.maximum(sizes[:, 0], 0.85 * sizes[:, 0].max())  # A heading needs room too.
    widths = (WIDTH - RIGHT - 3 * LEFT) * shares / shares.sum()
    scale = min((widths / sizes[:, 0]).min(), _TALLEST / sizes[:, 1].max())
    return np.cumsum(widths + LEFT) - widths, np.maximum(scale * sizes, 0.25)


def draw_slices(sheet: Sheet, frames: Frames, chosen: list[int], room_below: float) -> float:
    """A row of three slices for each `chosen` frame, on one scale of length and of colour.

    Returns the distance in inches from the top of the sheet to the `room_below` them.
    """
    cells = {axis: _cell_to_cut(frames, chosen, axis) for axis in _NORMALS}
    films: dict[int, Film] = {axis: slice_of(frames, axis, cell) for axis, cell in cells.items()}
    limit = fields.limit_of(film.read(i).values for film in films.values() for i in chosen)
    lefts, inches = _layout(np.array([film.read(-1).box.size for film in films.values()]))
    height = max(inches[:, 1].max(), 0.7)
    below = TOP + len(chosen) * (height + BETWEEN)
    sheet.begin(WIDTH, below + room_below, films[2].title)
    panels: list[Axes] = []
    for row, index in enumerate(chosen):
        top = TOP + row * (height + BETWEEN)
        for column, (axis, film) in enumerate(films.items()):
            ax, plane = sheet.panel(lefts[column], top, *inches[column]), film.read(index)
            ax.set_anchor("NW")
            shown = fields.image(ax, plane, limit)
            if film.has_defects:
                fields.mark_defects(ax, plane, film.order)
            fields.label_plane([[ax]], film, plane.box)
            moment = f", {film.moment(index)}" if frames.times[-1] else ""
            heading(ax, len(panels), plane_name(frames, axis, cells[axis]) + moment)
            panels.append(ax)
    fields.colour_bar(shown, films[2], sheet.panel(WIDTH - RIGHT + GAP, TOP, 0.09, height))
    fields.key_vortices(sheet, below - BETWEEN + BELOW + 0.07, panels)
    return below


def wall_areas(frames: Frames, chosen: list[int]) -> list[float]:
    """The walls' area in each `chosen` frame; NaN in early ones that would take too long.

    The list is empty if no frame has an area.
    """
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        reading = Reading(frames)
    areas, crossings = [np.nan] * len(chosen), 0
    for place in reversed(range(len(chosen))):
        if (samples := reading(frames, chosen[place])).is_complex:
            return []
        crossings += sum(np.diff(samples.values > 0, axis=axis).sum() for axis in range(3))
        if crossings > _MOST_CROSSINGS:
            break
        areas[place] = fields.walls_of(samples).area
    return [] if np.isnan(areas[-1]) else areas

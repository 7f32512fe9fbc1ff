"""Fields in a 3D box: three perpendicular slices, and the defects in perspective."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, to_rgb
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from cimpde.report.frames import Frames
from discrete.support.checks import ValidityWarning

from ..defects import VortexLines, Walls, defect_measure, find_vortices
from ..defects.box import Box, Floats, Ints
from ..defects.fields import Samples
from ..defects.order import Reading
from . import fields
from .film import Film, plane_name, slice_of
from .look import COLOURS, GREY, PALETTE, WIDTH, heading
from .sheet import BELOW, BETWEEN, GAP, TOP, Sheet

PANELS = 4
"""In the row of one frame."""

_NORMALS = (2, 1, 0)  # The planes are xy, xz and yz.
_TALLEST, _MARGIN, _BAR, _VIEW = 1.8, 0.48, 0.62, 1.6  # inches
_MOST_CROSSINGS = 1e6  # of defects between cells, in all frames measured: a few seconds' work
_MOST_PIECES = 40_000  # triangles or segments in one view, roughly
_RAISED = 0.1  # inches, by which a view's empty margin reaches up into its heading
_ELEVATION, _AZIMUTH = 22, -58  # degrees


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
    widths = (WIDTH - _VIEW - _BAR - 3 * _MARGIN - 0.2) * shares / shares.sum()
    scale = min((widths / sizes[:, 0]).min(), _TALLEST / sizes[:, 1].max())
    return np.cumsum(widths + _MARGIN) - widths, np.maximum(scale * sizes, 0.25)


def draw_rows(sheet: Sheet, frames: Frames, chosen: list[int], room_below: float) -> float:
    """For each `chosen` frame three slices, on one scale of length and of colour, and a view.

    Returns the distance in inches from the top of the sheet to the `room_below` them.
    """
    cells = {axis: _cell_to_cut(frames, chosen, axis) for axis in _NORMALS}
    films: dict[int, Film] = {axis: slice_of(frames, axis, cell) for axis, cell in cells.items()}
    limit = fields.limit_of(film.read(i).values for film in films.values() for i in chosen)
    lefts, inches = _layout(np.array([film.read(-1).box.size for film in films.values()]))
    height = max(inches[:, 1].max(), _VIEW - BELOW)
    below = TOP + len(chosen) * (height + BETWEEN)
    sheet.begin(WIDTH, below + room_below + 0.1 * (not room_below), films[2].title)
    labels = [films[2].axis_label(0), films[2].axis_label(1), films[0].axis_label(1)]
    panels: list[Axes] = []
    reading = _reading(frames)
    for row, index in enumerate(chosen):
        top = TOP + row * (height + BETWEEN)
        for column, (axis, film) in enumerate(films.items()):
            ax, plane = sheet.panel(lefts[column], top, *inches[column]), film.read(index)
            ax.set_anchor("NW")
            shown = fields.image(ax, plane, limit)
            if film.has_defects:
                fields.mark_defects(ax, plane, film.order)
            fields.label_plane([[ax]], film, plane.box)
            heading(ax, PANELS * row + column, plane_name(frames, axis, cells[axis]))
            panels.append(ax)
        view = _view(sheet, top, Box.of(frames.grid), labels)
        name = _draw_defects(view, reading(frames, index)) if film.has_defects else "stripes"
        moment = f", {film.moment(index)}" if frames.times[-1] else ""
        heading(view, PANELS * row + 3, name + moment)
        view.set_title(view.get_title("left"), loc="left", y=1 - _RAISED / _VIEW)
    bar = sheet.panel(lefts[2] + inches[2, 0] + GAP, TOP, 0.07, max(inches[:, 1].max(), 0.7))
    fields.colour_bar(shown, films[2], bar)
    fields.key_vortices(sheet, below - BETWEEN + BELOW + 0.09, panels)
    return below


def measures(frames: Frames, chosen: list[int]) -> list[tuple[str, float]]:
    """The `defect_measure` of each `chosen` frame; NaN in early ones that would take too long.

    The list is empty if no frame has one.
    """
    reading, found, crossings = _reading(frames), [], 0
    for index in reversed(chosen):
        samples = reading(frames, index)
        if (crossings := crossings + _crossings(samples)) > _MOST_CROSSINGS:
            break
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):
            found.append(defect_measure(samples))
    return [(found[0][0], np.nan)] * (len(chosen) - len(found)) + found[::-1] if found else []


def _reading(frames: Frames) -> Reading:
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        return Reading(frames)


def _crossings(samples: Samples) -> int:
    """How many neighbours have opposite signs, or phases more than a right angle apart."""
    lines = (np.moveaxis(samples.values, axis, 0) for axis in range(3))
    return sum(int(np.sum((line[1:] * line[:-1].conj()).real < 0)) for line in lines)


def _view(sheet: Sheet, top: float, box: Box, labels: list[str]) -> Axes3D:
    """An empty box in perspective, at the right of the sheet."""
    across, down = sheet.get_size_inches()
    place = (
        1 - (_VIEW + 0.2) / across,
        1 - (top + _VIEW - _RAISED) / down,
        _VIEW / across,
        _VIEW / down,
    )
    ax = Axes3D(sheet, place, elev=_ELEVATION, azim=_AZIMUTH, facecolor="none")
    sheet.add_axes(ax)
    xlim, ylim, zlim = np.column_stack([box.lower, box.lower + box.size])
    ax.set(xlim=xlim, ylim=ylim, zlim=zlim)
    ax.set_box_aspect(np.maximum(box.size, box.size.max() / 8), zoom=0.86)
    ax.grid(False)
    ax.tick_params(pad=-4, labelsize=6)
    for axis, label in zip((ax.xaxis, ax.yaxis, ax.zaxis), labels, strict=True):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axis.set_label_text(label, fontsize=7)
        axis.labelpad = -9
        axis.pane.set(edgecolor=GREY, linewidth=0.4)
    return ax


def _draw_defects(ax: Axes3D, samples: Samples) -> str:
    """Draw the lines or the walls, unless they would fill the box, and return their name."""
    if _crossings(samples) > (_MOST_PIECES if samples.is_complex else _MOST_CROSSINGS):
        ax.text2D(0.5, 0.5, "too many to draw", ha="center", transform=ax.transAxes)
    elif samples.is_complex:
        _draw_lines(ax, find_vortices(samples))
    else:
        _draw_walls(ax, fields.walls_of(samples))
    return "vortex lines" if samples.is_complex else "walls"


def _draw_lines(ax: Axes3D, found: VortexLines) -> None:
    """Draw the lines within the box, the paler the further away they are."""
    if not len(found):
        return
    box, starts = found.box, np.delete(np.arange(len(found.vertices)), found.offsets[1:] - 1)
    segments = np.stack([found.vertices[starts], found.vertices[starts + 1]], axis=1)
    middles = box.wrap(segments.mean(axis=1))
    segments += (middles - segments.mean(axis=1))[:, None]
    eye = LightSource(90 - _AZIMUTH, _ELEVATION).direction
    depths = 0.5 - (middles - box.centre) @ eye / (box.size @ np.abs(eye))
    order = np.argsort(-depths)
    colours = 1 - (1 - np.array(to_rgb(COLOURS["discrete"]))) * (1 - depths[order, None] ** 1.5)
    width = float(np.clip(4 * np.sqrt(box.size.max() / found.length), 0.3, 1.2))
    lines = Line3DCollection(
        segments[order], colors=colours, linewidths=width, capstyle="round", gid="vortex lines"
    )
    ax.add_collection3d(lines, autolim=False)


def _draw_walls(ax: Axes3D, walls: Walls) -> None:
    """Draw the walls as shaded surfaces."""
    vertices, faces = walls.vertices, walls.faces
    if len(faces) > _MOST_PIECES:
        vertices, faces = _coarsened(vertices, faces, np.sqrt(3 * walls.area / _MOST_PIECES))
    if not len(faces):
        return
    corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = np.abs(normals @ LightSource(60 - _AZIMUTH, 45).direction)
    light /= np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    colours = np.outer(0.35 + 0.65 * light, to_rgb(PALETTE[5]))
    surfaces = Poly3DCollection(
        corners, facecolors=colours, linewidths=0, antialiased=False, rasterized=True, gid="walls"
    )
    ax.add_collection3d(surfaces, autolim=False)


def _coarsened(vertices: Floats, faces: Ints, size: float) -> tuple[Floats, Ints]:
    """Fewer triangles: the vertices in each cube of this `size` are merged into their mean."""
    cubes = np.unique(vertices // size, axis=0, return_inverse=True)[1].ravel()
    merged = np.column_stack([np.bincount(cubes, x) for x in vertices.T])
    faces = cubes[faces]
    return merged / np.bincount(cubes)[:, None], faces[(faces != np.roll(faces, 1, 1)).all(axis=1)]

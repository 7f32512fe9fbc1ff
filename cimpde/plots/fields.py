"""Fields on one pair of axes: images, space-time plots and profiles, with their defects."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from discrete.support.checks import ValidityWarning
from discrete.values import Array

from ..defects import find_vortices, find_walls
from ..defects.box import Box, Floats
from ..defects.fields import Samples
from ..defects.order import read
from ..defects.order.region import lit_amplitude
from .film import Film
from .look import AMPLITUDE, COLOURS, GREY, MINUS, PHASE, SIGNS, Numbers, label, logarithmic
from .sheet import Sheet

PIXELS = 2048
"""The most samples that an image keeps along an axis."""
MOST_EVENTS = 80
"""The most annihilations that are marked."""
EVENT: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "color": "black",
    "markersize": 3,
    "markerfacecolor": "white",
    "markeredgewidth": 0.6,
    "label": "annihilation",
    "gid": "annihilations",
}
_ROWS = 512
_SWINGS = 160  # changes of sign that a profile has room for
_ASPECTS = (1 / 16, 8)
_CLOSEST = 2.5  # points between defects, below which their marks would hide the field
_CHARGES: dict[int, dict[str, Any]] = {
    1: {"marker": "^", "markerfacecolor": "white", "markeredgecolor": "black"},
    -1: {"marker": "v", "markerfacecolor": "black", "markeredgecolor": "white"},
}
_VORTICES = {1: "vortex, +1", -1: f"vortex, {MINUS}1"}


def aspect_of(box: Box) -> float:
    """Height / width of a panel for `box`: the true one, unless that would leave a mere line."""
    return float(np.clip(box.size[1] / box.size[0], *_ASPECTS))


def limit_of(fields: Iterable[Array]) -> float:
    """The end of a colour scale that holds all of `fields`, rounded up to two digits."""
    highest = max(float(np.nanmax(np.abs(values), initial=0)) for values in fields) or 1.0
    unit = 10.0 ** (math.floor(math.log10(highest)) - 1)
    return unit * math.ceil(highest / unit - 1e-9)


def thinned(values: Array) -> Array:
    """At most `PIXELS` evenly spread samples along each axis."""
    for axis, count in enumerate(values.shape):
        if count > PIXELS:
            values = values.take(((np.arange(PIXELS) + 0.5) * count / PIXELS).astype(int), axis)
    return values


def shades(values: Array) -> Array:
    """What an image shows of values indexed [x, y]: the amplitude or the phase, indexed [y, x]."""
    values = thinned(values).T
    return np.angle(values) if np.iscomplexobj(values) else values


def brightness(values: Array) -> Array | None:
    """How much of the phase's colour shows on black: the amplitude over that of the lit part."""
    if not np.iscomplexobj(values):
        return None
    sizes = np.nan_to_num(np.abs(thinned(values).T))
    return np.minimum(sizes / (lit_amplitude(sizes) or 1), 1)


def _show(ax: Axes, values: Array, extent: Any, limit: float) -> AxesImage:
    colours, limit = (PHASE, math.pi) if np.iscomplexobj(values) else (AMPLITUDE, limit)
    for axis, inches in zip((ax.xaxis, ax.yaxis), inches_of(ax), strict=True):
        axis.set_major_locator(MaxNLocator(int(np.clip(2.4 * inches, 1, 6)), steps=[1, 2, 5, 10]))
    # Colours are resampled and not phases, whose mean across the cut at pi would be 0.
    image = ax.imshow(
        shades(values),
        colours,
        vmin=-limit,
        vmax=limit,
        alpha=brightness(values),
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation_stage="rgba",
    )
    ax.set(xlim=extent[:2], ylim=extent[2:], facecolor="black" if colours is PHASE else "white")
    return image


def inches_of(ax: Axes) -> Floats:
    """The width and height of `ax`."""
    return np.array(ax.bbox.size) / ax.figure.dpi


def extent_of(box: Box) -> tuple[float, ...]:
    """Left, right, bottom and top of a box."""
    return tuple(np.column_stack([box.lower, box.lower + box.size]).ravel())


def image(ax: Axes, samples: Samples, limit: float) -> AxesImage:
    """A 2D field with x across: amplitudes from -limit to limit, or the phase, dark where faint."""
    shown = _show(ax, samples.values, extent_of(samples.box), limit)
    shape_like(ax, samples.box)
    return shown


def shape_like(ax: Axes, box: Box) -> None:
    """Give `ax` the aspect ratio for `box`."""
    ax.set_aspect(1 if is_to_scale(box) else aspect_of(box) * box.size[0] / box.size[1])
    ax.apply_aspect()


def is_to_scale(box: Box) -> bool:
    """Whether the panel for `box` has its true aspect ratio."""
    return bool(_ASPECTS[0] <= box.size[1] / box.size[0] <= _ASPECTS[1])


def label_axes(panels: Sequence[Sequence[Axes]], x: str, y: str) -> None:
    """Label the lower and the left edge of a grid of panels."""
    for i, row in enumerate(panels):
        for j, ax in enumerate(row):
            last = i == len(panels) - 1
            if len(row) > 1:  # A number at the right edge would run into the next panel's first.
                (left, right), ticks = ax.get_xlim(), ax.get_xticks()
                end = right - (right - left) * min(0.08 / inches_of(ax)[0], 0.2)
                ax.set_xticks(ticks[(left <= ticks) & (ticks <= end)])
            ax.tick_params(labelbottom=last, labelleft=j == 0)
            ax.set(xlabel=x if last else "", ylabel="" if j else y)


def label_plane(
    panels: Sequence[Sequence[Axes]], film: Film, box: Box, *, drifting: bool = False
) -> None:
    """Label a grid of images of `box`."""
    x, y = (film.axis_label(axis, drifting=drifting) for axis in (0, 1))
    if inches_of(panels[0][0])[1] < 0.06 * len(y):
        y = y.replace(" (", "\n(")
    label_axes(panels, x if is_to_scale(box) else f"{x}, not to scale", y)


def rows_of(film: Film) -> tuple[Array, tuple[float, ...]]:
    """A 1D film as an array [x, t] in the drifting frame, evenly spaced in time, and its extent."""
    times, box = film.times, film.read(-1).box
    steps = np.diff(times)
    even = len(times) <= _ROWS and np.allclose(steps, steps[0], rtol=1e-6, atol=0)
    instants, step = np.linspace(times[0], times[-1], len(times) if even else _ROWS, retstep=True)
    nearest = np.searchsorted(times[:-1] + steps / 2, instants)
    rows = {index: thinned(film.carried(index).values) for index in np.unique(nearest)}
    extent = (*extent_of(box), times[0] - step / 2, times[-1] + step / 2)
    return np.column_stack([rows[index] for index in nearest]), extent


def space_time(ax: Axes, rows: Array, extent: tuple[float, ...], limit: float) -> AxesImage:
    """What `rows_of` gives, with x across and time upward."""
    shown = _show(ax, rows, extent, limit)
    beyond = (extent[3] - extent[2]) / rows.shape[1] / 2
    ax.set_ylim(extent[2] + beyond, extent[3] - beyond)
    return shown


def colour_bar(shown: AxesImage, film: Film, cax: Axes) -> None:
    """The scale of an image."""
    bar = cax.figure.colorbar(shown, cax=cax, format=Numbers())
    if shown.get_cmap().name == PHASE.name:
        bar.set_ticks([-math.pi, 0, math.pi], labels=[f"{MINUS}π", "0", "π"])
        bar.set_label(f"phase of {film.symbol}")
    else:
        bar.set_ticks(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
        bar.set_label(film.amplitude_label)


def walls_of(samples: Samples, order: str | None = None) -> Any:
    """The walls to draw. The warning about an alternating field is left out: a figure shows it."""
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        return find_walls(samples, order=order)


def most_marks(ax: Axes, box: Box) -> float:
    """How many walls of a chain, or vortices of a lattice, `ax` has room to mark."""
    return float(np.prod(72 * inches_of(ax)[: box.ndim] / (box.ndim * _CLOSEST)))


def mark_defects(ax: Axes, samples: Samples, order: str | None = None) -> list[Artist]:
    """Draw the walls and the vortices of a 2D field, unless they would hide it."""
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        samples = read(samples, order=order)
    marks = [] if samples.is_complex else mark_walls(ax, walls_of(samples))
    if samples.is_complex or samples.quadrature is not None:
        found = find_vortices(samples)
        marks += mark_vortices(ax, found.positions, np.sign(found.charges))
    return marks


def mark_walls(ax: Axes, walls: Any) -> list[Artist]:
    """Draw 2D walls as lines, unless they would hide the field."""
    area, length = 72**2 * inches_of(ax).prod(), walls.length
    if length * math.sqrt(area / walls.box.size.prod()) * _CLOSEST * 1.5 > area:
        return []
    lines = LineCollection(walls.pieces(), colors=COLOURS["discrete"], linewidths=0.5, gid="walls")
    return [ax.add_collection(lines, autolim=False)]


def mark_vortices(ax: Axes, positions: Floats, charges: Array) -> list[Artist]:
    """Draw vortices by charge, smaller as they crowd, unless they would hide the field."""
    apart = 72 * math.sqrt(inches_of(ax).prod() / max(len(charges), 1))
    if apart < 2 * _CLOSEST:
        return []
    size = min(0.35 * apart, 4 + inches_of(ax).max() / 2)
    marks = [_vortex_line(charge, positions[charges == charge], size) for charge in _CHARGES]
    return [ax.add_line(mark) for mark in marks]


def _vortex_line(charge: int, positions: Floats, size: float) -> Line2D:
    looks: Any = {"linestyle": "none", "markersize": size, "markeredgewidth": size / 9, "zorder": 4}
    names: Any = {"label": _VORTICES[charge], "gid": f"vortices{charge:+d}"}
    return Line2D(positions[:, 0], positions[:, 1], **_CHARGES[charge], **looks, **names)


def vortex_keys() -> list[Line2D]:
    """The entries of a legend for vortices."""
    return [_vortex_line(charge, np.empty((0, 2)), 5.5) for charge in _CHARGES]


def key_vortices(sheet: Sheet, top: float, panels: list[Axes]) -> None:
    """Explain the marks of vortices, if any are drawn, `top` inches down the right of the sheet."""
    if any(len(np.asarray(line.get_xdata())) for ax in panels for line in ax.lines):
        corner = (1 - 0.1 / sheet.get_figwidth(), 1 - top / sheet.get_figheight())
        sheet.legend(
            handles=vortex_keys(),
            loc="center right",
            bbox_to_anchor=corner,
            ncols=2,
            handlelength=1,
        )


def profile(ax: Axes, film: Film, samples: Samples, *, drifting: bool = False) -> None:
    """A 1D field against x: a real one with its walls, a complex one in parts.

    Of a field that swings too often for the panel, only the start is shown.
    """
    swings = np.flatnonzero(np.diff(samples.values.real > 0))
    end = max(swings[_SWINGS // 4], _SWINGS) if len(swings) > _SWINGS else None
    x, values = samples.box.axes()[0][:end], samples.values[:end]
    right = x[-1] + samples.box.spacing[0] / 2
    width = 1.1 if len(x) < 1000 else 0.6
    ax.axhline(0, color=GREY, linewidth=0.4)
    if samples.is_complex:
        ax.plot(x, values.real, color=SIGNS[1], linewidth=width, label="real part")
        ax.plot(x, values.imag, "--", color=SIGNS[-1], linewidth=width, label="imaginary part")
        ax.plot(x, np.abs(values), color=SIGNS[0], linewidth=width, label="modulus")
    else:
        ax.plot(x, values, color=SIGNS[0], linewidth=width, marker="." if len(x) < 50 else "")
    if film.has_defects and not film.counts_phase(samples):
        walls = walls_of(samples, film.order).positions
        walls = walls[walls <= right]
        if 0 < len(walls) <= most_marks(ax, samples.box):
            looks: Any = {"color": SIGNS[1], "markerfacecolor": "white", "label": "walls"}
            ax.plot(walls, np.zeros_like(walls), "o", gid="walls", **looks)
    limit = 1.1 * limit_of([values])
    ax.set(xlim=(samples.box.lower[0], right), ylim=(-limit, limit))
    ax.set_xlabel(film.axis_label(0, drifting=drifting) + ", the start only" * bool(end))
    ax.set_ylabel(film.amplitude_label)
    if ax.get_legend_handles_labels()[0]:
        key_above(ax)


def key_above(ax: Axes) -> None:
    """A legend in the line of the heading."""
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, borderpad=0.2)


def measure_label(measure: str, length_unit: str) -> str:
    """The axis label of what `defect_measure` gives."""
    if measure in ("wall_length", "line_length"):
        return label(measure.replace("_", " "), length_unit)
    if measure == "wall_area":
        return label("wall area", f"{length_unit}^2")
    return "winding number" if measure == "winding" else f"number of {measure}"


def scale_measure(ax: Axes, measure: str, values: Array) -> None:
    """Give a graph of defects against time a scale from zero, or else a logarithmic one."""
    if measure != "winding" and np.nanmax(values) > 10 * np.nanmin(values) > 0:
        logarithmic(ax.yaxis)
        return
    low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 0)
    if measure == "winding":
        low, high = np.nanmin(values) - 0.6, np.nanmax(values) + 0.6
    margin = 0.05 * (span := high - low or 1)
    ax.set_ylim(low - margin, low + span + margin)
    whole = measure not in ("wall_length", "wall_area", "line_length")
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))

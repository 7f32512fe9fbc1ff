"""The map of regimes: where either equation describes the machine."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, SymLogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..defects.box import Floats
from .look import GREY, MINUS, heading, logarithmic
from .sheet import Sheet

if TYPE_CHECKING:
    from cimpde.crosscheck.lifetimes.regimes import Regimes

_LEVELS: dict[int, Any] = {1: "solid", 10: "dashed"}
_KNEE = 3  # Errors below level / _KNEE are interpolated linearly, and larger ones by their log.
_COLOURS = ListedColormap(mpl.colormaps["PuOr_r"](np.linspace(0.15, 0.85, 255)))
_WIDEST_STEP = 2.6  # the largest factor between neighbours that a contour may be drawn through
_MOST_WRITTEN = (12, 7)  # pumps and reflectivities whose errors fit into their cells
_WITHIN: dict[str, Any] = {"color": "black", "linestyle": "", "marker": ".", "markersize": 3.5}
_NO_NUMBER = "#aaaaaa"
_PINNED: dict[str, Any] = {"facecolor": "white", "edgecolor": GREY, "hatch": "////", "linewidth": 0}


def draw(sheet: Sheet, result: Regimes) -> None:
    """Each equation's error, where it is below the machine's spread, and where walls are pinned.

    A fine grid has contours, and a small one has the errors written in its cells.
    """
    title = f"Lifetime of {result.kind} {result.size:g} at {result.gain_db:g} dB"
    panels = sheet.graphs(2, f"{title}: error against the machine", height=3.0)
    errors = {
        "continuum": result.continuum_relative_error,
        "corrected": result.corrected_relative_error,
    }
    for place, (ax, (model, error)) in enumerate(zip(panels, errors.items(), strict=True)):
        mesh = _map(ax, result, 100 * error, getattr(result, f"{model}_within_spread"))
        heading(ax, place, model)
    panels[0].set_ylabel(f"pump {MINUS} 1")
    panels[1].tick_params(labelleft=False)
    name = f"equation / machine {MINUS} 1 (%)"
    bar = sheet.colorbar(mesh, ax=panels, label=name, pad=0.02, aspect=25, extend="max")
    ticks = [-100, -10, -1, 0, 1, 10, 100]
    bar.set_ticks(ticks, labels=[f"{tick}".replace("-", MINUS) for tick in ticks])
    bar.minorticks_off()
    keys: list[Any] = [
        Line2D([], [], color="black", linewidth=0.9, linestyle=dashes, label=f"{level}%")
        for level, dashes in _LEVELS.items()
        if _is_fine(result)
    ]
    if result.continuum_within_spread.any() or result.corrected_within_spread.any():
        keys.append(Line2D([], [], label="below the machine's spread", **_WITHIN))
    if result.pinned.any():
        keys.append(Patch(label="pinned by the lattice", **_PINNED))
    if any((np.isnan(error) & ~result.pinned).any() for error in errors.values()):
        keys.append(Patch(facecolor=_NO_NUMBER, label="no number"))
    if keys:
        sheet.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _is_fine(result: Regimes) -> bool:
    """Whether errors can be interpolated. They go as powers of pump - 1 and of r^2 / t^2."""
    axes = result.pump - 1, result.reflectivity / (1 - result.reflectivity)
    return all(len(axis) > 3 and (axis[1:] / axis[:-1]).max() < _WIDEST_STEP for axis in axes)


def _edges(centres: Floats, alone: float) -> Floats:
    """The borders of the cells around `centres`; a single cell reaches `alone` to either side."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([alone])
    return np.concatenate(
        [centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]]
    )


def _map(ax: Axes, result: Regimes, percent: Floats, within: Any) -> Any:
    excess = result.pump - 1
    x, y = np.clip(_edges(result.reflectivity, 0.05), 0, 1), np.exp(_edges(np.log(excess), 0.5))
    errors = np.ma.masked_where(result.pinned | ~np.isfinite(percent), percent)
    norm = SymLogNorm(0.1, linscale=0.3, vmin=-100, vmax=100)
    ax.set_facecolor(_NO_NUMBER)
    mesh = ax.pcolormesh(x, y, errors, cmap=_COLOURS, norm=norm, rasterized=True)
    ax.set(xlabel="reflectivity", xlim=x[[0, -1]], ylim=y[[0, -1]])
    logarithmic(ax.yaxis)
    for axis, values in ((ax.xaxis, result.reflectivity), (ax.yaxis, excess)):
        if len(values) <= 4:
            axis.set_ticks(values, [f"{value:.4g}" for value in values], minor=False)
            axis.set_ticks([], minor=True)
    middles, heights = (x[1:] + x[:-1]) / 2, np.sqrt(y[1:] * y[:-1])
    if _is_fine(result):
        _contours(ax, result, errors)
    elif len(excess) <= _MOST_WRITTEN[0] and np.diff(x).min() > np.ptp(x) / (_MOST_WRITTEN[1] + 1):
        for i, j in np.argwhere(~np.ma.getmaskarray(errors)):
            shown = round(float(f"{errors[i, j]:.2g}"), 2)
            text = f"{shown:+g}".replace("-", MINUS) if shown else "0.00"
            ax.text(middles[j], heights[i], text, ha="center", va="center", gid="error")
        heights = y[:-1] ** 0.8 * y[1:] ** 0.2  # The dots go under the numbers.
    rows, columns = np.nonzero(within)
    ax.plot(middles[columns], heights[rows], gid="within the spread", **_WITHIN)
    cells = [
        [(x[j], y[i]), (x[j + 1], y[i]), (x[j + 1], y[i + 1]), (x[j], y[i + 1])]
        for i, j in np.argwhere(result.pinned)
    ]
    pinned = PolyCollection(cells, gid="pinned", zorder=2.2, antialiased=False, **_PINNED)
    ax.add_collection(pinned, autolim=False)
    return mesh


def _contours(ax: Axes, result: Regimes, percent: Floats) -> None:
    """Errors go as powers of pump - 1, so they are interpolated on a logarithmic scale.

    That scale keeps the sign: between errors of opposite sign lies a valley of small ones. A
    contour ends where the machine's spread exceeds its level, as errors there jump about.
    """
    for level, dashes in _LEVELS.items():
        erratic = 100 * result.discrete_spread / result.discrete > level
        heights = np.ma.masked_where(erratic, np.ma.arcsinh(_KNEE * percent / level))
        contours = contour_generator(result.reflectivity, np.log(result.pump - 1), heights)
        for sign in (1, -1):
            for path in map(np.asarray, contours.lines(sign * np.arcsinh(_KNEE))):
                looks: Any = {"color": "black", "linewidth": 0.9, "linestyle": dashes}
                ax.plot(path[:, 0], np.exp(path[:, 1]), gid=f"{level}%", **looks)

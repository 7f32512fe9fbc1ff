"""The figure of a sweep: each quantity's mean, with its standard error, against the parameters."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..sweeps.labels import text
from .look import (
    GREY,
    PALE,
    PALETTE,
    heading,
    label,
    literal,
    logarithmic,
    quantity_name,
    remark,
    strip,
)
from .sheet import Sheet

if TYPE_CHECKING:
    from ..sweeps.result import Sweep

_MOST_PANELS = 12
_MOST_TICKS = 12
_MARKERS = "osD^vPX"


def draw(sheet: Sheet, result: Sweep) -> None:
    """A panel for each quantity that varies, with the longest axis across and others as curves."""
    varying = [n for n, x in result.values.items() if len(np.unique(x[np.isfinite(x)])) > 1]
    # A job's summary repeats the parameters that it was given.
    names = [name for name in varying if name not in result.axes] or list(result.values)
    seeds = result.plan.seeds
    title = f"Sweep of {literal(result.plan.job, 30)}"
    if seeds > 1 and result.finished.size > seeds:
        title += f": mean and standard error of {seeds} members"
    elif seeds > 1:
        title += f": {seeds} members"
    if not result.finished.all():
        title += f"; {result.finished.sum()} of {result.finished.size} finished"
    if len(names) > _MOST_PANELS:
        title += f"; {_MOST_PANELS} of {len(names)} quantities"
    names = names[:_MOST_PANELS]
    columns, height = 2 if len(names) == 4 else 3, 2.7 if len(names) < 3 else 2.0
    panels = sheet.graphs(max(len(names), 1), title, columns=columns, height=height)
    if not names:
        remark(panels[0], "no member gave a number")
    for place, (ax, name) in enumerate(zip(panels, names, strict=False)):
        (_ensemble if result.finished.size == seeds else _quantity)(ax, result, name)
        if len(names) > 1:
            heading(ax, place)
    sheet.key(panels, columns=3)


def _label(result: Sweep, name: str) -> str:
    return label(literal(quantity_name(name), 30), literal(result.units[name], 20))


def _is_numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) and np.isfinite(value) for value in values)


def _ensemble(ax: Axes, result: Sweep, name: str) -> None:
    """Draw each member's value, for a sweep whose grid has only one point."""
    values = result.values[name][np.isfinite(result.values[name])]
    ax.set(xlabel=_label(result, name), ylabel="members")
    if not values.size:
        remark(ax, "no member gave a number")
        return
    close = np.ptp(values) <= 1e-9 * np.abs(values).max()
    around = values[0] + np.array([-1, 1]) * (0.05 * abs(values[0]) or 0.5)
    ax.hist(values, around if close else "sturges", color=PALE, edgecolor=GREY, linewidth=0.5)
    mean, error = result.mean[name].item(), result.standard_error[name].item()
    ax.axvline(mean, color=PALETTE[0], label="mean")
    if np.isfinite(error):
        looks: Any = {"color": PALETTE[0], "alpha": 0.25, "linewidth": 0}
        ax.axvspan(mean - error, mean + error, label="standard error", **looks)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _quantity(ax: Axes, result: Sweep, name: str) -> None:
    axes = {key: values for key, values in result.axes.items() if len(values) > 1}
    across = max(axes, key=lambda key: (_is_numeric(axes[key]), len(axes[key])))
    ticks, place = axes.pop(across), list(result.axes).index(across)
    means, errors = (
        np.moveaxis(part[name], place, -1).reshape(-1, len(ticks))
        for part in (result.mean, result.standard_error)
    )
    curves = [
        literal(", ".join(f"{k} = {text(v)}" for k, v in zip(axes, values, strict=True)), 40)
        for values in itertools.product(*axes.values())
    ]
    ax.set_xlabel(literal(across, 30))
    if len(curves) > len(_MARKERS):
        rows = [", ".join(map(text, values)) for values in itertools.product(*axes.values())]
        _table(ax, means, ticks, rows, _label(result, name))
        ax.set_ylabel(literal(", ".join(axes), 30))
        return
    numeric = _is_numeric(ticks)
    x = np.array(ticks if numeric else range(len(ticks)), float)
    order = np.argsort(x)
    for number, (curve, mean, error) in enumerate(zip(curves, means, errors, strict=True)):
        colour, known = PALETTE[number], np.isfinite(mean)
        dashes = "-" if numeric else "none"
        looks: Any = {"color": colour, "linestyle": dashes, "linewidth": 0.8, "gid": name}
        at = x if numeric else x + 0.08 * (number - (len(curves) - 1) / 2)
        ax.plot(
            at[order], mean[order], marker=_MARKERS[number], label=f" {curve}".rstrip(), **looks
        )
        ax.errorbar(at[known], mean[known], error[known], fmt="none", color=colour, elinewidth=0.8)
    ax.set_ylabel(_label(result, name))
    if not numeric:
        _name_ticks(ax.xaxis, ticks)
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    elif x.max() > 30 * x.min() > 0 and np.median(x) < x.max() / 4:
        logarithmic(ax.xaxis)
    if _spans_decades(means):
        ax.set_ylim(np.nanmin(means) / 3, 3 * np.nanmax(means))
        logarithmic(ax.yaxis)
    _missing(ax, x, ~np.isfinite(means))


def _spans_decades(means: Any) -> bool:
    known = means[~np.isnan(means)]
    return bool(known.size and np.inf > known.max() > 100 * known.min() > 0)


def _missing(ax: Axes, x: Any, gaps: Any) -> None:
    """Mark where each curve has no number, in a strip above the data."""
    if not (curves := np.flatnonzero(gaps.any(axis=1))).size:
        return
    for curve, height in zip(curves, strip(ax, len(curves)), strict=True):
        looks: Any = {"color": PALETTE[curve], "transform": ax.get_xaxis_transform()}
        ax.plot(x[gaps[curve]], np.full(gaps[curve].sum(), height), "x", label="no number", **looks)


def _table(ax: Axes, means: Any, ticks: list[Any], rows: list[str], name: str) -> None:
    """With more curves than can be told apart, the means as a map; grey cells have no number."""
    colours = mpl.colormaps["viridis"].with_extremes(bad=PALE)
    norm = "log" if _spans_decades(means) else "linear"
    shown = ax.imshow(means, colours, norm, origin="lower", aspect="auto", interpolation="nearest")
    _name_ticks(ax.xaxis, ticks)
    _name_ticks(ax.yaxis, rows)
    bar = ax.figure.colorbar(shown, ax=ax, label=name)
    if norm == "log":
        logarithmic(bar.ax.yaxis)


def _name_ticks(axis: Any, values: list[Any]) -> None:
    places = range(0, len(values), -(-len(values) // _MOST_TICKS))
    shown = [values[i] for i in places]
    names = [literal(f"{v:.4g}" if isinstance(v, float) else text(v), 18) for v in shown]
    crowded = axis.axis_name == "x" and len(names) * max(map(len, names)) > 24
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places, names, **slant)

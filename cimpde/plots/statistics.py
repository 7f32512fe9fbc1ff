"""The figure of statistics: measured curves and numbers beside their predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from ..defects.statistics.result import COLUMNS
from .fields import thinned
from .look import (
    COLOURS,
    GREY,
    PALETTE,
    heading,
    label,
    literal,
    logarithmic,
    quantity_name,
    with_times_sign,
)
from .sheet import Sheet

if TYPE_CHECKING:
    from ..defects.statistics.result import Curve, Statistics

_PREDICTIONS: dict[str, dict[str, Any]] = {
    "theory": {"color": COLOURS["theory"], "linestyle": "-"},
    "linear": {"color": PALETTE[3], "linestyle": (0, (4, 1.5))},
    "thermal": {"color": PALETTE[4], "linestyle": (0, (1.2, 1.2))},
}
_MARKERS = {"theory": "^", "linear": "s", "thermal": "v"}
_SPECTRA = ("spectrum", "structure_factor")
_SHORT = {
    "correlation": "amplitude correlation",
    "spin_correlation": "spin correlation",
    "domain_lengths": "probability density",
    "winding": "probability",
}


def draw(sheet: Sheet, result: Statistics) -> None:
    """One panel for each curve, the modes of a lattice, and each number's ratio to theory."""
    ratios = {name: row for name, item in result.scalars.items() if (row := _ratios(item))}
    has_modes = len(result.shape) == 2 and result.modes.max() > 0
    count, title = len(result.curves), f"Statistics of {literal(with_times_sign(result.title), 90)}"
    panels = sheet.full_rows(count + has_modes + bool(ratios), title, height=1.95)
    colour = COLOURS["continuum" if result.model == "continuum" else "discrete"]
    for ax, name in zip(panels, result.curves, strict=False):
        _curve(ax, result, name, colour)
    if has_modes:
        _modes(panels[len(result.curves)], result)
    if ratios:
        _numbers(panels[-1], ratios)
    for place, ax in enumerate(panels):
        heading(ax, place)
    sheet.key(panels)


def _shown(name: str, curve: Curve) -> slice:
    """The part of a curve before its long tail."""
    size = np.abs(np.nan_to_num(curve.value))
    if name == "winding" or name in _SPECTRA or not size.any():
        return slice(None)
    noise = 3 * np.nan_to_num(curve.error) * (name != "domain_lengths")
    clear = np.flatnonzero(size > np.maximum(0.02 * size.max(), noise))
    # Single noisy points in the tail pass too, so the curve ends at the first long gap.
    gaps = np.flatnonzero(np.diff(clear) > np.maximum(8, clear[:-1]))
    last = clear[gaps[0] if gaps.size else -1] if clear.size else len(size)
    return slice(max(12, int(1.4 * last) + 2))


def _has_tail(spectrum: Curve) -> bool:
    """Whether a spectrum falls from long waves to short ones, so that k is best drawn as ln k.

    That axis would squeeze the peak of stripes, and lose the only point of a uniform field.
    """
    k, power = spectrum.x, spectrum.value
    return bool(k[power.argmax()] < k[-1] / 8 and np.sum(power[k > 0] > 1e-10 * power.max()) > 2)


def _curve(ax: Axes, result: Statistics, name: str, colour: str) -> None:
    curve = result.curves[name]
    part = _shown(name, curve)
    x, value, error = curve.x[part], curve.value[part], curve.error[part]
    if has_tail := name in _SPECTRA and _has_tail(curve):
        x = np.where(x > 0, x, np.nan)
    looks: Any = {"color": colour, "label": "measured", "gid": name, "zorder": 1.8}
    if len(x) <= 80:
        ax.plot(x, value, "o", markersize=2.5, **looks)
        ax.errorbar(x, value, error, fmt="none", color=colour, elinewidth=0.6, zorder=1.8)
    else:
        ax.plot(x, value, "o", markersize=1.5, markeredgewidth=0, **looks)
        ax.fill_between(x, value - error, value + error, color=colour, alpha=0.2, linewidth=0)
    for column, style in _PREDICTIONS.items():
        if (predicted := getattr(curve, column)) is not None:
            ax.plot(x, predicted[part], label=COLUMNS[column], linewidth=1.1, **style)
    text, unit = result.label(name)
    stem = name.removesuffix("_y").removesuffix("_z")
    ax.set_xlabel(label(*result.x_label(name)))
    ax.set_ylabel(label(_SHORT.get(stem, text), unit))
    if "correlation" in name and (np.diff(np.sign(value)) != 0).mean() > 0.15:
        ax.plot(x, value, color=GREY, linewidth=0.4, zorder=1)  # Joins the points.
    if name == "winding":
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    if has_tail:
        ax.set_xlim(np.nanmin(x) / 1.2, np.nanmax(x) * 1.2)
        logarithmic(ax.xaxis)
    if name in _SPECTRA and (positive := value[(value > 0) & np.isfinite(x)]).size:
        ax.set_ylim(max(positive.min(), 1e-10 * positive.max()) / 3, 3 * positive.max())
        logarithmic(ax.yaxis)
    else:
        ax.axhline(0, color=GREY, linewidth=0.4, zorder=0)


def _modes(ax: Axes, result: Statistics) -> None:
    power = np.fft.fftshift(result.modes)
    extent: list[float] = []
    for k, spacing in zip(result.wavenumbers, result.spacing, strict=True):
        half = np.pi / spacing / len(k)
        extent += [k.min() - half, k.max() + half]
    norm = LogNorm(1e-6 * power.max(), power.max())
    values = np.maximum(thinned(power).T, 1e-6 * power.max())
    shown = ax.imshow(values, "cividis", norm, origin="lower", extent=tuple(extent))  # type: ignore[arg-type]
    unit = f"rad/{result.length_unit}"
    ax.set(xlabel=label("k along x", unit), ylabel=label("k along y", unit))
    ax.set_anchor("C")
    bar = ax.figure.colorbar(shown, cax=ax.inset_axes((1.04, 0, 0.05, 1)))
    logarithmic(bar.ax.yaxis)
    bar.set_label(label(*result.label("spectrum")))


def _ratios(item: Any) -> dict[str, tuple[float, float]]:
    """The ratio of a measured number to each of its predictions, with its error.

    It is left out if the error exceeds both numbers, or if the event was too rare to be seen.
    """
    if item.value == 0 and np.isnan(item.error):
        return {}
    return {
        column: (item.value / predicted, item.error / abs(predicted))
        for column in _PREDICTIONS
        if (predicted := getattr(item, column))
        and np.isfinite(item.value / predicted)
        and not item.error > max(abs(item.value), abs(predicted))
    }


def _numbers(ax: Axes, ratios: dict[str, dict[str, tuple[float, float]]]) -> None:
    ax.axvline(1, color=GREY, linewidth=0.4)
    for row, entries in enumerate(ratios.values()):
        for place, (column, (ratio, error)) in enumerate(entries.items()):
            height = row + 0.25 * (place - (len(entries) - 1) / 2)
            looks: Any = {"color": _PREDICTIONS[column]["color"], "markersize": 3}
            ax.plot(ratio, height, _MARKERS[column], label=COLUMNS[column], gid=column, **looks)
            ax.plot([ratio - error, ratio + error], [height, height], linewidth=0.8, **looks)
    ax.yaxis.tick_right()
    ax.set_yticks(range(len(ratios)), [quantity_name(name) for name in ratios])
    ax.set(ylim=(len(ratios) - 0.4, -0.6), xlabel="measured / predicted")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    values = [1, *(ratio for entries in ratios.values() for ratio, _ in entries.values())]
    if max(values) > 5 * min(values) > 0:
        ax.set_xlim(min(values) / 2, 2 * max(values))
        logarithmic(ax.xaxis)

"""The figure of coarsening: each statistic beside its law, local exponents, and the collapse."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..defects.kinetics.laws import porod_tail
from .look import (
    COLOURS,
    PALE,
    PALETTE,
    heading,
    label,
    literal,
    logarithmic,
    quantity_name,
    raised,
    with_times_sign,
)
from .sheet import Sheet

if TYPE_CHECKING:
    from ..defects.kinetics.result import Coarsening

_COLOURS = {
    "defect_density": PALETTE[0],
    "vortex_density": PALETTE[0],
    "area_density": PALETTE[1],
    "line_density": PALETTE[0],
    "squared_winding": PALETTE[1],
    "phase_slips": PALETTE[5],
    "length": PALETTE[0],
    "hull_density": PALETTE[1],
    "energy": PALETTE[4],
    "autocorrelation": PALETTE[3],
    "persistence": PALETTE[6],
}
_LAW: dict[str, Any] = {"color": COLOURS["theory"], "linewidth": 1.0, "label": "late-time law"}
_COLLAPSED_FRAMES = 5


def draw(sheet: Sheet, result: Coarsening) -> None:
    """Draw each statistic against time, the exponents, and the rescaled structure factor."""
    memory = [name for name in ("autocorrelation", "persistence") if name in result]
    graphs = [[name] for name in result if name not in (*memory, "length")]
    if not any(name.endswith("density") for name in result):
        graphs.insert(0, ["length"])
    graphs += [memory] if memory else []
    names = [name for graph in graphs for name in graph]
    sloped = [name for name in names if np.isfinite(result.local_exponent(name).value).any()]
    frames = _frames_to_collapse(result)
    count = len(graphs) + bool(sloped) + bool(frames)
    title = f"Coarsening of {literal(with_times_sign(result.title))}"
    panels = sheet.full_rows(count, title, height=2.1)
    for ax, graph in zip(panels, graphs, strict=False):
        _against_time(ax, result, graph)
    if sloped:
        _exponents(panels[len(graphs)], result, sloped)
    for place, ax in enumerate(panels):
        heading(ax, place)
    sheet.key(panels, columns=4)
    if frames:
        _collapse(panels[-1], result, frames)


def draw_panel(ax: Axes, result: Coarsening) -> None:
    """The density of defects against time, or the length of an XY chain."""
    densities = [name for name in result if name.endswith("density")]
    _against_time(ax, result, densities[:1] or ["length"])


def _measured(ax: Axes, name: str, x: Any, value: Any, error: Any, gid: str) -> None:
    looks: Any = {"color": _COLOURS[name], "linewidth": 0.6}
    marker = "o" if len(x) <= 60 else ""
    ax.plot(x, value, marker=marker, markersize=2, label=quantity_name(name), gid=gid, **looks)
    ax.fill_between(x, value - error, value + error, alpha=0.25, **looks | {"linewidth": 0})


def _against_time(ax: Axes, result: Coarsening, names: list[str]) -> None:
    """Draw statistics against time, on logarithmic axes if enough of the points are positive."""
    log_x = bool(np.sum(result.times > 0) >= 2)
    kept = result.times > 0 if log_x else np.full(len(result.times), True)
    times = result.times[kept]
    values = np.array([result[name].value[kept] for name in names])
    is_signed = names == ["energy"] and np.any(values < 0)
    log_y = not is_signed and np.sum(values > 0) >= 2
    values = np.where(values > 0, values, np.nan) if log_y else values
    for name, value in zip(names, values, strict=True):
        _measured(ax, name, times, value, result[name].error[kept], name)
    if log_y:
        laws = [_law(ax, result, name, times, v) for name, v in zip(names, values, strict=True)]
        shown = np.concatenate([*values, *(law[-1:] for law in laws)])
        ax.set_ylim(np.nanmin(shown) / 1.3, np.nanmax(shown) * 1.3)
        logarithmic(ax.yaxis)
    ax.set_ylabel(label(*result.label(names[0])) if len(names) == 1 else ", ".join(names))
    _time_axis(ax, result, times, log_x)


def _law(ax: Axes, result: Coarsening, name: str, times: Any, values: Any) -> Any:
    """Draw the exact law, or else one of the right form a little above the data, and return it."""
    if (law := result.law(name)) is None or result.tau is None:
        return np.empty(0)
    if (exact := result[name].theory) is not None:
        x, y = result.times, exact
    else:
        usable = np.isfinite(values) & (times > result.tau * math.exp(abs(law[1]) + 1))
        before = usable & (times <= 3 * (result.box_time or math.inf))
        if not (last := np.flatnonzero(before if before.any() else usable)).size:
            return np.empty(0)
        end = times[last[-1]]
        x = np.geomspace(max(end / 4, times[0], result.tau * math.exp(abs(law[1]))), end, 20)
        y = x ** law[0] * np.log(x / result.tau) ** law[1]
        y *= 1.3 * values[last[-1]] / y[-1]
    ax.plot(x, y, gid=f"{name} law", **_LAW)
    looks: Any = {"color": _LAW["color"], "fontsize": 7, "ha": "right", "va": "top"}
    place = (0.97, 0.97) if law[0] < 0 else (0.97, 0.12)
    ax.text(*place, _formula(*law, exact is not None), transform=ax.transAxes, **looks)
    return y


def _formula(power: float, logarithm: float, is_exact: bool) -> str:
    def to_the(exponent: float) -> str:
        return "" if exponent == 1 else raised(str(Fraction(exponent)))

    text = f"t{to_the(power)}" + (f" ln{to_the(logarithm)}(t/τ)" if logarithm else "")
    return f"{text}, nothing fitted" if is_exact else f"∝ {text}"


def _time_axis(ax: Axes, result: Coarsening, times: Any, is_logarithmic: bool) -> None:
    ax.set_xlabel(label("time", literal(result.time_unit)))
    if is_logarithmic:
        ax.set_xlim(times[0] / 1.15, times[-1] * 1.15)
        logarithmic(ax.xaxis)
    if result.box_time is not None:
        limits = ax.get_xlim()
        looks: Any = {"color": PALE, "linewidth": 0, "zorder": 0, "gid": "near the box"}
        ax.axvspan(
            max(result.box_time, limits[0]), limits[1], label="length nears the box", **looks
        )
        ax.set_xlim(limits)


def _exponents(ax: Axes, result: Coarsening, names: list[str]) -> None:
    for name in names:
        local = result.local_exponent(name)
        _measured(ax, name, local.x, local.value, local.error, f"{name} exponent")
        if law := result.law(name):
            ax.axhline(law[0], color=_COLOURS[name], linewidth=0.6, linestyle=(0, (4, 2)))
    low, high = ax.get_ylim()
    if low < -0.5 and high > -1:  # The steep fall of the first frames would hide the rest.
        ax.set_ylim(max(low, -2), min(high, 1))
    ax.set_ylabel("local exponent")
    _time_axis(ax, result, result.times[result.times > 0], True)


def _frames_to_collapse(result: Coarsening) -> list[int]:
    """A few late frames whose lengths are several cells, but well inside the box."""
    lengths, times = result["length"].value, result.times
    known = np.isfinite(lengths) & np.any(result.structure_factor.value[:, 1:] > 1e-20, axis=1)
    good = known & (lengths > 4 * max(result.spacing))
    good &= times < (math.inf if result.box_time is None else result.box_time)
    if not (frames := np.flatnonzero(good if good.sum() >= 2 else known)).size:
        return []
    wanted = times[frames[-1]] * np.geomspace(1 / 8, 1, _COLLAPSED_FRAMES)
    return sorted(set(frames[np.abs(times[frames] - wanted[:, np.newaxis]).argmin(axis=1)]))


def _collapse(ax: Axes, result: Coarsening, frames: list[int]) -> None:
    """S(k) / L^d against k L, up to wavelengths of four cells, below which the grid shows."""
    structure, ndim = result.structure_factor, len(result.shape)
    k = structure.x
    bins = (k > 0) & (k <= max(np.pi / 2 / max(result.spacing), k[:4].max()))
    points = []
    for frame, shade in zip(frames, np.linspace(0.85, 0.1, len(frames)), strict=True):
        length, power = result["length"].value[frame], structure.value[frame, bins]
        scaled = np.where(power > 1e-20, power, np.nan) * math.prod(result.spacing) / length**ndim
        looks: Any = {"color": colormaps["plasma"](shade), "markersize": 1.5, "gid": "collapse"}
        ax.plot(k[bins] * length, scaled, "o", label=f"t = {result.times[frame]:.4g}", **looks)
        points.append((k[bins] * length, scaled))
    x, y = np.concatenate(points, axis=1)
    if (tail := porod_tail(result.spins, ndim)) and x.max() > 4:
        ends = np.array([3, x.max()])
        looks = _LAW | {"label": f"Porod, k{raised(str(-tail[1]))}"}
        ax.plot(ends, tail[0] / ends ** tail[1], gid="porod", **looks)
    ax.set_xlim(x.min() / 1.3, x.max() * 1.3)
    logarithmic(ax.xaxis)
    if np.isfinite(y).any():
        ax.set_ylim(np.nanmin(y) / 2, np.nanmax(y) * 2)
        logarithmic(ax.yaxis)
    ax.set(xlabel="k L, with the length L", ylabel=f"S(k) / L{raised(str(ndim)) * (ndim > 1)}")
    ax.legend(loc="lower left", fontsize=6, handlelength=1, labelspacing=0.15)

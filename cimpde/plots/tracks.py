"""The figure of tracked defects."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..defects.box import Box, Floats
from ..defects.tracking.tracks import SLIPS, Tracks
from . import fields
from .look import COLOURS, GREY, MINUS, SIGNS, heading, label, line, remark
from .sheet import Sheet

_SIGN_NAMES = {
    "walls": {1: "rising wall", -1: "falling wall"},
    "vortices": {1: "charge +1", -1: f"charge {MINUS}1"},
    "domains": {1: "positive domain", -1: "negative domain"},
}
_MOST_PIECES = 4000
_CROWD = 100  # A first frame with more defects than this may be mere noise.
_CELLS_EACH = 400  # A frame with at least this many cells for each defect is no longer noise.


def draw(sheet: Sheet, tracks: Tracks) -> None:
    """The paths, their number against time, and for 2D walls speed against curvature."""
    title = f"Tracks of {tracks.kind}"
    if tracks.drift.any():
        drift = ", ".join(f"{speed:.3g}" for speed in tracks.drift)
        title += f", with the drift ({drift}) removed"
    if tracks.kind == "domains":
        panels = sheet.graphs(3, title, height=2.4)
    else:
        aspect = fields.aspect_of(tracks.box) if tracks.kind == "vortices" else 0.6
        panels = sheet.graphs(2, title, height=float(np.clip(0.9 + 3.75 * aspect, 2.2, 4)))
        grid: Any = panels[0].get_gridspec()
        grid.set_width_ratios([float(np.clip(1.25 / aspect, 0.5, 1.7)), 1])
        panels[0].set_anchor("N")
    _paths(panels[0], tracks)
    counted = {"domains": "walls", SLIPS: "winding"}.get(tracks.kind, tracks.kind)
    panels[1].plot(
        tracks.times, tracks.counts, color=SIGNS[0], marker="o" * (len(tracks.times) < 2)
    )
    panels[1].set(xlabel=label("t", tracks.units[1]), ylabel=fields.measure_label(counted, ""))
    fields.scale_measure(panels[1], counted, tracks.counts)
    if len(tracks.times) == 1:
        panels[1].set_xticks(tracks.times)
    if tracks.kind == "domains":
        _motion(panels[2], tracks)
    for place, ax in enumerate(panels):
        heading(ax, place, "" if place else _since(tracks))
    sheet.key(panels)


def draw_panel(ax: Axes, tracks: Tracks) -> None:
    """Walls in space and time, vortices in the plane, or closed domains' radii against time."""
    _paths(ax, tracks)
    ax.set_title(_since(tracks), loc="right")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def strokes(points: Any, box: Box) -> Floats:
    """Rows of position and time that draw the tracks in `points` as one line inside the box.

    A row of NaN breaks the line. A step across a periodic edge is drawn on both sides.
    """
    inside = np.column_stack([box.wrap(points["position"]), points["time"]])
    steps = np.diff(np.column_stack([points["position"], points["time"]]), axis=0)
    ends = np.diff(points["track"]) != 0
    wraps = (np.abs(np.diff(inside, axis=0) - steps)[:, :-1] > box.size / 2).any(axis=1)
    cuts = np.flatnonzero(ends | wraps)
    steps = np.where(ends[cuts, None], np.nan, steps[cuts])
    bridges = np.stack([inside[cuts] + steps, np.nan * steps, inside[cuts + 1] - steps], axis=1)
    return np.insert(inside, np.repeat(cuts + 1, 3), bridges.reshape(-1, box.ndim + 1), axis=0)


def first_clear(counts: Any, box: Box) -> int:
    """The frame from which paths are drawn. In 2D, early frames of mere noise are skipped."""
    if box.ndim == 1 or counts[0] <= _CROWD:
        return 0
    few = max(np.prod(box.shape) / _CELLS_EACH, _CROWD / 5, 2 * counts[-1])
    return int(np.argmax(np.asarray(counts) <= few))


def _start(tracks: Tracks) -> float:
    return float(tracks.times[first_clear(tracks.counts, tracks.box)])


def _since(tracks: Tracks) -> str:
    return f"from t = {start:g}" if (start := _start(tracks)) > tracks.times[0] else ""


def _lines(ax: Axes, tracks: Tracks, path_of: Callable[[Any], Floats]) -> None:
    """One line for each sign. A point that has no neighbour on it is shown as a dot."""
    shown = tracks.points[tracks.points["time"] >= _start(tracks)]
    width = 1.1 if len(np.unique(shown["track"])) < 200 else 0.6
    for sign, name in _SIGN_NAMES.get(tracks.kind, {}).items():
        if len(points := shown[shown["sign"] == sign]):
            path = path_of(points)
            gap = np.pad(np.isnan(path[:, 0]), 1, constant_values=True)
            looks: Any = {"color": SIGNS[sign], "linewidth": width, "markeredgewidth": 0}
            ax.plot(*path.T, label=name, gid=f"tracks{sign:+d}", **looks)
            ax.plot(*path[gap[:-2] & gap[2:]].T, "o", markersize=2 * width, gid="dots", **looks)


def _paths(ax: Axes, tracks: Tracks) -> None:
    length, time = tracks.units
    if tracks.kind == "domains":
        _radii(ax, tracks)
        return
    _lines(ax, tracks, lambda points: strokes(points, tracks.box)[:, :2])
    ends = tracks.annihilations[tracks.annihilations["time"] >= _start(tracks)]
    if 0 < len(ends) <= fields.MOST_EVENTS or (len(ends) and tracks.kind == SLIPS):
        looks: Any = fields.EVENT | ({"label": "phase slip"} if tracks.kind == SLIPS else {})
        ax.plot(*np.column_stack([ends["position"], ends["time"]])[:, :2].T, **looks)
    extent = fields.extent_of(tracks.box)
    ax.set(xlim=extent[:2], xlabel=label("x", length))
    if tracks.box.ndim == 1:
        ax.set_ylabel(label("t", time))
        ax.margins(y=0)
        if len(tracks.times) == 1:
            ax.set_yticks(tracks.times)
        ax.update_datalim([(extent[0], tracks.times[0]), (extent[0], tracks.times[-1])])
    else:
        ax.set(ylim=extent[2:], ylabel=label("y", length))
        fields.shape_like(ax, tracks.box)
        last = tracks.points[tracks.points["time"] == tracks.times[-1]]
        if len(last):
            for mark in fields.mark_vortices(ax, tracks.box.wrap(last["position"]), last["sign"]):
                mark.set_label(f"{str(mark.get_label()).removeprefix('vortex, ')} at the end")
    if not len(tracks) and not len(ends):
        remark(ax, f"no {tracks.kind}")


def _radii(ax: Axes, tracks: Tracks) -> None:
    def path_of(points: Any) -> Floats:
        frames = tracks.times.searchsorted(points["time"])
        cuts = 1 + np.flatnonzero(np.diff(points["track"]) | (np.diff(frames) != 1))
        return np.insert(np.column_stack([points["time"], points["radius"]]), cuts, np.nan, axis=0)

    _lines(ax, tracks, path_of)
    if not ax.lines:
        remark(ax, "no closed domains")
    ax.update_datalim([(tracks.times[0], 0), (tracks.times[-1], 0)])
    ax.autoscale_view()
    ax.set_ylim(0, None if ax.lines else 1)
    ax.set(xlabel=label("t", tracks.units[1]), ylabel=label("radius", tracks.units[0]))


def _motion(ax: Axes, tracks: Tracks) -> None:
    length, time = tracks.units
    ax.set_xlabel(label("curvature", f"1/{length}"))
    ax.set_ylabel(label("wall speed", f"{length}/{time}"))
    if not np.isfinite(mobility := tracks.mobility):
        remark(ax, "no curved walls")
        return
    motion = tracks.motion[:: len(tracks.motion) // _MOST_PIECES + 1]
    looks: Any = {"color": GREY, "markersize": 2, "markeredgewidth": 0, "rasterized": True}
    ax.plot(motion["curvature"], motion["speed"], "o", alpha=0.5, **looks)
    # A few pieces at reconnections are far out, and do not set the scale.
    reach = 1.2 * np.nanquantile(np.abs(motion[["curvature", "speed"]].tolist()), 0.98, axis=0)
    ends = np.array([-reach[0], reach[0]])
    slope = f"mobility {mobility:.3g}"
    ax.plot(ends, mobility * ends, color=COLOURS["discrete"], linewidth=0.9, label=slope)
    if length == "l":
        law: Any = line("theory") | {"linestyle": "--", "label": "theory, 1/2"}
        ax.plot(ends, ends / 2, **law)
    if reach.all():
        ax.set(xlim=ends, ylim=(-reach[1], reach[1]))

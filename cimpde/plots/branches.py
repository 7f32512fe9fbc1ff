"""The figures of a branch and of a barrier: one curve, with a few of its states beside it."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..continuum import Barrier, Branch
from ..continuum.system.frozen import Field
from . import fields
from .look import COLOURS, MINUS, PALETTE, SIGNS, WIDTH, heading, label, literal, quantity_name
from .sheet import BELOW, BETWEEN, GAP, LEFT, TOP, Sheet
from .stationary import members, plain_film, profiles, title_of

_STATES, _HEIGHT = 4, 1.15  # in two rows, of so many inches
_MARKS = {"fold": ("o", SIGNS[1]), "branch point": ("s", PALETTE[2]), "Hopf": ("D", PALETTE[4])}


def draw(sheet: Sheet, result: Branch | Barrier) -> None:
    """The diagram or the energy along the path, and the states that its letters mark."""
    is_branch = isinstance(result, Branch)
    height = 2 * _HEIGHT + BETWEEN
    sheet.begin(
        WIDTH,
        TOP + height + BELOW + 0.25,
        title_of("Branch of" if is_branch else "Barrier of", result.equation),
    )
    ax = sheet.panel(LEFT, TOP, 2.55, height)
    x, y = _branch(ax, result) if isinstance(result, Branch) else _barrier(ax, result)
    heading(ax, 0)
    chosen = _chosen(result)
    for letter, index in zip("bcde", chosen, strict=False):
        ax.plot(x[index], y[index], ".", color=SIGNS[0], zorder=4)
        ax.annotate(letter, (x[index], y[index]), (4, 4), textcoords="offset points")
    if isinstance(result, Branch):
        headings = [
            f"{_name(result)} = {result.values[index]:z.4g}".replace("-", MINUS) for index in chosen
        ]
    else:
        names = dict.fromkeys(result.bottoms, "minimum") | dict.fromkeys(result.tops, "saddle")
        names |= {0: "start", len(result.fields) - 1: "end"}
        headings = [names.get(index, "on the way") for index in chosen]
    panels = _states(sheet, [result.fields[index] for index in chosen], headings)
    entries: dict[str, Any] = {}
    for panel in (ax, *panels):
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if legend := panel.get_legend():
            legend.remove()
    sheet.legend(entries.values(), list(entries), loc="lower center", ncols=8)


def draw_panel(ax: Axes, result: Branch | Barrier) -> None:
    """The curve alone. A further branch on the same axes shows the same quantity."""
    _branch(ax, result) if isinstance(result, Branch) else _barrier(ax, result)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.legend(entries.values(), list(entries))


def _name(branch: Branch) -> str:
    return literal(quantity_name(branch.parameter), 16)


def _measure(branch: Branch, shown: str) -> tuple[str, NDArray[np.float64]]:
    """The quantity that is `shown` already; or else a motion, or the amplitude that varies most."""
    names = [literal(name, 16) for name in branch.equation.field_names]
    amplitudes = {label(f"rms of {', '.join(names)}", "a0"): branch.rms_amplitudes}
    for name, means in zip(names, branch.means.reshape(-1, len(names)).T, strict=True):
        amplitudes[label(f"mean of {'Re ' * np.iscomplexobj(means)}{name}", "a0")] = means.real
        amplitudes[label(f"mean of Im {name}", "a0")] = means.imag
    motions = [label(f"velocity along {x}", "l/tau") for x in branch.fields[0].grid.axes]
    motions += [label("frequency" + f" of {name}" * (len(names) > 1), "1/tau") for name in names]
    moves = dict(zip(motions, branch.motions.T.round(10), strict=True))
    if shown in amplitudes | moves:
        return shown, (amplitudes | moves)[shown]
    choices = moves if np.any([*moves.values()]) else amplitudes
    name = max(choices, key=lambda name: np.ptp(choices[name]) * (1 if "rms" in name else 0.9))
    return name, choices[name]


def _branch(ax: Axes, branch: Branch) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    name, y = _measure(branch, ax.get_ylabel())
    x, first = branch.values, 0
    for is_stable, steps in itertools.groupby((branch.unstable[1:] + branch.unstable[:-1]) == 0):
        last = first + len(list(steps))
        style, word = ("-", "stable") if is_stable else ("--", "unstable")
        part = slice(first, last + 1)
        ax.plot(x[part], y[part], style, color=COLOURS["continuum"], label=word, gid=word)
        first = last
    for kind, (marker, colour) in _MARKS.items():
        if at := [each.index for each in branch.bifurcations if each.kind == kind]:
            looks: Any = {"color": colour, "markerfacecolor": "white", "markersize": 5}
            ax.plot(
                x[at],
                y[at],
                marker,
                label=kind,
                gid=kind,
                zorder=3 + 0.1 * (kind == "fold"),
                **looks,
            )
    ax.margins(0.07)
    ax.set(xlabel=_name(branch), ylabel=name)
    ax.locator_params(axis="x", nbins=5)
    return x, y


def _barrier(ax: Axes, barrier: Barrier) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    x, y = barrier.distances, barrier.rises
    ax.plot(x, y, color=COLOURS["continuum"], gid="path")
    for name, at, colour in (
        ("saddle", barrier.tops, SIGNS[1]),
        ("minimum", barrier.bottoms, SIGNS[-1]),
    ):
        looks: Any = {"color": colour, "markerfacecolor": "white", "markersize": 5}
        ax.plot(x[list(at)], y[list(at)], "o", label=name, gid=name, **looks)
    unit = barrier.heights.max()
    if y.min() < -10 * unit:  # A long way down would hide the barrier.
        ax.set_yscale("asinh", linear_width=unit)
        ticks = float(f"{unit:.0e}") * np.r_[1, 0, -(10.0 ** np.arange(np.log10(-y.min() / unit)))]
        ax.set_yticks(ticks, [f"{tick:g}".replace("-", MINUS) for tick in ticks])
        ax.minorticks_off()
    ax.margins(0.07)
    ax.set(xlabel="share of the path's length", ylabel="energy above the start")
    return x, y


def _chosen(result: Branch | Barrier) -> list[int]:
    """The places of the states to show: special ones first, and then those far from all others."""
    last = len(result.fields) - 1
    if isinstance(result, Branch):
        marks = [each.index for each in result.bifurcations]
        chosen = {0, last, *marks} if len(marks) <= 2 else {0, last}
    else:
        first = [0, last, max(result.tops, key=result.rises.__getitem__), *result.bottoms]
        chosen = set(list(dict.fromkeys(first))[:_STATES])
    if len(chosen) == 2:
        chosen |= {last // 3, 2 * last // 3}
    if len(chosen) == 3:
        chosen.add(
            sum(max(itertools.pairwise(sorted(chosen)), key=lambda pair: pair[1] - pair[0])) // 2
        )
    return sorted(chosen)


def _states(sheet: Sheet, states: list[Field], headings: list[str]) -> list[Axes]:
    """Profiles or images on one scale, in two rows. An image is of the first field."""
    films = [plain_film(members(state)[0]) for state in states]
    frames = [film.read(0) for film in films]
    limit, is_image = fields.limit_of(frame.values for frame in frames), frames[0].box.ndim > 1
    left, width, pitch = (3.75, 1.15, 1.35) if is_image else (3.75, 1.45, 1.65)
    panels, highest = [], fields.limit_of(state.data for state in states)
    for index, (film, frame, text) in enumerate(zip(films, frames, headings, strict=True)):
        row, column = divmod(index, 2)
        ax = sheet.panel(left + column * pitch, TOP + row * (_HEIGHT + BETWEEN), width, _HEIGHT)
        if is_image:
            shown = fields.image(ax, frame, limit)
            fields.label_plane([[ax]], film, frame.box)
        else:
            profiles(ax, film, states[index])
            ax.set_ylim(-1.1 * highest, 1.1 * highest)
        if column:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        heading(ax, index + 1, text)
        panels.append(ax)
    if is_image:
        fields.colour_bar(shown, film, sheet.panel(left + pitch + width + GAP, TOP, 0.09, _HEIGHT))
    return panels

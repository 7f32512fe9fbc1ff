"""The last stripes of a comparison at the pulses: a close-up, and their spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from . import fields
from .look import AMPLITUDE, COLOURS, GREY, MINUS, NAMES, WIDTH, heading, label, line, logarithmic
from .sheet import GAP, GRAPH, LEFT, RIGHT, Sheet

if TYPE_CHECKING:
    from cimpde.crosscheck.comparison.result import Comparison

_CLOSE = {1: 40, 2: 24}  # sites in a close-up, by number of axes
_DECADES = 6  # of power in a spectrum
_TICKS = {-np.pi: f"{MINUS}π", -np.pi / 2: f"{MINUS}π/2", 0: "0", np.pi / 2: "π/2", np.pi: "π"}


def draw_stripes(sheet: Sheet, result: Comparison, top: float, letter: int) -> int:
    """A row of panels `top` inches down, lettered from `letter`. Returns how many there are."""
    pulses = {
        model: (values.real if result.machine.spins == "ising" else values) / result.scales.a0
        for model, values in result.final.items()
        if np.isfinite(values).all()
    }
    if result.machine.ndim == 2:
        return _lattices(sheet, result, pulses, top, letter)
    close, spectrum = sheet.row(top, 2)
    _close_up(close, result, pulses)
    _spectra(spectrum, result, pulses)
    heading(close, letter, "close-up of the last stripes")
    heading(spectrum, letter + 1, "their spectrum")
    return 2


def _power(values: Any) -> Any:
    """Each mode's share of the power, with k rising from -pi along each axis."""
    power = np.abs(np.fft.fftshift(np.fft.fftn(values))) ** 2
    return power / power.sum()


def _wavenumbers(count: int) -> Any:
    return 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(count))


def _amplitude_label(result: Comparison) -> str:
    return label("a" if result.machine.spins == "ising" else "Re a", "a0")


def _close_up(ax: Axes, result: Comparison, pulses: dict[str, Any]) -> None:
    for model, values in pulses.items():
        dots: Any = {"marker": "o", "markersize": 2.5, "linewidth": 0.5}
        ax.plot(values[: _CLOSE[1]].real, **line(model) | (dots if model == "discrete" else {}))
    ax.set(xlabel="pulse", ylabel=_amplitude_label(result))


def _spectra(ax: Axes, result: Comparison, pulses: dict[str, Any]) -> None:
    k, spectra = _wavenumbers(result.machine.size), {m: _power(a) for m, a in pulses.items()}
    highest, k0 = spectra["discrete"].max(), result.scales.carrier[0]
    floor, lowest = highest * 10.0**-_DECADES, 0 if result.machine.spins == "ising" else -np.pi
    ax.axvline(k0, color=COLOURS["theory"], linewidth=0.6)
    ax.annotate(" k₀", (k0, 0.97), xycoords=("data", "axes fraction"), va="top", color=GREY)
    for model, power in spectra.items():
        band: Any = {"linewidth": 2.4, "alpha": 0.27} if model == "discrete" else {"linewidth": 0.7}
        ax.plot(k, np.maximum(power, floor / 2), **line(model) | band)
    ax.set_xticks(list(_TICKS), list(_TICKS.values()))
    ax.set(xlim=(lowest, np.pi), ylim=(floor, 10 * highest))
    ax.set(xlabel=label("k", "1/sites"), ylabel="share of the power")
    logarithmic(ax.yaxis)


def _lattices(
    sheet: Sheet, result: Comparison, pulses: dict[str, Any], top: float, letter: int
) -> int:
    """The machine and its best equation: both close-ups, and then both spectra."""
    models = list(dict.fromkeys(["discrete", list(pulses)[-1]]))
    side = (WIDTH - 2 * LEFT - 2 * RIGHT - 2 * GAP + 0.35) / 4
    side, middle = min(side, GRAPH), WIDTH / 2 + LEFT - 0.1
    close, spectra = (
        [sheet.panel(left + place * (side + GAP), top, side, side) for place in range(len(models))]
        for left in (LEFT, middle)
    )
    corners = [pulses[model][: _CLOSE[2], : _CLOSE[2]].real for model in models]
    limit, highest = fields.limit_of(corners), _power(pulses["discrete"]).max()
    scale = LogNorm(highest * 10.0**-_DECADES, highest, clip=True)
    k = [_wavenumbers(count) for count in result.machine.shape]
    extent: Any = [end for q in k for end in (q[0] - np.pi / len(q), q[-1] + np.pi / len(q))]
    for place, model in enumerate(models):
        looks: Any = {"origin": "lower", "aspect": "auto"}
        near = close[place].imshow(corners[place].T, AMPLITUDE, vmin=-limit, vmax=limit, **looks)
        power = np.maximum(_power(pulses[model]).T, scale.vmin)
        far = spectra[place].imshow(power, "magma", scale, extent=extent, **looks)
        for axis in (spectra[place].xaxis, spectra[place].yaxis):
            axis.set_ticks([-np.pi / 2, 0, np.pi / 2], [f"{MINUS}π/2", "0", "π/2"])
        heading(close[place], letter + place, NAMES[model])
        heading(spectra[place], letter + len(models) + place, NAMES[model])
    fields.label_axes([close], "pulse i", "pulse j")
    for place, ax in enumerate(spectra):
        ax.set(xlabel=label("kx", "1/sites"), ylabel="" if place else label("ky", "1/sites"))
        ax.tick_params(labelleft=not place)
    width = len(models) * (side + GAP)
    for left, shown, name in ((LEFT, near, _amplitude_label(result)), (middle, far, "power share")):
        sheet.colorbar(shown, cax=sheet.panel(left + width - 0.04, top, 0.07, side), label=name)
    return 2 * len(models)

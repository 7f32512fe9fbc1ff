"""Stripes as their envelope, a close-up and a spectrum. Drawn whole, they would show moire."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from cimpde.bridge.resample import resample
from discrete import Machine

from ..defects.fields import Samples
from ..defects.order.stripes import envelope as envelope_of
from . import fields
from .film import Film
from .look import AMPLITUDE, COLOURS, GREY, MINUS, NAMES, WIDTH, heading, label, line, logarithmic
from .sheet import BELOW, BETWEEN, GAP, GRAPH, LEFT, RIGHT, TOP, Sheet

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
    if result.machine.ndim > 1:
        return _lattices(sheet, result, pulses, top, letter)
    return _chains(sheet, result.machine, pulses, "a0", top, letter)


def is_striped_chain(machine: Machine) -> bool:
    """Whether `draw_chain` suits a run of this machine."""
    if machine.ndim > 1 or not machine.has_uniform_coupling:
        return False
    return machine.spins == "ising" and machine.order.axes[0].has_stripes


def draw_chain(sheet: Sheet, film: Film, machine: Machine) -> None:
    """A run's envelope: its phase through time, and its last modulus. Below are the stripes."""
    envelope, width = _envelope_of(film, machine), WIDTH - LEFT - RIGHT
    has_history = len(film.times) > 1
    middle = TOP + (2 + BETWEEN) * has_history
    sheet.begin(WIDTH, (top := middle + 0.9 + BETWEEN) + GRAPH + BELOW, film.title)
    moving = replace(film, drift=np.array([machine.order.axes[0].drift]))
    along = moving.axis_label(0, drifting=True)
    if has_history:
        ax = sheet.panel(LEFT, TOP, width, 2)
        shown = fields.space_time(ax, *fields.rows_of(envelope), 1)
        fields.colour_bar(shown, envelope, sheet.panel(LEFT + width + GAP, TOP, 0.09, 2))
        ax.set(xlabel=along, ylabel=film.time_label)
        heading(ax, 0)
    ax, modulus = sheet.panel(LEFT, middle, width, 0.9), np.abs(envelope.read(-1).values)
    ax.plot(modulus, color=COLOURS["discrete"], linewidth=0.6)
    ax.set(xlim=(-0.5, machine.size - 0.5), ylim=(0, 1.1 * fields.limit_of([modulus])))
    ax.set(xlabel=along, ylabel=label("envelope", film.units[2]))
    heading(ax, has_history, film.moment(-1))
    pulses = {"discrete": film.read(-1).values}
    _chains(sheet, machine, pulses, film.units[2], top, 1 + has_history)


def _envelope_of(film: Film, machine: Machine) -> Film:
    """The film of A in the drifting frame, where the stripes are Re A exp(i (k0 x + turn t))."""
    along, sites = machine.order.axes[0], machine.size

    def read(index: int) -> Samples:
        samples, time = film.read(index), film.times[index]
        wave = envelope_of(samples, [along.wavenumber], along.turn * time)
        moved = resample(wave.values, [sites], [-along.drift * time / sites], twists=wave.twists)
        return replace(samples, values=moved)

    return replace(film, read=read, symbol="the envelope")


def _chains(
    sheet: Sheet, machine: Machine, pulses: dict[str, Any], unit: str, top: float, letter: int
) -> int:
    close, spectrum = sheet.row(top, 2)
    dots: Any = {"marker": "o", "markersize": 2.5, "linewidth": 0.5}
    for model, values in pulses.items():
        close.plot(values[: _CLOSE[1]].real, **line(model) | (dots if model == "discrete" else {}))
    close.set(xlabel="pulse", ylabel=_amplitude_label(machine, unit))
    _spectra(spectrum, machine, pulses)
    heading(close, letter, "close-up of the last stripes")
    heading(spectrum, letter + 1, "their spectrum")
    return 2


def _power(values: Any) -> Any:
    """Each mode's share of the power, with k rising from -pi along each axis."""
    power = np.abs(np.fft.fftshift(np.fft.fftn(values))) ** 2
    return power / (power.sum() or 1)


def _wavenumbers(count: int) -> Any:
    return 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(count))


def _amplitude_label(machine: Machine, unit: str) -> str:
    return label("a" if machine.spins == "ising" else "Re a", unit)


def _spectra(ax: Axes, machine: Machine, pulses: dict[str, Any]) -> None:
    k, spectra = _wavenumbers(machine.size), {m: _power(a) for m, a in pulses.items()}
    highest, k0 = spectra["discrete"].max() or 1, machine.order.axes[0].wavenumber
    floor, lowest = highest * 10.0**-_DECADES, 0 if machine.spins == "ising" else -np.pi
    ax.axvline(k0, color=COLOURS["theory"], linewidth=0.6)
    ax.annotate(" k₀", (k0, 0.97), xycoords=("data", "axes fraction"), va="top", color=GREY)
    for model, power in spectra.items():
        is_band = model == "discrete" and len(spectra) > 1
        looks: Any = {"linewidth": 2.4, "alpha": 0.27} if is_band else {"linewidth": 0.7}
        ax.plot(k, np.maximum(power, floor / 2), **line(model) | looks)
    ax.set_xticks(list(_TICKS), list(_TICKS.values()))
    ax.set(xlim=(lowest, np.pi), ylim=(floor, 10 * highest))
    ax.set(xlabel=label("k", "1/sites"), ylabel="share of the power")
    logarithmic(ax.yaxis)


def _lattices(
    sheet: Sheet, result: Comparison, pulses: dict[str, Any], top: float, letter: int
) -> int:
    """The machine and its best equation: both close-ups, and then both spectra.

    Of a volume they are those of the plane z = 0.
    """
    pulses = {model: a[..., 0] if a.ndim == 3 else a for model, a in pulses.items()}
    models = list(dict.fromkeys(["discrete", list(pulses)[-1]]))
    side, middle = 1.08, WIDTH / 2 + LEFT - 0.1  # inches
    close, spectra = (
        [sheet.panel(left + place * (side + GAP), top, side, side) for place in range(len(models))]
        for left in (LEFT, middle)
    )
    corners = [pulses[model][: _CLOSE[2], : _CLOSE[2]].real for model in models]
    limit, highest = fields.limit_of(corners), _power(pulses["discrete"]).max()
    scale = LogNorm(floor := highest * 10.0**-_DECADES, highest, clip=True)
    k = [_wavenumbers(count) for count in result.machine.shape[:2]]
    extent: Any = [end for q in k for end in (q[0] - np.pi / len(q), q[-1] + np.pi / len(q))]
    for place, model in enumerate(models):
        looks: Any = {"origin": "lower", "aspect": "auto"}
        near = close[place].imshow(corners[place].T, AMPLITUDE, vmin=-limit, vmax=limit, **looks)
        power = np.maximum(_power(pulses[model]).T, floor)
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
    amplitude = _amplitude_label(result.machine, "a0")
    for left, shown, name in ((LEFT, near, amplitude), (middle, far, "power share")):
        sheet.colorbar(shown, cax=sheet.panel(left + width - 0.04, top, 0.07, side), label=name)
    return 2 * len(models)

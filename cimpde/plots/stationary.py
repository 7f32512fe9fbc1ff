"""The figures of a steady state, and of its rates and modes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pde
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..continuum import Equation, Stability, SteadyState
from ..continuum.solution import formula_of
from ..report.frames import frames_of
from . import fields, runs
from .film import Film, film_of, plane_name, slice_of
from .look import GREY, MINUS, SIGNS, WIDTH, heading, label, literal, typeset
from .sheet import BELOW, BETWEEN, GAP, LEFT, TOP, Sheet

_COLUMNS, _MOST_MODES = 3, 6
_HEIGHT = 1.35  # inches, of each panel


def draw(sheet: Sheet, result: SteadyState | Stability) -> None:
    """A steady state; or the field, its rates, and its first modes."""
    if isinstance(result, SteadyState):
        runs.draw(sheet, result.field)
        width, height = sheet.get_size_inches()
        sheet.begin(width, height, _title("Steady state of", result))
        return
    modes = result.modes[:_MOST_MODES]
    rows, pitch = 1 + -(-len(modes) // _COLUMNS), _HEIGHT + BETWEEN
    has_key = modes[0].is_complex and result.field.grid.num_axes == 1
    height = TOP + (rows - 1) * pitch + _HEIGHT + BELOW + 0.25 * has_key
    sheet.begin(WIDTH, height, _title("Modes of", result))
    half = WIDTH / 2
    film, plane = _film(result.field, result)
    state = sheet.panel(
        LEFT, TOP, half - LEFT - (0.6 if film.read(0).box.ndim > 1 else 0.1), _HEIGHT
    )
    runs.draw_panel(state, film)
    heading(state, 0, plane)
    rates = sheet.panel(half + LEFT, TOP, half - LEFT - 0.2, _HEIGHT)
    draw_panel(rates, result)
    heading(rates, 1)
    _modes(sheet, result, modes, TOP + pitch)


def draw_panel(ax: Axes, result: SteadyState | Stability) -> None:
    """The steady state; or the rates, in the complex plane if some are complex."""
    if isinstance(result, SteadyState):
        runs.draw_panel(ax, result.field)
        return
    rates, grows = result.rates, np.array(result.kinds) == "grows"
    if np.iscomplexobj(rates):
        x, y = rates.real, rates.imag
        ax.axvline(0, color=GREY, linewidth=0.4)
        ax.set(xlabel=label("real part of the rate", "1/tau"))
        ax.set(ylabel=label("imaginary part", "1/tau"))
    else:
        x, y = np.arange(len(rates)), rates
        ax.axhline(0, color=GREY, linewidth=0.4)
        ax.set(xlabel="mode", ylabel=label("rate", "1/tau"))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.margins(0.1)
    ax.plot(x[~grows], y[~grows], "o", color=SIGNS[0], markerfacecolor="white", gid="others")
    if grows.any():
        ax.plot(x[grows], y[grows], "o", color=SIGNS[1], label="grows", gid="growing")
        fields.key_above(ax)


def title_of(start: str, equation: Equation) -> str:
    """`start`, and then the equation's formula or its name."""
    return f"{start} {typeset(formula_of(equation)) or literal(f'the {equation.name} equation')}"


def _title(start: str, result: SteadyState | Stability) -> str:
    title = title_of(start, result.equation)
    if speed := np.linalg.norm(result.velocity):
        title += f", at the speed {speed:.6g}"
    return f"{title}, at the frequency {result.frequency:.6g}" if result.frequency else title


def _film(field: pde.ScalarField, result: Stability) -> tuple[Film, str]:
    """The field; of a 3D box the plane in which the first mode is strongest, with its name."""
    if field.grid.num_axes < 3:
        return film_of(field), ""
    frames, strength = frames_of(field), np.abs(result.modes[0].data).sum(axis=(0, 1))
    cell = int(strength.argmax())
    return replace(slice_of(frames, 2, cell), volume=None), plane_name(frames, 2, cell)


def _modes(sheet: Sheet, result: Stability, modes: list[Any], top: float) -> None:
    """Profiles in 1D. Images show a real mode itself, and the modulus of a complex one."""
    is_image = result.field.grid.num_axes > 1
    pitch = (WIDTH - (0.75 if is_image else 0.1)) / _COLUMNS
    for index, mode in enumerate(modes):
        row, column = divmod(index, _COLUMNS)
        place = (LEFT + column * pitch, top + row * (_HEIGHT + BETWEEN))
        ax = sheet.panel(*place, pitch - LEFT, _HEIGHT)
        as_modulus = is_image and mode.is_complex
        film = _film(pde.ScalarField(mode.grid, abs(mode.data)) if as_modulus else mode, result)[0]
        symbol = "|mode|" if as_modulus else "mode"
        film = replace(film, has_defects=False, symbol=symbol, units=(*film.units[:2], ""))
        if is_image:
            shown = fields.image(ax, film.read(0), 1.0)
            fields.label_plane([[ax]], film, film.read(0).box)
        else:
            fields.profile(ax, film, film.read(0))
            if legend := ax.get_legend():
                legend.remove()
        heading(ax, index + 2, _rate_text(result.rates[index], result.kinds[index]))
    if is_image:
        fields.colour_bar(shown, film, sheet.panel(_COLUMNS * pitch + GAP, top, 0.09, _HEIGHT))
    elif modes[0].is_complex:
        sheet.legend(*ax.get_legend_handles_labels(), loc="lower center", ncols=3)


def _rate_text(rate: complex, kind: str) -> str:
    if kind not in ("grows", "decays"):
        return kind
    text = f"{rate.real:.3g}{rate.imag:+.3g}i" if rate.imag else f"{rate.real:.4g}"
    return f"rate {text}".replace("-", MINUS)

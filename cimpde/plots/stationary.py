"""The figures of a steady state, and of its rates and modes."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pde
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..continuum import Stability, SteadyState
from ..continuum.equation import BaseEquation
from ..continuum.solution import formula_of
from ..continuum.system.frozen import Field
from ..report.frames import frames_of
from . import fields, runs
from .film import Film, film_of, plane_name, slice_of
from .look import GREY, MINUS, PALETTE, SIGNS, WIDTH, heading, label, literal, typeset
from .sheet import BELOW, BETWEEN, GAP, LEFT, TOP, Sheet

_COLUMNS, _MOST_MODES = 3, 6
_HEIGHT = 1.35  # inches, of each panel


def draw(sheet: Sheet, result: SteadyState | Stability) -> None:
    """A steady state; or the field, its rates, and its first modes."""
    if isinstance(result, SteadyState):
        _state(sheet, result)
        return
    modes = result.modes[:_MOST_MODES]
    rows, pitch = 1 + -(-len(modes) // _COLUMNS), _HEIGHT + BETWEEN
    is_line = result.field.grid.num_axes == 1
    has_key = is_line and (modes[0].is_complex or len(members(modes[0])) > 1)
    height = TOP + (rows - 1) * pitch + _HEIGHT + BELOW + 0.25 * has_key
    sheet.begin(WIDTH, height, _title("Modes of", result))
    half = WIDTH / 2
    film, plane = _film(members(result.field)[0], result)
    state = sheet.panel(LEFT, TOP, half - LEFT - (0.1 if is_line else 0.6), _HEIGHT)
    profiles(state, film, result.field) if is_line else runs.draw_panel(state, film)
    heading(state, 0, plane)
    rates = sheet.panel(half + LEFT, TOP, half - LEFT - 0.2, _HEIGHT)
    draw_panel(rates, result)
    heading(rates, 1)
    _modes(sheet, result, modes, TOP + pitch)


def _state(sheet: Sheet, result: SteadyState) -> None:
    """One field as any other is drawn; several side by side."""
    parts, title = members(result.field), _title("Steady state of", result)
    if len(parts) == 1:
        runs.draw(sheet, parts[0])
        sheet.begin(sheet.get_figwidth(), sheet.get_figheight(), title)
        return
    rows, pitch = -(-len(parts) // 2), 1.9 + BETWEEN
    sheet.begin(WIDTH, TOP + rows * pitch - BETWEEN + BELOW, title)
    for index, part in enumerate(parts):
        row, column = divmod(index, 2)
        width = WIDTH / 2 - LEFT - (0.15 if part.grid.num_axes == 1 else 0.7)
        ax = sheet.panel(LEFT + column * WIDTH / 2, TOP + row * pitch, width, 1.9)
        runs.draw_panel(ax, plain_film(part))
        heading(ax, index)


def members(field: Field) -> list[Any]:
    """The fields of a collection, or the one field."""
    return list(field) if isinstance(field, pde.FieldCollection) else [field]


def plain_film(field: pde.ScalarField) -> Film:
    """A field under its own name, with no defects marked."""
    return replace(film_of(field), has_defects=False, symbol=literal(field.label or "a", 16))


def profiles(ax: Axes, film: Film, field: Field) -> None:
    """A 1D field. Each of several has a colour, with any imaginary part dashed."""
    if len(parts := members(field)) == 1:
        fields.profile(ax, film, film.read(0))
        return
    (x,), (bounds,) = field.grid.axes_coords, field.grid.axes_bounds
    ax.axhline(0, color=GREY, linewidth=0.4)
    for part, colour in zip(parts, itertools.cycle(PALETTE)):
        name = literal(part.label, 16)
        ax.plot(x, part.data.real, color=colour, label="Re " * part.is_complex + name)
        if part.is_complex:
            ax.plot(x, part.data.imag, "--", color=colour, label=f"Im {name}")
    name = "mode" if film.symbol == "mode" else "fields"
    ax.set(xlim=bounds, xlabel=film.axis_label(0), ylabel=label(name, film.units[2]))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, borderpad=0.2)


def draw_panel(ax: Axes, result: SteadyState | Stability) -> None:
    """The steady state; or the rates, in the complex plane if some are complex."""
    if isinstance(result, SteadyState):
        film = film_of(members(result.field)[0])
        is_line = result.field.grid.num_axes == 1
        profiles(ax, film, result.field) if is_line else runs.draw_panel(ax, film)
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


def title_of(start: str, equation: BaseEquation) -> str:
    """`start`, and then the equation's formula or its name."""
    return f"{start} {typeset(formula_of(equation)) or literal(f'the {equation.name} equation')}"


def _title(start: str, result: SteadyState | Stability) -> str:
    title = title_of(start, result.equation)
    if speed := np.linalg.norm(result.velocity):
        title += f", at the speed {speed:.6g}"
    turning = ", ".join(f"{rate:.6g}" for rate in np.atleast_1d(result.frequency))
    return f"{title}, at the frequency {turning}" if np.any(result.frequency) else title


def _film(field: pde.ScalarField, result: Stability) -> tuple[Film, str]:
    """The field; of a 3D box the plane in which the first mode is strongest, with its name."""
    if field.grid.num_axes < 3:
        return film_of(field), ""
    frames, strength = (
        frames_of(field),
        np.abs(result.modes[0].data).reshape(-1, field.grid.shape[2]).sum(axis=0),
    )
    cell = int(strength.argmax())
    return replace(slice_of(frames, 2, cell), volume=None), plane_name(frames, 2, cell)


def _modes(sheet: Sheet, result: Stability, modes: list[Field], top: float) -> None:
    """Profiles in 1D. Images show a real mode itself, and the modulus of a complex one.

    Of several fields an image shows that in which the mode is strongest.
    """
    is_image = result.field.grid.num_axes > 1
    pitch = (WIDTH - (0.75 if is_image else 0.1)) / _COLUMNS
    for index, mode in enumerate(modes):
        row, column = divmod(index, _COLUMNS)
        place = (LEFT + column * pitch, top + row * (_HEIGHT + BETWEEN))
        ax = sheet.panel(*place, pitch - LEFT, _HEIGHT)
        as_modulus = is_image and mode.is_complex
        part = max(members(mode), key=lambda part: np.abs(part.data).max())
        film = _film(pde.ScalarField(part.grid, abs(part.data)) if as_modulus else part, result)[0]
        symbol = "|mode|" if as_modulus else "mode"
        film = replace(film, has_defects=False, symbol=symbol, units=(*film.units[:2], ""))
        if is_image:
            shown = fields.image(ax, film.read(0), 1.0)
            fields.label_plane([[ax]], film, film.read(0).box)
        else:
            profiles(ax, film, mode)
            if legend := ax.get_legend():
                legend.remove()
        name = f", in {literal(part.label, 16)}" * (is_image and len(members(mode)) > 1)
        heading(ax, index + 2, _rate_text(result.rates[index], result.kinds[index]) + name)
    if is_image:
        fields.colour_bar(shown, film, sheet.panel(_COLUMNS * pitch + GAP, top, 0.09, _HEIGHT))
    elif modes[0].is_complex or len(members(modes[0])) > 1:
        sheet.legend(*ax.get_legend_handles_labels(), loc="lower center", ncols=6)


def _rate_text(rate: complex, kind: str) -> str:
    if kind not in ("grows", "decays"):
        return kind
    text = f"{rate.real:.3g}{rate.imag:+.3g}i" if rate.imag else f"{rate.real:.4g}"
    return f"rate {text}".replace("-", MINUS)

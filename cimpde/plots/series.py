"""The figures of lifetimes and speeds: four models side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cimpde.crosscheck.lifetimes.model_values import OK, Series, column
from cimpde.crosscheck.lifetimes.results import Lifetime, Lifetimes, spread_text

from .look import (
    COLOURS,
    GREY,
    MINUS,
    NAMES,
    Numbers,
    heading,
    label,
    line,
    logarithmic,
    number,
    points,
    remark,
    strip,
)
from .sheet import Sheet


def draw(sheet: Sheet, result: Lifetime | Series) -> None:
    """The values, and for several sizes also their ratios to the continuum's."""
    setting = result.setting
    if isinstance(result, Lifetime):
        title = f"Lifetime of {setting.subject(result.size)}{setting.describe()}"
        height = 0.75 + 0.3 * len(setting.models)
        draw_panel(sheet.graphs(1, title, height=height)[0], result)
        return
    title = _quantity(result)[0].removeprefix("vortex ").capitalize()
    if result.kind not in ("drift", "wall"):
        title += f" of a {result.kind.replace('-', ' ')}"
    values, ratios = sheet.graphs(2, title + setting.describe(), height=2.8)
    _values(values, result)
    _ratios(ratios, result)
    ratios.set_xlim(values.get_xlim())
    fitted = isinstance(result, Lifetimes) and result.fits
    heading(values, 0, f"lines: fits of {_law(result)}" if fitted else "")
    heading(ratios, 1)
    sheet.key([values], columns=2 if fitted else 5)


def draw_panel(ax: Axes, result: Lifetime | Series) -> None:
    """The values alone."""
    if isinstance(result, Lifetime):
        _bars(ax, result)
    else:
        _values(ax, result)
        ax.legend()


def _bars(ax: Axes, result: Lifetime) -> None:
    models = result.setting.models
    for row, model in enumerate(models):
        outcome = result.outcomes[model]
        if outcome.value is not None:
            ax.barh(row, outcome.value, 0.6, xerr=outcome.error, color=COLOURS[model], gid=model)
        words = outcome.status if (shown := outcome.rounded()) is None else number(shown)
        if outcome.spread is not None:
            words += f", spread {spread_text(outcome)}"
        end = (outcome.value or 0) + (outcome.error or 0)
        ax.annotate(words, (end, row), (4, 0), textcoords="offset points", va="center")
    longest = max(outcome.value or 0 for outcome in result.outcomes.values()) or 1
    ax.set_yticks(range(len(models)), [NAMES[model] for model in models])
    ax.set(
        xlim=(0, (1.3 if result.discrete_spread is None else 1.55) * longest),
        ylim=(len(models) - 0.4, -0.6),
    )
    ax.set_xlabel(label("lifetime", "tau"))
    if tau := result.setting.tau:
        in_round_trips(ax, "lifetime", tau)


def in_round_trips(ax: Axes, name: str, tau: float) -> None:
    """A second axis above one of times in tau."""
    there_and_back: Any = (lambda t: t * tau, lambda n: n / tau)
    above = ax.secondary_xaxis("top", functions=there_and_back)
    above.xaxis.set_major_formatter(Numbers())
    above.set_xlabel(f"{name} (round trips)")


def _quantity(result: Any) -> tuple[str, str]:
    return ("lifetime", "tau") if isinstance(result, Lifetimes) else (result.quantity, result.unit)


def _law(result: Any) -> str:
    return result.law.replace("^2", "²").replace("0", "₀").replace("-", MINUS)


def _constants(fit: dict[str, float]) -> str:
    """A constant that is round-off beside the others is shown as 0."""
    floor = 1e-12 * max(map(abs, fit.values()))
    shown = (f"{k.replace('0', '₀')} = {v if abs(v) > floor else 0:.4g}" for k, v in fit.items())
    return ", ".join(shown).replace("-", MINUS)


def _abscissa(result: Series) -> tuple[Any, str]:
    if (curvature := getattr(result, "curvature", None)) is not None:
        return curvature, label("curvature", "1/l")
    unit = "1" if result.kind in ("drift", "wall") else "l"
    return np.nan_to_num(result.sizes), label(result.variable, unit)


def _values(ax: Axes, result: Series) -> None:
    x, x_label = _abscissa(result)
    models, fits = result.setting.models, getattr(result, "fits", {})
    table = np.array([column(result.outcomes, model) for model in models])
    for model, values in zip(models, table, strict=True):
        if not (known := np.isfinite(values)).any():
            continue
        looks = points(model)
        if isinstance(result, Lifetimes) and model in fits:
            sizes = np.linspace(x[known].min(), x[known].max(), 100)
            curve: Any = line(model) | {"linewidth": 0.8, "label": "", "gid": f"fit of {model}"}
            ax.plot(sizes, result.fitted(model, sizes), **curve)
            looks["label"] += f": {_constants(fits[model])}"
        _series(ax, x, values, column(result.outcomes, model, "error"), looks, model not in fits)
    ax.set(xlabel=x_label, ylabel=label(*_quantity(result)))
    known = table[np.isfinite(table)]
    if known.size and known.max() > 15 * known.min() > 0:
        logarithmic(ax.yaxis)
    _missing(ax, result, x)


def _series(ax: Axes, x: Any, y: Any, errors: Any, looks: dict[str, Any], joined: bool) -> None:
    order = np.argsort(x)
    if joined:
        looks = looks | {"linestyle": "-", "linewidth": 0.6}
    ax.plot(x[order], y[order], **looks)
    if np.isfinite(errors).any():
        ax.errorbar(x, y, errors, fmt="none", color=looks["color"], elinewidth=0.8)


def _missing(ax: Axes, result: Series, x: Any) -> None:
    """Mark each size without a number in a strip above the data, and give the reason in the key."""
    reasons = [
        (model, reason)
        for model in result.setting.models
        for reason in sorted(set(result.status[model]) - {OK})
    ]
    if not reasons:
        return
    heights = strip(ax, len(reasons))
    for row, (model, reason) in enumerate(reasons):
        where = x[np.array(result.status[model]) == reason]
        ax.plot(
            where,
            np.full(len(where), heights[row]),
            "x+1"[[m for m, _ in reasons[:row]].count(model) % 3],
            color=COLOURS[model],
            markersize=4.5,
            transform=ax.get_xaxis_transform(),
            label=f"{NAMES[model]}: {reason}",
        )


def _spread(ax: Axes, result: Series, x: Any, unit: Any) -> None:
    """A bar as long as the spread of the machine's lifetime, centred on each of its points."""
    halves = column(result.outcomes, "discrete", "spread") / unit / 2
    if (known := np.isfinite(halves)).any():
        middle, halves = result.ratios["discrete"][known], halves[known]
        looks: Any = {"color": COLOURS["discrete"], "linewidth": 5, "alpha": 0.3, "gid": "spread"}
        bars = ax.vlines(x[known], middle - halves, middle + halves, **looks)
        ax.legend([bars], ["spread over the defect's place"])


def _ratios(ax: Axes, result: Series) -> None:
    x, x_label = _abscissa(result)
    unit = np.where(result.continuum == 0, np.nan, result.continuum)
    for model in result.setting.models:
        errors = column(result.outcomes, model, "error") / np.abs(unit)
        _series(ax, x, result.ratios[model], errors, points(model), True)
    _spread(ax, result, x, unit)
    ax.set(xlabel=x_label, ylabel="ratio to the continuum")
    if np.isnan(unit).all():
        ax.set_yticks([])
        remark(ax, "no continuum values")
    else:
        ax.axhline(1, color=GREY, linewidth=0.4, zorder=0)

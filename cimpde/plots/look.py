"""The one style of all figures: settings, the models' colours, and labels.

Labels are plain Unicode, because Matplotlib's formula parser takes longer than a whole figure.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.patches import Rectangle
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, ScalarFormatter

WIDTH = 7.0
"""Inches across a figure of several panels: two columns of a journal."""

# The hues are from the colour-blind-safe palette of Okabe and Ito.
COLOURS = {
    "discrete": "#1a1a1a",
    "continuum": "#0072b2",
    "corrected": "#d55e00",
    "theory": "#009e73",
}
GREY, PALE = "#777777", "#dddddd"
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1a1a1a")
NAMES = {model: model for model in COLOURS} | {"discrete": "machine"}

AMPLITUDE = ListedColormap(mpl.colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255)), "amplitude")
# The hue goes round with the phase, from red at 0 to blue at pi. None is dark, as faint fields are.
_TURN = np.linspace(-np.pi, np.pi, 256)[:, np.newaxis]
_HUES = np.cos(_TURN) * [0.3, -0.08, -0.26] + np.sin(_TURN) * [-0.04, 0.25, -0.1]
PHASE = ListedColormap(_HUES + np.array([0.66, 0.6, 0.66]), "phase")
SIGNS = {1: "#b2182b", -1: "#2166ac", 0: "#1a1a1a"}

ELL, MINUS, TIMES = "\N{SCRIPT SMALL L}", "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"
_UNITS = {"l": ELL, "tau": "τ", "a0": "a₀", "sqrt(photons)": "√photons"}
_COUNTED = ("site", "round trip", "photon", "arb. unit")
_RAISED = str.maketrans("-0123456789/", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹\N{CANADIAN SYLLABICS FINAL ACUTE}")

_DASHES = {"discrete": "-", "continuum": (0, (4, 1.5)), "corrected": (0, (1.2, 1.2)), "theory": "-"}
_MARKERS = {"discrete": "o", "continuum": "s", "corrected": "D", "theory": "^"}

_GROUPS = (
    *("axes", "boxplot", "contour", "errorbar", "font", "grid", "hatch", "image", "legend"),
    *("lines", "markers", "mathtext", "patch", "savefig", "scatter", "text", "xtick", "ytick"),
)
_TICKS = {"labelsize": 7, "major.size": 2.5, "major.width": 0.6, "major.pad": 2}
_TICKS |= {"minor.size": 1.3, "minor.width": 0.4}
_SETTINGS: dict[Any, Any] = {
    **{key: value for key, value in mpl.rcParamsDefault.items() if key.split(".")[0] in _GROUPS},
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in _TICKS.items()},
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 8,
    "axes.titley": 1.0,
    "figure.facecolor": "white",
    "figure.labelsize": 8,
    "figure.titlesize": 9,
    "figure.titleweight": "normal",
    "font.size": 8,
    "hatch.linewidth": 0.5,
    "legend.borderaxespad": 0.4,
    "legend.columnspacing": 1.4,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 0.8,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "cimpde",
}


@contextmanager
def style() -> Iterator[None]:
    """Matplotlib's settings for our figures, inside a `with` block only."""
    # rc_context would also undo what a notebook's backend sets when it starts inside the block.
    before = {key: mpl.rcParams[key] for key in _SETTINGS}
    try:
        mpl.rcParams.update(_SETTINGS)
        yield
    finally:
        mpl.rcParams.update(before)


def line(model: str) -> dict[str, Any]:
    """Keywords of `ax.plot` for a curve of "discrete", "continuum", "corrected" or "theory"."""
    return {"color": COLOURS[model], "linestyle": _DASHES[model], "label": NAMES[model]}


def points(model: str) -> dict[str, Any]:
    """Like `line`, for separate points. Only the machine's are filled, so all show if they meet."""
    hollow = {} if model == "discrete" else {"markerfacecolor": "none", "markersize": 4.5}
    return line(model) | {"linestyle": "none", "marker": _MARKERS[model], **hollow}


def heading(ax: Axes, index: int, text: str = "") -> None:
    """Put the letter of panel number `index`, counted from 0, and `text` above `ax`."""
    ax.set_title(f"({chr(ord('a') + index)}) {text}".strip(), loc="left")


def literal(text: Any, most: int = 100) -> str:
    """Users' text, such that Matplotlib shows it as it is: on one line, and never as a formula."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if len(shown) > most:
        shown = f"{shown[: most // 2]}…{shown[1 - most // 2 :]}"
    return shown.replace("$", r"\$")


_NOTATION: dict[str, Any] = {
    r"\b(\w+)_t =": r"∂\1/∂t =",
    r"(?<=[ (])1 (?=\|a|laplace|conj\(a|a_|sum d)": "",
    r"laplace\(a\)": "∇²a",
    r"sum d\^(\d)a": r"Σ∂^\1a",
    r"a_(([xyz])\2*)": lambda found: f"∂^{len(found[1])}a/∂{found[2]}^{len(found[1])}",
    r"\^1(?!\d)": "",
    r"(?:\^|\s*\*\*\s*)(\d+)(?![\d.ej]|\s*\*\*)": lambda found: found[1].translate(_RAISED),
    r"\s*(?<!\*)\*(?!\*)\s*": "·",
    r"conj\(a\)": "a*",
    r"\(0\+([\d.]+j)\)": r"(\1)",
    r"(?<=\d)j": "i",
    "-": "\N{MINUS SIGN}",
}


def typeset(formula: str) -> str:
    """An equation's text in the usual notation. It may hold users' text, so it stays `literal`."""
    for pattern, replacement in _NOTATION.items():
        formula = re.sub(pattern, replacement, formula)
    return literal(formula)


def label(name: str, unit: str = "") -> str:
    """An axis label, with the unit as datasets spell it set in symbols."""
    if unit in ("", "1"):
        return name
    symbols = []
    for place, part in enumerate(unit.split("/")):
        base, _, power = part.strip().partition("^")
        if base.removesuffix("s") in _COUNTED:
            base = base.removesuffix("s") + "s" * (place == 0)
        symbols.append(_UNITS.get(base, base) + raised(power))
    return f"{name} ({'/'.join(symbols)})"


def with_times_sign(title: str) -> str:
    """A table's title for a figure, with a multiplication sign in its leading shape."""
    return re.sub(r"(?<=\d)x(?=[\dx]+ (?:Ising|XY) )", f" {TIMES} ", title)


def raised(power: str) -> str:
    """A whole number or a fraction as a superscript."""
    return power.translate(_RAISED)


def quantity_name(key: str) -> str:
    """The key of a summary as words."""
    return re.sub(r"\bx0\b", "x₀", key.replace("_", " "))


def spins_name(spins: str) -> str:
    """A machine's `spins` for a title."""
    return {"ising": "Ising", "xy": "XY"}.get(spins, "singly resonant XY")


def logarithmic(axis: Axis) -> None:
    """Make an axis that has its data logarithmic, with few labels and plain ones."""
    getattr(axis.axes, f"set_{'x' if axis is axis.axes.xaxis else 'y'}scale")("log")
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    steps = (1,) if decades > 2.2 else (1, 2, 5) if decades > 0.75 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps), numticks=7))
    axis.set_minor_formatter(NullFormatter())
    plain = low > 1e-4 and high < 1e5
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if plain else _power(x)))
    if decades > 3:
        axis.minorticks_off()


def number(value: float) -> str:
    """Five digits of a positive number, with a power of ten if it is large or small."""
    return _power(value, 5) if "e" in (plain := f"{value:.5g}") else plain


def _power(value: float, precision: int = 3) -> str:
    digits, exponent = f"{value:.{precision - 1}e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}{TIMES}"
    return f"{factor}10{raised(str(int(exponent)))}"


class Numbers(ScalarFormatter):
    """Labels of ticks whose common factor is set as a power of ten."""

    def __init__(self) -> None:
        super().__init__(useOffset=False)

    def get_offset(self) -> str:
        factor = super().get_offset().replace(MINUS, "-")
        return factor and TIMES + _power(float(factor))


def powers_of_ten(ax: Axes) -> Axes:
    """Set the common factor of an axis's numbers as a power, and clear of the heading."""
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(Numbers())
    ax.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.03)
    return ax


def strip(ax: Axes, rows: int) -> list[float]:
    """Shade a strip above the data, for marks that have no value, and give each row's height.

    The heights are shares of the panel's, as `ax.get_xaxis_transform()` takes them.
    """
    pitch = min(0.06, 0.4 / rows)
    scale, rest = ax.yaxis.get_transform(), 1 - pitch * rows
    low, high = scale.transform(np.array(ax.get_ylim()))
    ticks = ax.get_yticks()
    ax.set_yticks(ticks[ticks <= ax.get_ylim()[1]])
    ax.set_ylim(*scale.inverted().transform([low, low + (high - low) / rest]))
    band = Rectangle((0, rest), 1, 1 - rest, color=PALE, linewidth=0, transform=ax.transAxes)
    ax.add_artist(band)
    return [1 - pitch * (row + 0.5) for row in range(rows)]


def remark(ax: Axes, text: str) -> None:
    """Say in the middle of an empty panel why it is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)

"""The flags that commands share. A name means the same as a flag, in TOML and in a sweep.

A flag that is left out is not passed on, so the library's default holds.
"""

from dataclasses import dataclass, replace

from . import parse
from .parse import Parser, number, several, whole, word


@dataclass(frozen=True)
class Flag:
    """One parameter of a command.

    Attributes:
        parser: Turns the flag's text, or its TOML value, into the value that the library takes.
        panel: The heading under which --help shows it.
        repeated: Whether it may be given several times. The parser then gets a list.
        axis: Whether several values are an axis in a sweep, rather than the parts of one value.
    """

    name: str
    parser: Parser
    metavar: str
    help: str
    panel: str = "Options"
    repeated: bool = False
    positional: bool = False
    required: bool = False
    axis: bool = True

    @property
    def spelling(self) -> str:
        return self.name.upper() if self.positional else "--" + self.name.replace("_", "-")

    def listed(self, axis: bool = True) -> "Flag":
        """The same flag, taking several values."""
        metavar = f"{self.metavar.removesuffix(',...')},..." if self.metavar else ""
        return replace(self, parser=several(self.parser), metavar=metavar, axis=axis)


def _machine(name: str, parser: Parser, metavar: str, help: str, **how: bool) -> Flag:
    return Flag(name, parser, metavar, help, "Machine", **how)


SHAPE = _machine(
    "shape",
    parse.shape,
    "NxM",
    "A ring (1000), or a lattice with two or three sides. Default: 100x100.",
)
STEADY_PUMP = _machine("pump", number, "P", "The pump b/b0.")
PUMP = _machine(
    "pump",
    parse.pump,
    "P",
    "The pump b/b0; or a schedule, linear between its corners (0.9@0,1.2@300); or a file with a "
    "value for each pulse, or with the columns round_trip and pump. Default: 1.1.",
)
SPINS = _machine("spins", word, "KIND", "ising (default), xy or xy-singly-resonant.")
GAIN_DB = _machine("gain_db", number, "DB", "Power gain at threshold. Default: 7.")
REFLECTIVITY = _machine("reflectivity", number, "R2", "r^2 of each delay line. Default: 0.5.")
N_SAT = _machine("n_sat", number, "N", "Photons in a pump pulse at threshold. Default: 4e6.")
BOUNDARY = _machine("boundary", word, "KIND", "periodic (default) or delay-line.")
QUADRATURES = _machine("quadratures", whole, "1|2", "2 keeps an Ising spin's damped quadrature.")
DELAYS = _machine(
    "delays",
    parse.delays,
    "LINE",
    "A delay line in place of the default ones, such as reflectivity=0.3,delay=-1. It may also "
    "have axis, phase and output_reflectivity. Repeat the flag for a cascade.",
    repeated=True,
    axis=False,
)
MACHINE = (
    *(SHAPE, PUMP, SPINS, GAIN_DB, REFLECTIVITY, N_SAT, BOUNDARY, QUADRATURES, DELAYS),
    _machine("coupling", parse.array, "FILE", "A coupling matrix in place of delay lines."),
    _machine("j1", number, "J", "Frustration: r^2 of the ferromagnetic line. Needs --j2."),
    _machine("j2", number, "J", "Frustration: r^2 of the antiferromagnetic line."),
    _machine(
        "relative",
        parse.switch,
        "",
        "With --j1: the pump is in units of the raised threshold (default), not of b0.",
    ),
    _machine(
        "injection",
        parse.injection,
        "A",
        "An amplitude in sqrt(photons), added after each round trip: a number (-2, 1+0.5i), a "
        "schedule (0@0,-2@300), or a file as for --pump. Default: 0.",
    ),
)


def _coefficient(name: str, parser: Parser, metavar: str, help: str) -> Flag:
    return Flag(name, parser, metavar, help, "Equation (each flag replaces that part of FILE's)")


# The coefficients of GinzburgLandau, and the symbol of Equation.
COEFFICIENTS = (
    _coefficient(
        "growth_rate",
        parse.coefficient,
        "MU",
        "The growth rate of a weak field: a number (1, 1+0.3i), an expression in x, y, z and t, or "
        "a file with a value for each cell. Default: 1.",
    ),
    _coefficient(
        "saturation",
        parse.saturation,
        "G",
        "A real or complex number; or '(g1,g2)' for g1 |a|^2 + g2 |a|^4. Default: 1.",
    ),
    _coefficient(
        "parametric", parse.coefficient, "P", "The gain of conj(a), given like MU. Default: 0."
    ),
    _coefficient("bias", parse.coefficient, "H", "An injected field, given like MU. Default: 0."),
    _coefficient("diffusion", parse.constant, "D", "A real or complex number. Default: 0.5."),
    _coefficient(
        "symbol",
        parse.expression,
        "RATE",
        "A further rate for each mode of a periodic box: an expression in k, or kx, ky and kz.",
    ),
)

FILE = Flag("file", parse.path, "FILE", "The field to start from.", positional=True, required=True)
ROUND_TRIPS = Flag("round_trips", whole, "N", "Where to stop, counted from the machine's start.")
SEED = Flag("seed", whole, "N", "Fixes the noise. Drawn and recorded if left out.")
DTYPE = Flag("dtype", word, "TYPE", "The machine's precision: float64 (default) or float32.")
NOISE = Flag("noise", parse.switch, "", "Vacuum noise. By default the machine has it, a solve not.")
INITIAL = Flag(
    "initial",
    parse.path,
    "FILE",
    "Start from this field, in sqrt(photons), not the vacuum. A run also gives its machine.",
)
NOISE_STRENGTH = Flag(
    "noise_strength", number, "SIGMA", "The equation's white noise, in place of the machine's."
)
T_END = Flag("t_end", number, "T", "The time to reach, in units of tau.")
TOL = Flag("tol", number, "TOL", "The solver's error in one step. Default: 1e-4.")
SPACING = Flag("spacing", number, "H", "The size of a cell, in wall widths. Default: 0.5.")
SAVE_AT = Flag(
    "save_at",
    several(number),
    "T|T,...",
    "The interval between frames, or their times.",
    axis=False,
)
HANDOFF_AT = Flag(
    "handoff_at",
    whole,
    "N",
    "The handoff's round trip. Default: the end of growth, or 0 with --initial.",
)
VARIABLE = Flag("variable", parse.text, "NAME", "The array or column, if the file has several.")
KIND = Flag("kind", word, "KIND", "wall-pair, disc or vortex-pair.")
SIZE = Flag("size", number, "S", "Separation, radius or half separation, in wall widths.")
BUDGET = Flag("budget", number, "N", "The most updates of a site or cell for one measurement.")

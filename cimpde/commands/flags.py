"""Every flag, once: a name means the same in each command, in Python and in a TOML file.

A flag that is left out is not passed on, so the library's default holds.
"""

from dataclasses import dataclass, replace

from . import parse
from .parse import Parser, number, several, whole, word


@dataclass(frozen=True)
class Flag:
    name: str
    parser: Parser
    metavar: str
    help: str
    panel: str = "Options"
    repeated: bool = False
    positional: bool = False
    required: bool = False

    @property
    def spelling(self) -> str:
        return self.name.upper() if self.positional else "--" + self.name.replace("_", "-")

    def listed(self, parser: Parser | None = None) -> "Flag":
        """The same flag, taking several values."""
        return replace(self, parser=parser or several(self.parser), metavar=f"{self.metavar},...")


def _machine(name: str, parser: Parser, metavar: str, help: str, repeated: bool = False) -> Flag:
    return Flag(name, parser, metavar, help, "Machine", repeated)


SHAPE = _machine("shape", parse.shape, "NxM", "A ring (1000) or a lattice. Default: 100x100.")
STEADY_PUMP = _machine("pump", number, "P", "The pump b/b0.")
PUMP = _machine(
    "pump",
    parse.pump,
    "P",
    "The pump b/b0; or a schedule, linear between its corners (0.9@0,1.2@300); or a file with a "
    "value for each pulse. Default: 1.1.",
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
)

ROUND_TRIPS = Flag("round_trips", whole, "N", "Where to stop, counted from the vacuum.")
SEED = Flag("seed", whole, "N", "Fixes the noise. Drawn and recorded if left out.")
DTYPE = Flag("dtype", word, "TYPE", "The machine's precision: float64 (default) or float32.")
NOISE = Flag("noise", parse.switch, "", "Vacuum noise. By default the machine has it, a solve not.")
T_END = Flag("t_end", number, "T", "The time to reach, in units of tau.")
TOL = Flag("tol", number, "TOL", "The solver's error in one step. Default: 1e-4.")
SPACING = Flag("spacing", number, "H", "The size of a cell, in wall lengths. Default: 0.5.")
SAVE_AT = Flag(
    "save_at", several(number), "T|T,...", "The interval between frames, or their times."
)
HANDOFF_AT = Flag("handoff_at", whole, "N", "The handoff's round trip. Default: the end of growth.")
VARIABLE = Flag("variable", parse.text, "NAME", "The array or column, if the file has several.")
KIND = Flag("kind", word, "KIND", "wall-pair, disc or vortex-pair.")
SIZE = Flag("size", number, "S", "Separation, radius or half separation, in wall lengths.")
BUDGET = Flag("budget", number, "N", "The most updates of a site or cell for one measurement.")
WORKERS = Flag("workers", whole, "N", "A sweep's processes. Default: one for each core.")
SCHEDULER = Flag("scheduler", parse.text, "ADDRESS", "Run a sweep on this Dask cluster.")
FOLDER = Flag("dir", parse.path, "DIR", "An output folder.", positional=True, required=True)

OUT = Flag("out", parse.path, "DIR", "The output folder. Default: a new one in results/.", "Output")
OVERWRITE = Flag("overwrite", parse.switch, "", "Replace earlier results there.", "Output")
JSON = Flag("json", parse.switch, "", "Print one JSON object in place of the tables.", "Output")
OUTPUT = (OUT, OVERWRITE, JSON)
CONFIG = Flag("config", parse.path, "FILE", "Take settings from a TOML file; flags override it.")

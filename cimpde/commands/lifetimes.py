"""The commands that time one defect in each model."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import crosscheck, files
from . import flags, inputs, parse
from .command import Call, Settings, command, take, warn_of_defaults
from .flags import Flag

_NAMES = "wall-pair, disc, ball, vortex-pair or vortex-ring"
_KIND = replace(flags.KIND, help=f"{_NAMES}. Leave it out with --initial.", positional=True)
_PUMP = replace(
    flags.STEADY_PUMP, help="The pump b/b0. Needed for the corrected and discrete columns."
)
_OF_ANY_MACHINE = ("pump", "gain_db", "reflectivity")
_MACHINE = (
    replace(flags.SHAPE, help="The machine's own ring (64) or lattice, in place of open space."),
    *(flag for flag in flags.MACHINE if flag.name not in ("shape", *_OF_ANY_MACHINE)),
)
_CASE = (
    Flag("initial", parse.path, "FILE", "A field in continuum units, in place of KIND and --size."),
    replace(flags.SPACING, help="The size of its cells, if neither FILE nor --shape tells."),
    flags.VARIABLE,
    *_MACHINE,
    *(replace(flag, panel="Equation (in place of the paper's)") for flag in flags.COEFFICIENTS),
)


def _case(kind: Any, settings: Settings, noisy: bool = False) -> Any:
    """The kind or the field. The flags of machine and equation become `machine` and `equation`."""
    from ..bridge import continuum_equation
    from ..continuum import GinzburgLandau

    file, reading = settings.pop("initial", None), take(settings, "spacing", "variable")
    if file is not None and kind is not None:
        raise ValueError("Give either KIND or a field with --initial, not both.")
    if file is None and kind is None:
        raise ValueError(f"KIND is missing. Give {_NAMES}; or a field with --initial.")
    if reading and file is None:
        raise ValueError(f"--{min(reading)} says how to read a field, and needs --initial.")
    if own := [flag for flag in _MACHINE if flag.name in settings]:
        if not {"shape", "pump"} <= settings.keys():
            raise ValueError(
                f"{own[0].spelling} describes a machine, which needs both --shape and --pump."
            )
        settings["machine"] = inputs.take_machine(settings)
    machine = settings.get("machine")
    changes = take(settings, *(flag.name for flag in flags.COEFFICIENTS))
    if "noise_strength" in settings:
        changes["noise"] = settings.pop("noise_strength")
    if changes:
        paper = continuum_equation(machine, noise=noisy) if machine else GinzburgLandau()
        settings["equation"] = settings.get("equation", paper).replace(**changes)
    return kind if file is None else _field(file, reading, machine)


def _field(file: Path, reading: Settings, machine: Any) -> Any:
    """The field in `file`. An array without a spacing fills the machine's box."""
    from ..bridge import scales

    try:
        return files.read_field(file, **reading)
    except ValueError:
        if machine is None or "spacing" in reading:
            raise
    cells = files.read_field(file, spacing=1, **reading).grid.shape
    axes = zip(machine.shape, scales(machine).lengths, cells, strict=False)
    return files.read_field(file, spacing=[n / length / m for n, length, m in axes], **reading)


def _with_objects(settings: Settings, **objects: Any) -> Settings:
    """The settings, with what only a sweep in Python can give."""
    return settings | {name: value for name, value in objects.items() if value is not None}


@command(
    *(_PUMP, flags.GAIN_DB, flags.REFLECTIVITY, _KIND, flags.SIZE.listed(), flags.BUDGET), *_CASE
)
def lifetime(
    kind: Any = None, machine: Any = None, equation: Any = None, until: Any = None, **settings: Any
) -> Call:
    """Time the death of a defect: by the formula, in both equations and on the machine.

    Several sizes (3,4,5 or first:last:count) also give a fit of the law's constants.
    """
    if "pump" not in settings:
        warn_of_defaults(
            crosscheck.lifetime, settings, ["gain_db", "reflectivity"], "without --pump"
        )
    settings = _with_objects(settings, machine=machine, equation=equation, until=until)
    if isinstance(kind := _case(kind, settings), str) and "size" not in settings:
        raise ValueError("--size is missing. Give it in wall widths.")
    return partial(crosscheck.lifetime, kind, **settings)


@command(
    *(_PUMP, flags.GAIN_DB, flags.REFLECTIVITY.listed()),
    replace(_KIND, help="As for lifetime (default: wall-pair); or wall or drift."),
    *(flags.SIZE.listed(), flags.BUDGET, *_CASE),
)
def speed(kind: Any = None, machine: Any = None, equation: Any = None, **settings: Any) -> Call:
    """Measure a defect's speed against its size, or the drift against the reflectivity."""
    if "pump" not in settings:
        idle = ["gain_db"] if kind == "drift" else ["gain_db", "reflectivity"]
        warn_of_defaults(crosscheck.lifetime, settings, idle, "without --pump")
    settings = _with_objects(settings, machine=machine, equation=equation)
    kind = _case("wall-pair" if kind is None and "initial" not in settings else kind, settings)
    return partial(crosscheck.speed, kind, **settings)


@command(
    *(flags.STEADY_PUMP, flags.GAIN_DB, flags.REFLECTIVITY, _KIND, flags.SIZE),
    replace(flags.T_END, help="How long to follow each run, in units of tau.", required=True),
    Flag("runs", parse.whole, "N", "How many in each model. Default: 200."),
    flags.NOISE_STRENGTH,
    Flag("models", parse.several(parse.word), "NAME,...", "Run only these.", axis=False),
    *(flags.SEED, *_CASE),
)
def survival(
    kind: Any = None, machine: Any = None, equation: Any = None, until: Any = None, **settings: Any
) -> Call:
    """Find the distribution of a defect's lifetime under noise, in each model."""
    settings = _with_objects(settings, machine=machine, equation=equation, until=until)
    if "shape" not in settings and (idle := settings.keys() & _OF_ANY_MACHINE):
        name = min(idle).replace("_", "-")
        raise ValueError(f"--{name} describes a machine, which needs both --shape and --pump.")
    if not settings.keys() & {"shape", "noise_strength", "machine", "equation"}:
        raise ValueError("There is no noise. Give --shape and --pump, or --noise-strength.")
    kind = _case(kind, settings, noisy=True)
    return partial(crosscheck.survival, kind, **settings)


@command(
    replace(flags.STEADY_PUMP.listed(), help="The pumps. Default: from 1.005 to 1.5."),
    replace(flags.REFLECTIVITY.listed(), help="The values of r^2. Default: from 0.02 to 0.98."),
    *(flags.GAIN_DB, replace(flags.KIND, help=f"{_NAMES}."), flags.SIZE, flags.BUDGET),
)
def regimes(**settings: Any) -> Call:
    """Map where the continuum equations describe the machine, by default for wall-pair 4."""
    return partial(crosscheck.regimes, **settings)

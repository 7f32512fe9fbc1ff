"""The machine and the equation that a command's settings describe."""

import dataclasses
from pathlib import Path
from typing import Any

from .. import files
from . import flags
from .command import Settings, take, warn, warn_of_defaults

DEFAULT_MACHINE: Settings = {"shape": (100, 100), "pump": 1.1}
_COUPLINGS = {"reflectivity", "delays", "coupling", "j1", "j2"}


def stored_frames(path: Path) -> Any:
    """The `Frames` of the run or solution at `path`; None if it is a file of the user's own."""
    from ..report.frames import frames_of, has_frames

    if not files.is_result(path):
        return None
    if not has_frames(result := files.load(path)):
        raise ValueError(f"{path} holds no field. Give the output of simulate, solve or compare.")
    return frames_of(result)


def take_start(settings: Settings) -> Any:
    """Replace a file or a run under `initial` by its field. Return the run, if there is one."""
    import discrete

    start = settings.get("initial")
    if isinstance(start, Path):
        frames = stored_frames(start)
        if frames is not None and frames.kind != "run":
            raise ValueError(
                f"--initial takes an array, or the output of simulate or compare, not {start}."
            )
        settings["initial"] = start = files.read_array(start) if frames is None else frames.source
    if not isinstance(start, discrete.Run):
        return None
    settings["initial"] = start.final
    return start


def take_machine(settings: Settings, earlier: Any = None) -> Any:
    """Build the machine from its settings, and remove them.

    What they leave open is as in the `earlier` machine, if there is one.
    """
    import numpy as np

    import discrete

    given = take(settings, *(flag.name for flag in flags.MACHINE))
    if earlier is not None:
        given = _inherited(earlier, given) | given
    if "initial" in settings:
        given.setdefault("shape", np.shape(settings["initial"]))
    if "coupling" in given:
        given.setdefault("shape", np.shape(given["coupling"])[:1])
    given = DEFAULT_MACHINE | given
    if not given.keys() & {"j1", "j2", "relative"}:
        if own := given.keys() & {"delays", "coupling"}:
            warn_of_defaults(discrete.Machine, given, ["reflectivity"], f"beside --{min(own)}")
        return discrete.Machine(**given)
    if missing := {"j1", "j2"} - given.keys():
        raise ValueError(
            f"A frustrated machine needs --j1 and --j2, and --{min(missing)} is missing."
        )
    if extra := given.keys() & {"delays", "coupling", "reflectivity"}:
        raise ValueError(f"--j1 and --j2 set the delay lines themselves. Leave out --{min(extra)}.")
    return discrete.frustrated(**given)


def _inherited(machine: Any, given: Settings) -> Settings:
    """The arguments of `machine`, without those that would contradict the `given` settings."""
    kept = {field.name: getattr(machine, field.name) for field in dataclasses.fields(machine)}
    kept = {name: value for name, value in kept.items() if value is not None}
    if kept.keys() & {"delays", "coupling"}:
        take(kept, "reflectivity")
    if given.keys() & _COUPLINGS:
        take(kept, *_COUPLINGS)
    if "coupling" in given:
        take(kept, "boundary")
    if given.get("spins", machine.spins) != machine.spins:
        take(kept, "quadratures")
    if "j1" in given and "pump" not in given:  # A machine's own pump is in units of b0.
        kept["relative"] = False
    return kept


def take_equation(settings: Settings, file: Path | None, bc: Any) -> Any:
    """Build the equation for the field in `file` from its settings, and remove them.

    It is the equation of the run or solution in the file, and otherwise the canonical one.
    """
    from ..continuum import GinzburgLandau

    coefficients = take(settings, *(flag.name for flag in flags.COEFFICIENTS))
    if not isinstance(settings.get("noise", False), bool):  # Python's sweeps may give a strength.
        coefficients |= take(settings, "noise")
    options = take(settings, "corrected", "noise", "seed")
    if coefficients and options.get("corrected"):
        raise ValueError(
            f"The corrected equation takes its {min(coefficients)} from the machine. "
            "Leave that out, or --corrected."
        )
    where = {} if bc is None else {"bc": bc}
    equation = equation_of(file, where, **options)
    if not coefficients:
        return equation
    if not is_canonical(equation, but=("bc", "noise")):
        warn(f"With {min(coefficients)}, the canonical equation replaces that of {file}.")
    if coefficients.setdefault("noise", equation.noise):
        coefficients["seed"] = options.get("seed", equation.seed)
    return GinzburgLandau(equation.bc, **coefficients)


def is_canonical(equation: Any, but: tuple[str, ...] = ()) -> bool:
    """Whether `equation` is `GinzburgLandau()`, apart from its seed and the parts in `but`."""
    from ..continuum import GinzburgLandau

    plain = GinzburgLandau()
    return plain.replace(**{name: getattr(equation, name) for name in ("seed", *but)}).matches(
        equation
    )


def equation_of(file: Path | None, where: Settings, **options: Any) -> Any:
    """The equation that goes with the field in `file`. `where` may hold another `bc`."""
    from ..bridge import continuum_equation
    from ..continuum import GinzburgLandau

    frames = None if file is None else stored_frames(file)
    if frames is not None and frames.kind == "run":
        if not options.get("noise"):
            take(options, "seed")
        start = frames.source.round_trips
        return continuum_equation(frames.machine, start=start, **options, **where)
    equation = GinzburgLandau(**where) if frames is None else frames.source.equation
    for name, present in (("corrected", equation.name == "corrected"), ("noise", equation.is_sde)):
        if options.get(name) and not present:
            raise ValueError(
                f"--{name} follows from a machine's parameters, and {file or 'the field'} is no "
                "run of the machine. Give the output of simulate or compare."
            )
    if equation.name == "corrected" and options.get("corrected") is False:
        warn(f"--no-corrected has no effect: the solution in {file} keeps its corrected equation.")
    return equation if frames is None else _restarted(equation, file, where, options)


def _restarted(equation: Any, file: Path | None, where: Settings, options: Settings) -> Any:
    """A stored solution's equation, for a solve whose clock starts again at 0."""
    from discrete.simulation import chosen_seed

    if equation.lost:
        raise ValueError(
            f"The equation in {file} has {equation.lost}, which files do not hold. "
            "Extend it with cimpde.resume in Python."
        )
    if not equation.is_steady:
        warn(
            f"The equation in {file} varies in time, and its clock starts again at 0. "
            "To go on from its last time, use `cimpde resume`."
        )
    if not (equation.noise and options.get("noise", True)):
        return equation.replace(noise=0.0, **where)
    seed = chosen_seed(options.get("seed"))
    warn_if_noise_repeats(seed, equation.seed)
    return equation.replace(seed=seed, **where)


def warn_if_noise_repeats(seed: int, earlier: int) -> None:
    """Noise depends on the seed and the time alone, and a command starts its clock at 0."""
    if seed == earlier:
        warn(
            f"--seed {seed} is the seed of the run that this one starts from, so it repeats that "
            "run's noise. Choose another seed, or extend that run with `cimpde resume`."
        )

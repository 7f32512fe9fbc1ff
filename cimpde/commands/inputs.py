"""The machine and the equation that a command's settings describe."""

import dataclasses
from pathlib import Path
from typing import Any

from .. import files
from . import flags, parse
from .command import Settings, take, warn, warn_of_defaults

DEFAULT_MACHINE: Settings = {"shape": (100, 100), "pump": 1.1}
_COUPLINGS = {"reflectivity", "delays", "coupling", "j1", "j2"}


def stored_frames(path: Path, unread: bool = False, variable: str | None = None) -> Any:
    """The `Frames` of the run or solution at `path`; None if it is a file of the user's own.

    With `unread`, a solution's final field stays on disk, as no py-pde field can. `variable`
    chooses one of a solution's fields.
    """
    from ..files.results import open_solution
    from ..report.frames import frames_of, has_frames

    if not files.is_result(path):
        return None
    if not has_frames(result := (unread and open_solution(path)) or files.load(path)):
        raise ValueError(f"{path} holds no field. Give the output of simulate, solve or compare.")
    if variable is not None:
        if not hasattr(result, "equation"):
            raise ValueError(f"{path} is a run of ours, so --variable does not apply to it.")
        result = result[variable]
    return frames_of(result)


def stored_equation(path: Path) -> Any:
    """That of the solution or steady state at `path`; None for any other file."""
    from ..files.results import open_solution

    return getattr(
        files.is_result(path) and (open_solution(path) or files.load(path)), "equation", None
    )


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


def read_start(file: Path, reading: Settings, settings: Settings) -> Any:
    """The field in `file`. A run hands over what its equation takes: the corrected field for the
    corrected one, and the envelopes for stripes in several orientations.

    The coefficients among `settings` that are arrays are put onto the field's grid.
    """
    from ..bridge import handoff
    from ..bridge.lattice import Lattice
    from ..report.labelled import on_grid

    field = (files.open_field if "comm" in settings else files.read_field)(file, **reading)
    for flag in flags.COEFFICIENTS:
        if flag.parser is parse.coefficient and getattr(settings.get(flag.name), "shape", None):
            settings[flag.name] = on_grid(flag.spelling, settings[flag.name], field.grid)
    frames = stored_frames(file, unread=True)
    if frames is None or frames.kind != "run":
        return field
    lattice, corrected = Lattice.of(frames.machine), bool(settings.get("corrected"))
    envelopes = lattice.has_orientations and not corrected and "equation" not in settings
    if not (corrected or envelopes):
        return field
    if lattice.scales.is_frustrated and not all(field.grid.periodic):
        raise ValueError(
            f"The {'corrected' if corrected else 'envelope'} equation of this frustrated machine "
            "needs a periodic box. Leave out --bc."
        )
    spacing = reading.get("spacing")
    start = handoff(frames.source, spacing=spacing, corrected=corrected, envelopes=envelopes)
    return start if all(field.grid.periodic) else type(start)(field.grid, start.data)


def take_equation(settings: Settings, file: Path | None, bc: Any) -> Any:
    """Build the equation for the field in `file` from its settings, and remove them.

    It is the setting `equation`, or else that of the run or solution in the file, or else the
    canonical one. Each coefficient among the settings replaces that part of it.
    """
    from discrete.simulation import chosen_seed

    from ..bridge import continuum_equation
    from ..continuum import GinzburgLandau
    from ..continuum.equation import BaseEquation

    changes = take(settings, *(flag.name for flag in flags.COEFFICIENTS))
    if not isinstance(settings.get("noise", False), bool):  # Python's sweeps may give a strength.
        changes |= take(settings, "noise")
    options = take(settings, "corrected", "noise", "seed")
    if options.get("corrected") and (own := changes.keys() - {"parametric", "bias", "symbol"}):
        raise ValueError(
            f"The corrected equation takes its {min(own)} from the machine. "
            "Leave that out, or --corrected."
        )
    where = {} if bc is None else {"bc": bc}
    stored = settings.pop("equation", None)
    from_file = None if file is None or stored is not None else stored_equation(file)
    frames = None if file is None or (stored or from_file) else stored_frames(file, unread=True)
    changes |= _constants(settings, stored or from_file, changes)
    if frames is not None:
        seed = options.pop("seed", None)
        if options.get("noise"):
            options["seed"] = seed
        start = frames.source.round_trips
        equation = continuum_equation(frames.machine, start=start, **options, **where)
        changes |= {"seed": seed} if changes.get("noise") else {}
        return _changed(equation, changes | where)
    if from_file is not None:
        stored = from_file
    elif stored is None:
        stored = GinzburgLandau()
    elif not isinstance(stored, BaseEquation):
        raise TypeError(f"equation must be a cimpde.Equation, not {stored!r:.80}.")
    _check_options(stored, options, file)
    equation = _changed(stored, changes | where)
    if from_file is not None:
        _check_restart(stored, equation, file)
    if not (equation.noise and options.get("noise", True)):
        return equation.replace(noise=0.0)
    equation = equation.replace(seed=chosen_seed(options.get("seed")))
    if from_file is not None:
        warn_if_noise_repeats(equation.seed, stored.seed)
    return equation


def _constants(settings: Settings, equation: Any, changes: Settings) -> Settings:
    """Take the constants of an equation in text out of the settings."""
    given, known = settings.pop("consts", {}), getattr(equation, "consts", None)
    if known is None and given:
        raise ValueError("--consts sets constants of equations in text. Give those with --rhs.")
    if known is not None and (extra := changes.keys() - {"noise", *known}):
        raise ValueError(
            f"--{min(extra).replace('_', '-')} is a coefficient of the Ginzburg-Landau equation, "
            "and this one is a text. Put the term into the text, with a constant for --consts."
        )
    return given | take(settings, *(known or ()))


def _changed(equation: Any, changes: Settings) -> Any:
    """`equation.replace`. A corrected equation with other coefficients gets another name.

    An axis that --bc opens has no twist any more.
    """
    import numpy as np

    sides, twist = changes.get("bc"), getattr(equation, "twist", 0.0)
    if isinstance(sides, dict) and "".join(sides) in ("x", "xy", "xyz") and np.any(twist):
        is_open = [isinstance(side, dict) for side in sides.values()]
        changes["twist"] = np.where(is_open, 0.0, twist).tolist()
    if changes.keys() & {"growth_rate", "saturation", "diffusion"} and equation.name == "corrected":
        changes["name"] = "modified corrected"
    return equation.replace(**changes)


def is_canonical(equation: Any) -> bool:
    """Whether `equation` is `GinzburgLandau()`, apart from its seed."""
    from ..continuum import GinzburgLandau

    return GinzburgLandau().replace(seed=equation.seed).matches(equation)


def _check_options(equation: Any, options: Settings, file: Path | None) -> None:
    """Refuse the switches that need a machine, unless the equation has what they ask for."""
    for name, present in (("corrected", equation.name == "corrected"), ("noise", equation.is_sde)):
        if options.get(name) and not present:
            raise ValueError(
                f"--{name} follows from a machine's parameters, and {file or 'the field'} is no "
                "run of the machine. Give the output of simulate or compare."
            )
    if equation.name == "corrected" and options.get("corrected") is False:
        warn(f"--no-corrected has no effect: {file or 'the field'} keeps its corrected equation.")


def _check_restart(stored: Any, changed: Any, file: Path | None) -> None:
    """Say what a solve from time 0 cannot take over from a stored solution's equation."""
    if stored.lost and changed.lost:
        raise ValueError(
            f"The equation in {file} has {changed.lost}, which files do not hold. "
            "Extend it with cimpde.resume in Python."
        )
    if not (stored.is_steady or changed.is_steady):
        warn(
            f"The equation in {file} varies in time, and its clock starts again at 0. "
            "To go on from its last time, use `cimpde resume`."
        )


def warn_if_noise_repeats(seed: int, earlier: int) -> None:
    """Noise depends on the seed and the time alone, and a command starts its clock at 0."""
    if seed == earlier:
        warn(
            f"--seed {seed} is the seed of the run that this one starts from, so it repeats that "
            "run's noise. Choose another seed, or extend that run with `cimpde resume`."
        )

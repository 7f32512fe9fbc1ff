"""The commands that run a model through time."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import crosscheck
from . import flags, inputs, parse, text
from .command import Call, Settings, command, take, warn
from .flags import Flag

_FRAMES = {1: 200, 2: 40, 3: 10}  # kept by default, by number of axes
_FRAME_BYTES = 2e8  # and no more than fit in this


def _frame_count(field_shape: tuple[int, ...], bytes_each: int) -> int:
    return max(1, min(_FRAMES[len(field_shape)], int(_FRAME_BYTES // bytes_each)))


def _machine_is_noisy(settings: Settings) -> bool:
    return settings.get("noise", True) or "initial" not in settings  # The vacuum is random too.


def _take_machine_and_start(settings: Settings) -> Any:
    """The machine of `settings`, which are left with the seed and the field that it starts from."""
    from discrete.simulation import chosen_seed

    settings["seed"] = chosen_seed(settings.get("seed")) if _machine_is_noisy(settings) else None
    if earlier := inputs.take_start(settings):
        _warn_of_restart(earlier, settings)
    return inputs.take_machine(settings, earlier and earlier.machine)


@command(
    *flags.MACHINE,
    replace(flags.ROUND_TRIPS, help=f"{flags.ROUND_TRIPS.help} Default: 32 tau after the handoff."),
    *(flags.SEED, flags.DTYPE, flags.HANDOFF_AT, flags.TOL, flags.SPACING),
    Flag("frames", parse.whole, "N", "How often the models are compared."),
    *(flags.NOISE, flags.INITIAL),
    noisy=_machine_is_noisy,
)
def compare(**settings: Any) -> Call:
    """Run a machine beside the continuum equations, from the vacuum or from a given field."""
    machine = _take_machine_and_start(settings)
    return partial(crosscheck.compare, machine, **settings)


@command(
    *flags.MACHINE,
    replace(flags.ROUND_TRIPS, help="How many to run. Default: to the end of growth."),
    *(flags.SEED, flags.SAVE_AT, flags.NOISE, flags.DTYPE, flags.INITIAL),
    noisy=_machine_is_noisy,
)
def simulate(round_trips: int | None = None, **settings: Any) -> Call:
    """Run the machine alone."""
    import discrete

    machine = _take_machine_and_start(settings)
    if round_trips is None:
        keeps_frames = settings.get("save_at", "by default") is not None  # A sweep keeps none.
        if not keeps_frames and not _ignores_initial(machine, settings):
            return partial(discrete.grow, machine, **settings)
        # Frames are spaced, and recorded to disk, toward an end that has to be known before.
        round_trips = _end_of_growth(machine, settings)
    count = _frame_count(machine.shape, 16 * machine.size)
    settings.setdefault("save_at", max(1, -(-round_trips // count)))
    return partial(discrete.simulate, machine, round_trips, **settings)


def _ignores_initial(machine: Any, settings: Settings) -> bool:
    """Whether the run starts from a given field, which does not move the end of growth."""
    return "initial" in settings and machine.constant_pump is not None and not machine.has_injection


def _end_of_growth(machine: Any, settings: Settings) -> int:
    from discrete.growth import end_of_growth
    from discrete.values import require_shape

    dynamics = {name: value for name, value in settings.items() if name != "save_at"}
    if _ignores_initial(machine, settings):
        require_shape("initial", dynamics.pop("initial"), machine.shape)
        warn(
            "Without --round-trips, the run lasts as long as growth from the vacuum would, "
            "whatever the initial field."
        )
    return end_of_growth(machine, **dynamics)


def _warn_of_restart(earlier: Any, settings: Settings) -> None:
    if earlier.noise and settings.get("noise", True):
        inputs.warn_if_noise_repeats(settings["seed"], earlier.seed)
    for name in ("pump", "injection"):
        if callable(getattr(earlier.machine, name)) and name not in settings:
            warn(
                f"The {name}'s schedule starts again at round trip 0. Give --{name}, or go on with "
                "the schedule by `cimpde resume`."
            )


def _by_axis(sides: list[Any], ndim: int) -> dict[str, Any]:
    if len(sides) not in (1, ndim):
        raise ValueError(
            f"--bc names {len(sides)} axes, but the field has {ndim}. Each condition holds at both "
            "ends of its axis. For unlike ends, give bc={'x-': ..., 'x+': ...} in Python."
        )
    return dict(zip("xyz", sides * (ndim // len(sides)), strict=False))


def _solve_is_noisy(settings: Settings) -> bool:
    for name in ("noise_strength", "noise"):
        if name in settings:
            return bool(settings[name])
    if settings.keys() & {"equation", "rhs"}:
        return bool(getattr(settings.get("equation"), "is_sde", False))
    stored = map(inputs.stored_equation, parse.paths(settings.get("file", [])))
    return any(equation.is_sde for equation in filter(None, stored))


@command(
    replace(flags.FILE, help="A run of ours, or your own array."),
    flags.TOL,
    replace(flags.T_END, required=True),
    replace(
        flags.SPACING.listed(axis=False),
        help="The size of a cell in wall widths, if the file has none.",
    ),
    Flag(
        "bc",
        parse.boundaries,
        "BC,...",
        "periodic, no-flux or a fixed value; or one for each axis. "
        "Default: as in the file, or periodic.",
        axis=False,
    ),
    *(flags.VARIABLE, flags.SAVE_AT, *flags.COEFFICIENTS, text.RHS, text.CONSTS),
    Flag("corrected", parse.switch, "", "For a run of the machine: use the corrected equation."),
    *(flags.NOISE, flags.NOISE_STRENGTH, flags.SEED),
    noisy=_solve_is_noisy,
)
def solve(
    t_end: float,
    file: Path | None = None,
    field: Any = None,
    bc: Any = None,
    equation: Any = None,
    **settings: Any,
) -> Call:
    """Solve the continuum equation from the field in FILE, taken as time 0."""
    from .. import continuum

    reading = take(settings, "spacing", "variable")
    sides, equation = parse.conditions(bc), text.equation_of(settings, equation)
    if "noise_strength" in settings:
        if settings.get("noise") is False:
            raise ValueError("--no-noise contradicts --noise-strength. Give one of them.")
        settings["noise"] = settings.pop("noise_strength")
    if file is not None:
        if sides:
            periodic = [side == "periodic" for side in sides]
            reading["periodic"] = periodic if len(set(periodic)) > 1 else periodic[0]
        field = text.read_start(file, reading, settings, equation)
    elif reading:
        raise ValueError(f"{min(reading)} says how to read a file, and a field needs none.")
    bc = _by_axis(sides, field.grid.dim) if sides else bc
    settings["equation"] = equation
    equation = inputs.take_equation(settings, file, bc)
    if "save_at" not in settings and t_end > 0:
        settings["save_at"] = t_end / _frame_count(field.grid.shape, field.data.nbytes)
    return partial(continuum.solve, field, t_end, equation=equation, **settings)

"""The commands that run a model through time, and can be resumed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..commands import flags, parse
from ..commands.flags import Flag
from .app import command
from .output import Output
from .settings import take, take_machine

_FRAMES = {1: 200, 2: 40}  # kept by default, by number of axes
_FRAME_BYTES = 2e8  # and no more than fit in this


def _frame_count(field_shape: tuple[int, ...], bytes_each: int) -> int:
    return max(1, min(_FRAMES[len(field_shape)], int(_FRAME_BYTES // bytes_each)))


@command(
    *flags.MACHINE,
    replace(flags.ROUND_TRIPS, help=f"{flags.ROUND_TRIPS.help} Default: 32 tau after the handoff."),
    *(flags.SEED, flags.HANDOFF_AT, flags.TOL, flags.SPACING, flags.DTYPE),
    Flag("frames", parse.whole, "N", "How often the models are compared."),
    *flags.OUTPUT,
)
def compare(**settings: Any) -> None:
    """Grow a machine from the vacuum, and run it beside the continuum equations."""
    output, machine = Output("compare", settings), take_machine(settings)
    from .. import crosscheck

    output.record(crosscheck.compare, machine, **settings)


@command(
    *flags.MACHINE,
    replace(flags.ROUND_TRIPS, help="How many to run. Default: to the end of growth."),
    *(flags.SEED, flags.SAVE_AT, flags.NOISE, flags.DTYPE),
    Flag(
        "initial", parse.initial, "FILE", "Start from this field, in sqrt(photons), not the vacuum."
    ),
    *flags.OUTPUT,
)
def simulate(round_trips: int | None = None, **settings: Any) -> None:
    """Run the machine alone."""
    import discrete
    from discrete.growth import end_of_growth
    from discrete.simulation import chosen_seed

    if "initial" in settings:
        settings.setdefault("shape", settings["initial"].shape)
    output, machine = Output("simulate", settings), take_machine(settings)
    settings["seed"] = chosen_seed(settings.get("seed"))
    if round_trips is None:
        dynamics = {name: value for name, value in settings.items() if name != "save_at"}
        round_trips = end_of_growth(machine, **dynamics)
    count = _frame_count(machine.shape, 16 * machine.size)
    settings.setdefault("save_at", max(1, -(-round_trips // count)))
    output.record(discrete.simulate, machine, round_trips, **settings)


def _spelled(sides: list[Any], ndim: int) -> dict[str, Any]:
    if len(sides) not in (1, ndim):
        raise ValueError(f"--bc names {len(sides)} axes, but the field has {ndim}.")
    return dict(zip("xy", sides * (ndim // len(sides)), strict=False))


def _equation_for(file: Path, bc: Any, settings: dict[str, Any]) -> Any:
    """The equation of the run in `file`, or else the canonical one."""
    import cimpde
    import discrete
    from discrete.simulation import chosen_seed

    from ..continuum import Equation
    from ..files import is_result

    options = take(settings, "corrected", "noise", "seed")
    source = cimpde.load(file) if is_result(file) else None
    source = getattr(source, "run", source)
    where = {} if bc is None else {"bc": bc}
    if isinstance(source, discrete.Run):
        return cimpde.continuum_equation(
            source.machine, start=source.round_trips, **options, **where
        )
    if asked := [name for name in ("corrected", "noise") if options.get(name)]:
        raise ValueError(
            f"--{asked[0]} follows from a machine's parameters, and {file} is no run of the "
            "machine. Give the output of simulate or compare."
        )
    if source is None:
        return cimpde.GinzburgLandau(**where)
    if callable(source.equation.reaction):
        raise ValueError(
            f"The pump in {file} varies in time. Extend it with cimpde.resume in Python."
        )
    stored = source.equation.to_dict() | where
    if stored["noise"]:  # The clock starts again, so the old seed would repeat the old noise.
        stored["seed"] = chosen_seed(options.get("seed"))
        stored["noise"] *= options.get("noise", True)
    return Equation.from_dict(stored)


@command(
    Flag(
        "file",
        parse.path,
        "FILE",
        "A run of ours, or your own array.",
        positional=True,
        required=True,
    ),
    replace(flags.T_END, required=True),
    replace(
        flags.SPACING.listed(), help="The size of a cell in wall lengths, if the file has none."
    ),
    Flag(
        "bc",
        parse.boundaries,
        "BC,...",
        "periodic, no-flux or a fixed value; or one for each axis. "
        "Default: as in the file, or periodic.",
    ),
    *(flags.VARIABLE, flags.TOL, flags.SAVE_AT),
    Flag("corrected", parse.switch, "", "For a run of the machine: use the corrected equation."),
    *(flags.NOISE, flags.SEED, *flags.OUTPUT),
)
def solve(file: Path, t_end: float, bc: list[Any] | None = None, **settings: Any) -> None:
    """Solve the continuum equation from the field in FILE, taken as time 0."""
    import cimpde

    output, reading = Output("solve", settings), take(settings, "spacing", "variable")
    if bc is not None:
        periodic = [side == "periodic" for side in bc]
        reading["periodic"] = periodic if len(bc) > 1 else periodic[0]
    field = cimpde.read_field(file, **reading)
    equation = _equation_for(file, bc and _spelled(bc, field.grid.dim), settings)
    if t_end > 0:
        settings.setdefault("save_at", t_end / _frame_count(field.grid.shape, field.data.nbytes))
    output.record(cimpde.solve, field, t_end, equation=equation, **settings)


@command(
    Flag(
        "job",
        parse.word,
        "JOB",
        "simulate (default), compare, solve, lifetime or speed.",
        positional=True,
    ),
    flags.SHAPE.listed(),
    replace(flags.STEADY_PUMP.listed(parse.pumps), help="The pump b/b0, or one schedule."),
    *map(
        Flag.listed, (flags.SPINS, flags.GAIN_DB, flags.REFLECTIVITY, flags.N_SAT, flags.BOUNDARY)
    ),
    *(flags.QUADRATURES.listed(), flags.DELAYS),
    *map(Flag.listed, (flags.ROUND_TRIPS, flags.DTYPE, flags.HANDOFF_AT, flags.TOL, flags.SPACING)),
    *map(Flag.listed, (flags.KIND, flags.SIZE, flags.T_END)),
    flags.BUDGET,
    Flag("file", parse.path, "FILE", "For solve: the field to start from."),
    Flag("growth_rate", parse.number, "MU", "For solve: the equation's. Default: 1.").listed(),
    Flag("seeds", parse.whole, "N", "The size of the ensemble at each point. Default: 1.", "Sweep"),
    *(replace(flag, panel="Sweep") for flag in (flags.SEED, flags.WORKERS, flags.SCHEDULER)),
    *flags.OUTPUT,
)
def sweep(job: str = "simulate", **settings: Any) -> None:
    """Run a job over a grid of parameters and an ensemble of seeds.

    Each flag with several values (a,b,c or first:last:count) is an axis of the grid. With the same
    --out again, only the missing members run.
    """
    import cimpde
    from cimpde.files.storage.folder import RUN

    output = Output("sweep", settings)
    how = take(settings, "seeds", "seed", "workers", "scheduler")
    if job in ("simulate", "compare"):
        settings = {"shape": (100, 100), "pump": 1.1} | settings
    if job == "solve":
        if "file" not in settings:
            raise ValueError("--file is missing: the job solve needs a field to start from.")
        settings["field"] = cimpde.read_field(settings.pop("file"), **take(settings, "spacing"))
    goes_on = output.path is not None and (output.path / RUN).is_file() and not output.overwrite
    result = output.deliver(
        lambda out, bar: cimpde.sweep(job, settings, out=out, progress=bar, **how), keep=goes_on
    )
    _fail_if_members_did(result)


def _fail_if_members_did(result: Any) -> None:
    if failures := getattr(result, "failures", None):
        raise RuntimeError(f"{len(failures)} of the members failed. The others are saved.")


@command(
    flags.FOLDER,
    replace(flags.ROUND_TRIPS, help="Extend a simulation or comparison to this round trip."),
    replace(flags.T_END, help="Extend a solve to this time."),
    *(flags.WORKERS, flags.SCHEDULER, flags.JSON),
)
def resume(dir: Path, **settings: Any) -> None:
    """Finish an interrupted run or sweep, or extend a finished run."""
    import cimpde
    from cimpde.files.recording.driver import folder_of

    settings["out"] = folder_of(dir)
    output = Output("resume", settings)
    result = output.deliver(
        lambda out, bar: cimpde.resume(out, progress=bar, **settings), keep=True
    )
    _fail_if_members_did(result)

"""The commands that measure or draw."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cimpde

from ..commands import flags, parse
from ..commands.flags import Flag
from .app import command
from .output import Output, progress_bar
from .settings import take, take_machine

_KIND = replace(flags.KIND, positional=True, required=True)
_PUMP = replace(
    flags.STEADY_PUMP, help="The pump b/b0. Needed for the corrected and discrete columns."
)
_PICTURES, _MOVIES = ("png", "pdf", "svg"), ("gif", "mp4")


@command(
    *(_KIND, replace(flags.SIZE.listed(), required=True), flags.BUDGET),
    *(_PUMP, flags.GAIN_DB, flags.REFLECTIVITY, *flags.OUTPUT),
)
def lifetime(**settings: Any) -> None:
    """Time the death of a defect: by the formula, in both equations and on the machine.

    Several sizes (3,4,5 or first:last:count) also give a fit of the law's constants.
    """
    Output("lifetime", settings).compute(lambda bar: cimpde.lifetime(**settings, progress=bar))


@command(
    replace(_KIND, help="wall-pair (default), disc, vortex-pair or drift.", required=False),
    *(flags.SIZE.listed(), flags.BUDGET, _PUMP, flags.GAIN_DB, flags.REFLECTIVITY.listed()),
    *flags.OUTPUT,
)
def speed(kind: str = "wall-pair", **settings: Any) -> None:
    """Measure a defect's speed against its size, or the drift against the reflectivity."""
    Output("speed", settings).compute(lambda bar: cimpde.speed(kind, **settings, progress=bar))


@command(
    replace(flags.STEADY_PUMP.listed(), help="The pumps. Default: from 1.005 to 1.5."),
    replace(flags.REFLECTIVITY.listed(), help="The values of r^2. Default: from 0.02 to 0.98."),
    *(flags.GAIN_DB, flags.KIND, flags.SIZE, flags.BUDGET, *flags.OUTPUT),
)
def regimes(**settings: Any) -> None:
    """Map where the continuum equations describe the machine, by default for wall-pair 4."""
    Output("regimes", settings).compute(lambda bar: cimpde.regimes(**settings, progress=bar))


def _paths(value: Any) -> list[Path]:
    return [parse.path(item) for item in (value if isinstance(value, list) else [value])]


def _sources(paths: list[Path], reading: dict[str, Any]) -> Iterator[Any]:
    from ..files import is_result

    for path in paths:
        if not is_result(path):
            yield cimpde.read_measurement(path, **reading)
        elif extra := reading.keys() - {"machine"}:
            raise ValueError(f"{path} is a run of ours, so --{min(extra)} does not apply to it.")
        elif hasattr(result := cimpde.load(path), "final"):
            yield getattr(result, "run", result)
        else:
            raise ValueError(
                f"{path} holds no field. Give the output of simulate, solve or compare."
            )


@command(
    Flag(
        "file",
        _paths,
        "FILE...",
        "Runs of ours, or records of an experiment. Several make an ensemble.",
        repeated=True,
        positional=True,
        required=True,
    ),
    flags.VARIABLE,
    Flag(
        "intensities",
        parse.several(parse.text),
        "I1,I2",
        "The interferometer's two outputs, if they have other names.",
    ),
    Flag("periodic", parse.switch, "", "Whether a record's last pulse is next to its first."),
    replace(flags.ROUND_TRIPS, help="The age of a record. Default: long after saturation."),
    replace(flags.SHAPE, help="For a record of a lattice with a shot in each row."),
    replace(flags.PUMP, help="The pump b/b0 of a record, for the predictions."),
    *flags.MACHINE[2:],
    *flags.OUTPUT,
)
def stats(file: list[Path], **settings: Any) -> None:
    """Measure defect statistics, beside their closed forms."""
    output = Output("stats", settings)
    reading = take(settings, "variable", "intensities", "periodic")
    options = take(settings, "round_trips")
    if "pump" in settings:
        if "shape" not in settings:
            first = next(_sources(file, reading))
            settings["shape"] = first.machine.shape if hasattr(first, "seed") else _shape_of(first)
        reading["machine"] = options["machine"] = take_machine(settings)
    elif extra := settings.keys() - {"reflectivity"}:
        name = min(extra).replace("_", "-")
        raise ValueError(f"--{name} describes the machine of a record, which also needs --pump.")
    output.compute(lambda bar: cimpde.stats(_sources(file, reading), **options, **settings))


def _shape_of(source: Any) -> tuple[int, ...]:
    if not hasattr(source, "amplitudes"):
        raise ValueError("--shape is missing: a continuum field does not tell its machine's size.")
    return source.amplitudes.shape[1:]


@command(
    replace(flags.FOLDER, help="An output folder, or a run.nc."),
    Flag("format", parse.word, "TYPE", "png (default), pdf or svg; or gif or mp4 for a movie."),
    Flag(
        "out",
        parse.path,
        "FILE",
        "The file to write. Default: figure.* or movie.* in DIR.",
        "Output",
    ),
    replace(flags.OVERWRITE, help="Replace the file given with --out."),
)
def plot(
    dir: Path, format: str | None = None, out: Path | None = None, overwrite: bool = False
) -> None:
    """Draw a result again, or make a movie of a run with its defects and their tracks."""
    from discrete.support.checks import one_of

    named = out.suffix.lower().lstrip(".") if out else None
    if out and format not in (None, named):
        raise ValueError(f"--format is {format}, but --out is {out}. The suffix alone is enough.")
    format = one_of(
        "The suffix of --out" if out else "--format",
        named if out else format or "png",
        _PICTURES + _MOVIES,
    )
    if out and out.exists() and not overwrite:
        raise FileExistsError(f"{out} exists. Choose another name, or replace it with --overwrite.")
    result = cimpde.load(dir)
    name = f"{'movie' if format in _MOVIES else 'figure'}.{format}"
    out = out or (dir / name if dir.is_dir() else dir.with_suffix(f".{format}"))
    if format in _MOVIES:
        with progress_bar("movie") as bar:
            cimpde.movie(result, out, progress=bar)
    else:
        from ..plots import save_figure

        save_figure(result, out)
    print(f"Wrote {out}", file=sys.stderr)

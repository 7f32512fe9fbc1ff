"""The commands that measure defects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import defects, files
from . import flags, inputs, parse
from .command import Call, Settings, command, take, warn
from .flags import Flag

_FILES = replace(flags.FILE, parser=parse.paths, metavar="FILE...", repeated=True)
_WHERE = Flag(
    "where",
    parse.text,
    "FORMULA",
    "The region in which defects count, such as 'hypot(x, y) < 10'. Default: all but the dark.",
)
_ORDER = Flag(
    "order",
    parse.word,
    "NAME",
    "The order parameter: amplitude, locked, envelope or orientation. Default: the source's own.",
)


def _sources(paths: Sequence[Path], reading: Settings) -> Iterator[Any]:
    for path in paths:
        if (frames := inputs.stored_frames(path, variable=reading.get("variable"))) is None:
            yield files.read_measurement(path, **reading)
        elif extra := reading.keys() - {"machine", "variable"}:
            raise ValueError(f"{path} is a run of ours, so --{min(extra)} does not apply to it.")
        else:
            yield frames.source


def _shape_of(source: Any) -> tuple[int, ...]:
    from ..report.frames import frames_of

    if (frames := frames_of(source)).kind == "solution":
        raise ValueError("--shape is missing: a continuum field does not tell its machine's size.")
    return frames.grid.shape


@command(
    replace(_FILES, help="Runs of ours, or records of an experiment. Several make an ensemble."),
    flags.VARIABLE,
    Flag(
        "intensities",
        parse.several(parse.text),
        "I1,I2",
        "The interferometer's two outputs, if they have other names.",
        axis=False,
    ),
    Flag("periodic", parse.switch, "", "Whether a record's last pulse is next to its first."),
    replace(flags.ROUND_TRIPS, help="The age of a record. Default: long after saturation."),
    replace(flags.SHAPE, help="For a record of a lattice with a shot in each row."),
    replace(flags.PUMP, help="The pump b/b0 of a record, for the predictions."),
    *flags.MACHINE[2:],
    *(_WHERE, _ORDER),
)
def stats(file: Sequence[Path], **settings: Any) -> Call:
    """Measure defect statistics, beside their closed forms."""
    reading = take(settings, "variable", "intensities", "periodic")
    options, choices = take(settings, "round_trips"), take(settings, "where", "order")
    if "pump" in settings:
        if "shape" not in settings:
            settings["shape"] = _shape_of(next(_sources(file, reading)))
        reading["machine"] = options["machine"] = inputs.take_machine(settings)
    elif extra := settings.keys() - {"reflectivity"}:
        name = min(extra).replace("_", "-")
        raise ValueError(f"--{name} describes the machine of a record, which also needs --pump.")
    elif options and (
        (first := inputs.stored_frames(file[0], unread=True)) is None or first.machine is None
    ):
        warn("--round-trips changes no number without --pump: only the predictions use the age.")
    return partial(defects.stats, _sources(file, reading), **options, **choices, **settings)


def _runs(paths: Sequence[Path], variable: str | None) -> Iterator[Any]:
    for path in paths:
        if (frames := inputs.stored_frames(path, variable=variable)) is None:
            raise ValueError(f"{path} is not the output of simulate or solve.")
        yield frames


@command(
    replace(
        _FILES, help="Runs or solutions with their frames at the same times. Several give errors."
    ),
    *(_WHERE, _ORDER, replace(flags.VARIABLE, help="The field, if the solutions have several.")),
)
def coarsening(file: Sequence[Path], variable: str | None = None, **choices: str) -> Call:
    """Measure defect densities, energy and autocorrelation against time, and their exponents."""
    return partial(defects.coarsening, _runs(file, variable), **choices)

"""The command `plot`."""

import sys
from dataclasses import replace
from pathlib import Path

import cimpde

from ..commands import flags, inputs, parse
from ..commands.flags import Flag
from .app import add_command
from .output import OUT, OVERWRITE, progress_bar
from .runs import FOLDER

_PICTURES, _MOVIES = ("png", "pdf", "svg"), ("html", "gif", "mp4")
_FLAGS = (
    replace(FOLDER, help="An output folder, or a run.nc."),
    Flag("format", parse.word, "TYPE", "png (default), pdf or svg; html, gif or mp4 for a movie."),
    Flag("t", parse.number, "TIME", "Draw only the saved frame nearest to this time."),
    replace(flags.VARIABLE, help="Draw only this one of a solution's several fields."),
    replace(
        OUT, metavar="FILE", help="The file to write. Default: figure.*, frame.* or movie.* in DIR."
    ),
    replace(OVERWRITE, help="Replace the file given with --out."),
)


def plot(
    dir: Path,
    format: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    t: float | None = None,
    variable: str | None = None,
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
    if t is not None and format in _MOVIES:
        raise ValueError(f"--t draws one frame, but {format} is a movie. Leave out one of them.")
    if out and out.exists() and not overwrite:
        raise FileExistsError(f"{out} exists. Choose another name, or replace it with --overwrite.")
    result = inputs.stored_frames(dir, variable=variable).source if variable else cimpde.load(dir)
    name = "movie" if format in _MOVIES else "figure" if t is None else "frame"
    out = out or (dir / f"{name}.{format}" if dir.is_dir() else dir.with_suffix(f".{format}"))
    if format in _MOVIES:
        with progress_bar("movie") as bar:
            cimpde.movie(result, out, progress=bar)
    else:
        from ..plots import save_figure

        save_figure(result, out, t=t)
    print(f"Wrote {out}", file=sys.stderr)


add_command("plot", _FLAGS, lambda given: plot(**given.settings(_FLAGS)), plot.__doc__)

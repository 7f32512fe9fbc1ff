"""Movies of runs, solutions and comparisons."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from cimpde.crosscheck import Comparison
from cimpde.files.storage.disk import PathLike, atomic
from cimpde.report.frames import frames_of, has_frames
from discrete.support import checks

from . import scenes
from .comparison import films_of
from .encoders import player, write_gif, write_html, write_mp4
from .film import Film, film_of
from .look import AMPLITUDE, PHASE, style
from .paths import movie_path
from .sheet import Sheet

_DPI = 120


class _MovieFile(type(Path())):  # type: ignore[misc]
    """The path of a movie, which a notebook plays. Paths that are made from it are plain ones."""

    plays = False

    def __repr__(self) -> str:
        return repr(Path(self))

    def __reduce__(self) -> Any:
        return Path(self).__reduce__()

    def _repr_html_(self) -> str | None:
        return player(self) if self.plays and self.is_file() else None


def movie(
    result: Any,
    path: PathLike,
    *,
    fps: float = 12.5,
    frames: int = 300,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Write a movie of a run, a solution or a comparison, with defects and their tracks drawn in.

    The machine is shown in the frame that drifts with its pattern. Frames are read and drawn one
    at a time, and a file that is there is replaced in one step at the end. Returns the path, which
    plays in a notebook's cell.

    Args:
        result: a comparison, or a run or a solution that was made with `save_at`.
        path: ends in .html, for one page with a slider that needs no network; in .gif; or in .mp4
            if ffmpeg is on the PATH.
        fps: frames per second, from 0.1 to 50. A GIF rounds each frame's time to 0.01 s.
        frames: the largest number of the result's frames to show, evenly spread.
        progress: called with the fraction done.
    """
    file = movie_path(path)
    fps = checks.number("fps", fps, at_least=0.1, at_most=50)
    frames = checks.integer("frames", frames, at_least=2)
    films = _films(result)
    first = next(iter(films.values()))
    if len(first.times) < 2:
        raise ValueError(
            f"This {type(result).__name__.lower()} holds only one frame, so there is no movie. "
            "Make it again with save_at (--save-at) set to an interval."
        )
    with style(), atomic(file) as scratch:
        pictures = _pictures(films, first.spread(min(frames, len(first.times))), progress)
        if file.suffix.lower() == ".gif":
            write_gif(pictures, scratch, fps, PHASE if first.read(-1).is_complex else AMPLITUDE)
        else:
            (write_mp4 if file.suffix.lower() == ".mp4" else write_html)(pictures, scratch, fps)
    written = _MovieFile(file)
    written.plays = True
    return written


def _films(result: Any) -> dict[str, Film]:
    if isinstance(result, Comparison):
        return films_of(result)
    if has_frames(result) and frames_of(result).kind in ("run", "solution"):
        return {"": film_of(result)}
    raise TypeError(
        f"A movie needs a run, a solution or a comparison, not a {type(result).__name__}. "
        "Draw that with plot."
    )


def _pictures(
    films: dict[str, Film], chosen: list[int], progress: Callable[[float], None] | None
) -> Iterator[Image.Image]:
    """Axes and labels are rendered once; each frame adds only what moves."""
    canvas = FigureCanvasAgg(sheet := Sheet(dpi=_DPI))
    first = next(iter(films.values()))
    scene = scenes.chains if first.read(-1).box.ndim == 1 else scenes.lattices
    clock = sheet.text(*scenes.CLOCK, "")
    background = None
    for done, (index, artists) in enumerate(zip(chosen, scene(sheet, films, chosen), strict=True)):
        if background is None:
            for artist in artists:
                artist.set_visible(False)
            canvas.draw()
            background = canvas.copy_from_bbox(sheet.bbox)
        canvas.restore_region(background)
        clock.set_text(scenes.clock(first, index))
        for artist in (*artists, clock):
            artist.set_visible(True)
            sheet.draw_artist(artist)
        size = canvas.get_width_height()
        yield Image.frombuffer("RGBA", size, canvas.buffer_rgba()).convert("RGB")
        if progress is not None:
            progress((done + 1) / len(chosen))

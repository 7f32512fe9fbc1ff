"""Checks of where a picture is to go. They are quick, so a caller can make them before its work."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def figure_path(path: Any) -> Path:
    """`path` as a Path, if a figure can be written there: it ends in .png, .pdf or .svg."""
    return _checked(path, "figure", (".png", ".pdf", ".svg"))


def movie_path(path: Any) -> Path:
    """`path` as a Path, if a movie can be written there: .html, .gif, or .mp4 with ffmpeg."""
    file = _checked(path, "movie", (".html", ".gif", ".mp4"))
    if file.suffix.lower() == ".mp4" and shutil.which("ffmpeg") is None:
        raise ValueError(
            f"Writing {file.name} needs ffmpeg, which is not on the PATH. "
            f"Install it, or write {file.with_suffix('.gif').name}, which needs nothing more."
        )
    return file


def _checked(path: Any, what: str, suffixes: Sequence[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {path!r}.")
    file = Path(path).expanduser()
    if file.suffix.lower() not in suffixes:
        choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise ValueError(f"The path of a {what} must end in {choices}, not {str(file)!r}.")
    if file.is_dir():
        raise FileExistsError(f"{file} is a folder. Choose another name for the {what}.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {file.parent} to write {file.name} to.")
    if not os.access(file.parent, os.W_OK):
        raise ValueError(f"Cannot write to the folder {file.parent}. Choose another.")
    return file

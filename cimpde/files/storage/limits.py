"""Refuses a damaged or edited file that claims more than it holds, before memory is spent on it."""

import json
import math
from contextlib import suppress
from pathlib import Path

from discrete.support.checks import format_bytes

_HARMLESS = 10**8  # bytes
_DEEPEST = 100  # levels of JSON; our own have fewer than ten
_BEST_COMPRESSION = 2000  # Deflate, which netCDF and zip files use, reaches 1032.


def check_size(path: Path, what: str, count: int) -> None:
    """Refuse an array of `count` bytes that the file is too small to hold, even compressed."""
    if count > _HARMLESS and count > _BEST_COMPRESSION * (size := path.stat().st_size):
        raise ValueError(
            f"{path} is damaged: it has {format_bytes(size)}, and claims {format_bytes(count)} "
            f"for {what}. Copy it again from where it was written."
        )


def check_settings(value: object, cells: int, depth: int = 0) -> None:
    """Refuse settings that are nested too deep, or whose grid has no field in the file.

    `cells` is the size of the file's largest array. Texts count as the JSON that they hold.
    """
    if depth > _DEEPEST:
        raise ValueError(f"its settings are nested more than {_DEEPEST} levels deep")
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(json.JSONDecodeError):  # A coefficient's field stands in the text itself.
            value, cells = json.loads(value), max(cells, len(value))
    match value:
        case {"class": str(), "shape": [*shape]}:
            _check_shape(shape, cells)
        case {"machine": {"shape": [*shape]}, "cells": [*coarse]}:
            _check_shape(shape, cells)
            _check_shape(coarse, cells)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            if isinstance(item, str | list | dict):
                check_settings(item, cells, depth + 1)


def _check_shape(shape: list[int], cells: int) -> None:
    if math.prod(map(int, shape)) > max(cells, _HARMLESS // 16):
        raise ValueError(f"it claims a grid of the shape {shape}, and holds no field of that size")

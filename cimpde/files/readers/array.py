"""An array without a grid: a pump by pulse, a first field, or a coupling matrix."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .axes import in_space
from .coordinates import arrange
from .formats import is_result, read_contents
from .variables import Contents


def read_array(path: str | os.PathLike[str]) -> Any:
    """The one array in a user's file. A sparse matrix stays sparse."""
    if is_result(path := Path(path).expanduser()):
        raise ValueError(f"{path} is a result of cimpde. Give a file with one array instead.")
    contents = read_contents(path)
    chosen = contents.choose(None)
    if hasattr(chosen.values, "tocsr") and min(chosen.values.shape) > 1 < chosen.values.ndim:
        if chosen.problem:
            raise contents.error(chosen.problem)
        return chosen.values.astype(np.result_type(chosen.values.dtype, float))
    others, values = in_space(contents, chosen)
    # Labels with no name may number the pulses in any way, and do not reorder them.
    named = Contents(path, [other for other in others.variables if not other.guessed])
    values = np.atleast_1d(values)
    return values if chosen.grid is not None else arrange(named, values)[0]

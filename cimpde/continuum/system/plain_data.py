"""Pieces of an equation as strict JSON."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TYPES = {"float64": "<f8", "complex128": "<c16"}


def packed(array: NDArray[Any]) -> dict[str, Any]:
    """An array's type, its shape, and its bytes in base64: little-endian, in C order."""
    name = "complex128" if np.iscomplexobj(array) else "float64"
    text = base64.b64encode(array.astype(_TYPES[name]).tobytes()).decode()
    return {"dtype": name, "shape": list(array.shape), "base64": text}


def unpacked(data: Mapping[str, Any]) -> NDArray[Any]:
    """The inverse of `packed`."""
    values = np.frombuffer(base64.b64decode(data["base64"]), _TYPES[data["dtype"]])
    return values.reshape(data["shape"])


def lost_error(what: str) -> ValueError:
    """The error for solving an equation whose file could not hold `what`."""
    return ValueError(
        f"This equation was read from a file, and had {what}, which files do not hold. "
        "Build the equation again, and pass it as `equation`."
    )

"""Octave's text format, which its `save` writes by default."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .binary import require_room, sparse_variable
from .variables import Variable

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (.*)$", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*$", re.MULTILINE)
_NUMERIC = re.compile(r"(?!null).*(matrix|scalar|bool|range)")


def is_octave(text: str) -> bool:
    """Whether the text holds a variable as Octave saves it."""
    return _START.search(text, 0, 2000) is not None


def _number(word: str) -> float | complex:
    if word.startswith("("):
        real, imaginary = word.strip("()").split(",")
        return complex(_number(real), _number(imaginary))
    return math.nan if word == "NA" else float(word)


def _dense(kind: str, keys: dict[str, str], numbers: NDArray[Any]) -> NDArray[Any]:
    if kind.endswith("range"):
        first, limit, step = numbers[:3].tolist()
        require_room("a range", (count := math.floor((limit - first) / step + 1e-10) + 1,))
        return first + step * np.arange(count)
    if "ndims" in keys:  # the shape, and then the values with the first index running fastest
        shape, values = np.split(numbers, [int(keys["ndims"])])
        return values.reshape(shape.real.astype(int), order="F")
    sides = tuple(int(keys[key]) for key in ("rows", "columns") if key in keys)
    if "diagonal" not in kind:
        return numbers.reshape(sides)
    require_room("a diagonal matrix", sides, numbers.dtype)
    matrix = np.zeros(sides, numbers.dtype)
    matrix[np.diag_indices(min(sides))] = numbers.reshape(min(sides))
    return matrix


def _variable(name: str, kind: str, body: str) -> Variable:
    if name == "<cell-element>" or not _NUMERIC.fullmatch(kind):
        return Variable(name, None)
    keys = dict(_KEY.findall(body))
    numbers = np.array([_number(word) for word in _COMMENT.sub("", body).split()])
    if "sparse" not in kind and "permutation" not in kind:
        return Variable(name, _dense(kind, keys, numbers))
    from scipy.sparse import coo_array, eye_array

    if "permutation" in kind:  # the row of the 1 in each column, or with orient r the reverse
        if len(numbers) != int(keys["size"]) or set(numbers) != set(range(1, len(numbers) + 1)):
            raise ValueError(f"it is no permutation of 1 to {keys['size']}")
        matrix = eye_array(len(numbers), format="csr")[numbers.astype(int) - 1]
        return sparse_variable(name, {"c": matrix.T, "r": matrix}[keys["orient"].strip()])
    entries = numbers.reshape(int(keys["nnz"]), 3)
    rows, columns = entries[:, :2].real.astype(int).T - 1
    shape = int(keys["rows"]), int(keys["columns"])
    return sparse_variable(name, coo_array((entries[:, 2], (rows, columns)), shape))


def read_octave(text: str) -> list[Variable]:
    """The variables in the text. The members of a structure appear under their own names."""
    _, *parts = _START.split(text)
    variables = []
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        try:
            variables.append(_variable(name, kind.strip(), body))
        except (ValueError, KeyError, TypeError, ArithmeticError) as error:
            raise ValueError(
                f"Octave's variable {name} is truncated or damaged ({error}). Save it again."
            ) from None
    return variables

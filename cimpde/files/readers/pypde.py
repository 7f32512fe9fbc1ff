"""py-pde's files: a field, a collection of fields, or the last frame of a storage.

The attributes are read as the JSON that they are. py-pde's own loaders build whichever class a
file names with whichever arguments it gives, and open a storage for writing.
"""

import json
from collections.abc import Mapping
from typing import Any

from pde import CartesianGrid

from .binary import UnreadableError, may_stay_on_disk, require_room
from .labelled import is_written, on_disk_in
from .variables import Variable

_RANKS = {"ScalarField": 0, "VectorField": 1, "Tensor2Field": 2}


def is_pypde(file: Any) -> bool:
    """Whether py-pde wrote this open HDF5 file."""
    return "field_attributes" in file.attrs or any(
        {"class", "grid"} <= set(file[name].attrs) for name in ("data", "field_0") if name in file
    )


def _grid(attributes: Mapping[str, str], shape: tuple[int, ...]) -> CartesianGrid:
    state = json.loads(attributes["grid"])
    if state["class"] not in ("CartesianGrid", "UnitGrid"):
        raise UnreadableError(f"the field is on a {state['class']}; it needs a CartesianGrid.")
    if list(shape) != state["shape"]:
        raise ValueError(f"the field has shape {shape}, and its grid {state['shape']}")
    bounds = state.get("bounds") or [[0, count] for count in state["shape"]]
    return CartesianGrid(bounds, state["shape"], periodic=state["periodic"])


def _field(
    name: str, attributes: Mapping[str, str], data: Any, index: tuple[int, ...], on_disk: bool
) -> Variable:
    name = str(json.loads(attributes.get("label", "null")) or name)
    if (kind := json.loads(attributes["class"])) != "ScalarField":
        return Variable(name, None, f"{name} is a {kind}; it must be a ScalarField.")
    if on_disk and may_stay_on_disk("", data.shape[len(index) :], data.dtype) and is_written(data):
        data = on_disk_in(data, {})
    else:
        require_room(name, data.shape[len(index) :], data.dtype)
    return Variable(name, data[index], grid=_grid(attributes, data.shape[len(index) :]))


def read_pypde(file: Any, on_disk: bool = False) -> list[Variable]:
    """The fields of an open file, named by their labels."""
    if "field_attributes" not in file.attrs:
        return [_field(name, data.attrs, data, (), on_disk) for name, data in file.items()]
    data = file["data"]
    # A storage with a max_length is padded with zeros beyond its last frame.
    frames = min(len(data), int(file.attrs.get("data_length", len(data))))
    if frames == 0:
        raise UnreadableError("this py-pde storage is empty: it holds no frame.")
    attributes = json.loads(file.attrs["field_attributes"])
    if "fields" not in attributes:
        return [_field("data", attributes, data, (frames - 1,), on_disk)]
    variables, component = [], 0
    for number, member in enumerate(json.loads(attributes["fields"])):
        variables.append(_field(f"field_{number}", member, data, (frames - 1, component), on_disk))
        component += _grid(member, data.shape[2:]).dim ** _RANKS[json.loads(member["class"])]
    return variables

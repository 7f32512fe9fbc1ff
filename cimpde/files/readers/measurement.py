"""An experimenter's record out of any file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cimpde.defects.statistics import Measurement

from .axes import SPACE, counter, even_axis, labelled_values, last_frame, scatter, spatial_order
from .formats import is_result, read_contents
from .variables import AMPLITUDE, INTENSITIES, SHOT, Contents, Variable, fold, role

if TYPE_CHECKING:
    from discrete import Machine

_PHASE = ("phase", "phases", "angle", "angles", "theta")


def _outputs(contents: Contents, names: Sequence[str] | None) -> list[Variable]:
    """Both outputs of the interferometer, or none."""
    if names is not None:
        if isinstance(names, str) or len(set(names)) != 2 or len(names) != 2:
            raise ValueError(f"intensities must be two names, of I1 and of I2, not {names!r}.")
        return [contents.named("intensities", name) for name in names]
    found = [output for spellings in INTENSITIES if (output := contents.find(spellings))]
    if len(found) == 1:
        raise contents.error(
            f"{found[0].name} is one output of the interferometer; the signs need both I1 and I2."
        )
    return found


def _shots_first(
    contents: Contents, values: NDArray[Any], labels: Sequence[Variable]
) -> NDArray[Any]:
    """An array as (shots, pulses) or (shots, x, y), as far as the labels of its axes tell."""
    roles = [role(label.name) for label in labels]
    if all(name in SPACE for name in roles):
        return values.transpose(spatial_order(labels))[None]
    if roles[0] == "t" and "shot" not in roles:
        contents.warn(
            f"each row has one time ({labels[0].name}), and is read as a shot of its own. If the "
            "times are those of the pulses, save the transposed array."
        )
    first = roles.index("shot") if "shot" in roles else [r in SPACE for r in roles].index(False)
    return values.transpose(spatial_order(labels, first))


def _shots(contents: Contents, variable: Variable, *, real: bool = False) -> NDArray[Any]:
    """The values, with the axis of shots first if there is one."""
    if variable.grid is not None:
        return contents.numbers(variable, real=real)[None]
    contents = contents.beside(variable)
    values, labels = labelled_values(contents, variable, real=real)
    # Where no other axis counts the pulses, time does: they pass the detector one by one.
    if values.ndim == 1 or any(role(label.name) in SPACE for label in labels):
        contents, values, labels = last_frame(contents, values, labels)
    if values.ndim != 1:
        if variable.lines is not None and fold(variable.name).startswith(("shot", "run")):
            return values.T  # columns shot1, shot2, ...
        if any(role(label.name) for label in labels):
            return _shots_first(contents, values, labels)
        return values.reshape(variable.values.shape)  # one lattice may be saved as (1, x, y)
    pulse = contents.find(["x"]) or counter(contents)
    places = [label for label in (pulse, pulse and contents.find(["y"])) if label]
    for label in places:
        even_axis(contents, label)
    shot = contents.find(SHOT)
    if shot is None or contents.numbers(shot).size == 1:
        return scatter(contents, values, places)[None] if places else values
    if not places:
        raise contents.error(f"{shot.name} needs a column 'pulse' that counts each shot's pulses.")
    return scatter(contents, values, [shot, *places])


def _stored_periodicity(contents: Contents, variable: Variable) -> bool | None:
    """Whether the file calls all its axes periodic; None if it does not say."""
    if variable.grid is not None:
        flags = np.array(variable.grid.periodic)
    elif stored := contents.beside(variable).find(["periodic"]):
        flags = contents.numbers(stored)
    else:
        return None
    return bool(flags.all())


def read_measurement(
    path: str | os.PathLike[str],
    *,
    machine: Machine | None = None,
    periodic: bool | None = None,
    variable: str | None = None,
    intensities: Sequence[str] | None = None,
) -> Measurement:
    """Read pulse amplitudes, or the two Mach-Zehnder intensities, for `cimpde.stats`.

    path: an .npy, .npz, MATLAB, Octave, HDF5, netCDF, py-pde, CSV or text file. A vector is one
        shot, a matrix has a shot in each row, and three axes are (shots, x, y), unless the file
        names its axes. A table may instead list one pulse in each row, under the headers `pulse`
        (or `x` and `y`) and `shot`.
    machine: the machine that was measured, if known.
    periodic: whether the last pulse of a shot is the neighbour of its first. By default it is,
        unless the file says otherwise or the intensities show an odd number of sign flips.
    variable: the name of the amplitudes, where several arrays or columns could be meant.
    intensities: the names of |a[i] + a[i+1]|^2 and |a[i] - a[i+1]|^2, if not `I1` and `I2`.

    Raises ValueError, with the cause and the line, for a file that is ambiguous, ragged, empty,
    truncated or not finite. No pickle is loaded and no text is evaluated.
    """
    path = Path(path).expanduser()
    if variable is not None and intensities is not None:
        raise ValueError("Give either variable, for amplitudes, or intensities, not both.")
    if is_result(path):
        raise ValueError(f"{path} is no record of an experiment. Open a run with cimpde.load.")
    contents = read_contents(path)
    outputs = _outputs(contents, intensities) if variable is None else []
    # Beside a phase, an amplitude is only half of the record.
    preferred = () if contents.matching(["phase"]) else AMPLITUDE
    chosen = outputs or [contents.choose(variable, preferred)]
    records = [_shots(contents, item, real=bool(outputs)) for item in chosen]
    if periodic is None:
        periodic = _stored_periodicity(contents, chosen[0])
    try:
        if outputs:
            return Measurement.from_intensities(
                records[0], records[1], machine, path.name, periodic
            )
        record = Measurement(records[0], machine, path.name, periodic is None or periodic)
    except ValueError as error:
        raise contents.error(str(error)) from None
    if fold(chosen[0].name) in _PHASE and (np.abs(record.amplitudes) != 1).any():
        contents.warn(
            f"{chosen[0].name} is read as amplitudes. If it holds phases, save the complex spins "
            "exp(i phase) instead, or their signs."
        )
    return record

"""What is measured in each frame of a comparison, and kept of it."""

import math
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.bridge.lattice import Lattice
from cimpde.defects import Tracker, winding_number

from .frames import Frame, holds
from .matching import Events
from .plan import DEFAULT_FRAMES

MODELS = ("discrete", "continuum", "corrected")

_SNAPSHOT_BYTES = 2e8
_FEWEST_SNAPSHOTS = 5


def measure_name(lattice: Lattice) -> str:
    """How the defects of this lattice are counted."""
    names = ("walls", "wall_length") if lattice.ising else ("winding", "vortices")
    return names[len(lattice.shape) - 1]


def _snapshot_times(times: NDArray[np.int64], cells: tuple[int, ...], ising: bool) -> set[int]:
    """The frames whose fields are kept: evenly spread, and so few that memory stays bounded."""
    each = len(MODELS) * math.prod(cells) * (8 if ising else 16)
    most = min(DEFAULT_FRAMES[len(cells)], max(_FEWEST_SNAPSHOTS, _SNAPSHOT_BYTES // each))
    return {*times[: -1 : math.ceil((len(times) - 1) / (most - 1))].tolist(), int(times[-1])}


class Record:
    """Takes frames in order, and gives the attributes of their `Comparison`.

    All three models are searched for defects on the same grid, so that the finders' own small
    errors are the same for each.
    """

    def __init__(self, lattice: Lattice, cells: tuple[int, ...], times: NDArray[np.int64]) -> None:
        """`times` are the round trips of the frames to come; the first is that of the handoff."""
        self._lattice, self._grid = lattice, lattice.grid_in_sites(cells)
        self._handoff_at, self._wanted = int(times[0]), _snapshot_times(times, cells, lattice.ising)
        self._times: list[int] = []
        self._kept: list[int] = []
        self._errors: dict[str, list[float]] = {model: [] for model in MODELS[1:]}
        self._windings: dict[str, list[Any]] = {model: [] for model in MODELS}
        self._trackers: dict[str, Tracker] = {}
        self._final: dict[str, NDArray[Any]] = {}
        self._in_flight: NDArray[Any] | None = None
        dtype = float if lattice.ising else complex
        self._snapshots = np.empty((len(MODELS), len(self._wanted), *cells), dtype)

    def add(self, frame: Frame, fields: dict[str, NDArray[Any]]) -> None:
        """Measure one more frame, whose `envelopes` are `fields`."""
        lattice, now, pulses = self._lattice, frame.round_trip, frame.arrays["discrete"]
        elapsed = now - self._handoff_at
        self._times.append(now)
        self._final["discrete"], self._in_flight = pulses, frame.arrays.get("in_flight")
        for model, errors in self._errors.items():
            self._final[model] = lattice.scales.a0 * lattice.sites(fields[model], elapsed)
            errors.append(_norm(self._final[model] - pulses) / _norm(pulses))
        fields = {model: lattice.without_drift(values, elapsed) for model, values in fields.items()}
        for model, values in fields.items():
            if not holds(values):
                continue
            if values.ndim == 1 and np.iscomplexobj(values):
                self._windings[model].append(winding_number(values))
            else:
                field = pde.ScalarField(self._grid, values)
                self._trackers.setdefault(model, Tracker()).add(now, field)
        if now in self._wanted:
            self._snapshots[:, len(self._kept)] = list(fields.values())
            self._kept.append(now)

    def attributes(self) -> dict[str, Any]:
        """The attributes of the `Comparison` of the frames so far, all but its plan."""
        if not self._times:
            raise ValueError("frames is empty; a comparison needs at least that of the handoff.")
        measures, marks, events = zip(*map(self._defects, MODELS), strict=True)
        by_model = {
            "measures": measures,
            "marks": marks,
            "events": events,
            "snapshots": self._snapshots[:, : len(self._kept)],
        }
        return {
            "times": np.array(self._times),
            "errors": {model: np.array(values) for model, values in self._errors.items()},
            "snapshot_times": np.array(self._kept),
            "final": self._final,
            "in_flight": self._in_flight,
            **{name: dict(zip(MODELS, parts, strict=True)) for name, parts in by_model.items()},
        }

    def _defects(self, model: str) -> tuple[NDArray[Any], NDArray[Any], Events]:
        """One model's defect measure by frame, its defects in the snapshots, and their ends."""
        ndim = self._grid.dim
        measure, marks = self._windings[model], np.zeros((0, ndim + 2))
        events = Events(np.zeros(0), np.zeros((0, ndim)))
        if model in self._trackers:
            tracks = self._trackers[model].result()
            points, ends = tracks.points, tracks.annihilations
            ends = ends[ends["cause"] != "reconnection"]
            events = Events(np.array(ends["time"]), np.array(ends["position"]))
            if tracks.kind == "domains":
                frames = tracks.times.searchsorted(points["time"])
                measure = np.bincount(frames, points["length"], len(tracks.times)).tolist()
            else:
                measure, shown = tracks.counts.tolist(), points[np.isin(points["time"], self._kept)]
                places = tracks.box.wrap(shown["position"])
                marks = np.column_stack([shown["time"], places, shown["sign"]])
        missing = [math.nan] * (len(self._times) - len(measure))
        return np.array(measure + missing, float), marks, events


def _norm(values: NDArray[Any]) -> float:
    return math.sqrt(np.sum(np.abs(values) ** 2, dtype=float))

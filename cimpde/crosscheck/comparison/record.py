"""What is measured in each frame of a comparison, and kept of it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge.lattice import Lattice
from cimpde.defects import Tracker
from cimpde.defects.box import Box
from cimpde.defects.fields import Samples
from cimpde.defects.finding.measure import defect_measure

from .frames import Frame, holds, views
from .matching import Events
from .plan import DEFAULT_FRAMES, ComparePlan

MODELS = ("discrete", "continuum", "corrected")

_OF_REAL = ("walls", "wall_length", "wall_area")  # the measures with one, two and three axes
_OF_COMPLEX = ("winding", "vortices", "line_length")
EXTENTS = {"wall_length": "sites", "wall_area": "sites^2", "line_length": "sites"}
"""The units of the measures that are lengths or areas, and not counts."""

_SNAPSHOT_BYTES = 2e8
_FEWEST_SNAPSHOTS = 5


def measure_name(lattice: Lattice) -> str:
    """How the defects of this lattice are counted."""
    names = _OF_REAL if _is_real(lattice) else _OF_COMPLEX
    return names[len(lattice.shape) - 1]


def _is_real(lattice: Lattice) -> bool:
    """Whether the field in which defects are sought is real."""
    return lattice.carrier.is_real or lattice.has_orientations


def _snapshot_times(times: NDArray[np.int64], cells: tuple[int, ...], is_real: bool) -> set[int]:
    """The frames whose fields are kept: evenly spread, and so few that memory stays bounded."""
    each = len(MODELS) * math.prod(cells) * (8 if is_real else 16)
    most = min(DEFAULT_FRAMES[len(cells)], max(_FEWEST_SNAPSHOTS, _SNAPSHOT_BYTES // each))
    return {*times[: -1 : math.ceil((len(times) - 1) / (most - 1))].tolist(), int(times[-1])}


class Record:
    """Takes frames in order, and gives the attributes of their `Comparison`.

    All three models are searched for defects on the same grid, so that the finders' own small
    errors are the same for each.
    """

    def __init__(self, plan: ComparePlan) -> None:
        lattice, cells = plan.lattice, plan.cells
        self._lattice, self._box = lattice, Box.of(lattice.grid_in_sites(cells))
        self._plan, is_real = plan, _is_real(lattice)
        self._wanted = _snapshot_times(plan.times, cells, is_real)
        # A real 2D field that is twisted is periodic on a box twice as long, and is tracked there.
        doubled = np.not_equal(lattice.view_twists, 0) & (is_real and len(cells) == 2)
        self._copies = 1 + doubled
        # What has grown from the vacuum under an even pump has no dark region.
        is_lit = plan.initial is None and not plan.scales.has_pattern
        self._reading: dict[str, Any] = {"order": "amplitude", "where": is_lit or None}
        self._times: list[int] = []
        self._kept: list[int] = []
        self._errors: dict[str, list[float]] = {model: [] for model in MODELS[1:]}
        self._extents: dict[str, list[float]] = {model: [] for model in MODELS}
        self._trackers: dict[str, Tracker] = {}
        self._final: dict[str, NDArray[Any]] = {}
        self._in_flight: NDArray[Any] | None = None
        dtype = float if is_real else complex
        self._snapshots = np.empty((len(MODELS), len(self._wanted), *cells), dtype)

    def add(self, frame: Frame) -> None:
        """Measure one more frame."""
        fields, pulses = views(self._plan, frame)
        lattice, now = self._lattice, frame.round_trip
        elapsed = now - self._plan.handoff_at
        self._times.append(now)
        self._final, self._in_flight = pulses, frame.arrays.get("in_flight")
        for model, errors in self._errors.items():
            errors.append(_distance(pulses[model], pulses["discrete"]))
        fields = {model: lattice.without_drift(values, elapsed) for model, values in fields.items()}
        for model, values in fields.items():
            if not holds(values):
                continue
            samples = self._samples(values)
            if values.ndim == 3:  # Surfaces and lines are measured, but not tracked.
                self._extents[model].append(defect_measure(samples, **self._reading)[1])
            else:
                self._trackers.setdefault(model, Tracker(**self._reading)).add(now, samples)
        if now in self._wanted:
            self._snapshots[:, len(self._kept)] = list(fields.values())
            self._kept.append(now)

    def _samples(self, values: NDArray[Any]) -> Samples:
        """The field in its box, or in the copies of that box in which it is tracked."""
        box, twists = self._box, self._lattice.view_twists
        if self._copies.prod() == 1:
            return Samples(values, box, twists if any(twists) else ())
        for axis in np.flatnonzero(twists):
            values = np.concatenate([values, -values], axis)
        larger = replace(box, size=box.size * self._copies, shape=box.shape * self._copies)
        return Samples(values, larger)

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
        ndim, measure = self._box.ndim, self._extents[model]
        marks, events = np.zeros((0, ndim + 2)), Events(np.zeros(0), np.zeros((0, ndim)))
        if model in self._trackers:
            tracks = self._trackers[model].result()
            points, ends = tracks.points, tracks.annihilations
            ends = ends[ends["cause"] != "reconnection"]
            if self._copies.prod() > 1:
                places = tracks.box.wrap(ends["position"]) - self._box.lower
                ends = ends[(places < self._box.size).all(axis=1)]
            if measure_name(self._lattice) != "winding" or self._lattice.has_stripes:
                events = Events(np.array(ends["time"]), np.array(ends["position"]))
            if tracks.kind == "domains":
                frames = tracks.times.searchsorted(points["time"])
                lengths = np.bincount(frames, points["length"], len(tracks.times))
                measure = (lengths / self._copies.prod()).tolist()
            else:
                measure, shown = tracks.counts.tolist(), points[np.isin(points["time"], self._kept)]
                places = tracks.box.wrap(shown["position"])
                marks = np.column_stack([shown["time"], places, shown["sign"]])
        missing = [math.nan] * (len(self._times) - len(measure))
        return np.array(measure + missing, float), marks, events


def _distance(values: NDArray[Any], reference: NDArray[Any]) -> float:
    """The relative L2 distance, which is 0 between two fields that are both zero."""
    gap, size = (np.sum(np.abs(a) ** 2, dtype=float) for a in (values - reference, reference))
    return math.sqrt(gap) / math.sqrt(size) if size else math.inf * float(gap) if gap else 0.0

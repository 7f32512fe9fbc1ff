"""The result of following defects through a run."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Result, Table, plain
from discrete.support.checks import one_of

from ..box import Box, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Records = np.recarray[Any, Any]
SLIPS = "phase slips"

# For each table of records: its dimension, the prefix of its variables, and the fields with their
# units (L is length, T time) and long names.
_EVENT = {
    "time": ("T", "estimated time"),
    "earliest": ("T", "last frame before"),
    "latest": ("T", "first frame after"),
    "position": ("L", "position in the drifting frame"),
    "partners": ("1", "track and its partner, or -1"),
    "cause": ("1", "pair, domain, edge, reconnection or slip"),
}
_TABLES = {
    "points": (
        "point",
        {
            "track": ("1", "track"),
            "time": ("T", "time"),
            "position": ("L", "unwrapped position in the drifting frame"),
            "velocity": ("L/T", "velocity in the drifting frame"),
            "sign": ("1", "charge of a vortex, slope of a 1D wall, or sign inside a closed wall"),
            "length": ("L", "length of a 2D wall"),
            "radius": ("L", "radius of the disc with a closed wall's area"),
            "outline": ("1", "closed, stripe or open"),
        },
    ),
    "births": ("birth", _EVENT),
    "annihilations": ("annihilation", _EVENT),
    "motion": (
        "piece",
        {
            "time": ("T", "time"),
            "curvature": ("1/L", "curvature of a piece of wall"),
            "speed": ("L/T", "normal speed of a piece of wall"),
        },
    ),
}


def records(**columns: NDArray[Any]) -> Records:
    """A record array from columns with equal numbers of rows."""
    dtype = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    return np.rec.fromarrays(list(columns.values()), dtype=dtype)


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Result):
    """Defects through time. Positions are unwrapped, and in the frame that moves with `drift`.

    The tables are NumPy record arrays: `table.time` is a column and `table[0].time` one entry.
    `tracks[n]` gives the points of track n.

    Attributes:
        kind: "walls" (1D), "domains" (2D walls), "vortices", or "phase slips" for a complex ring.
            A slip has no track, and is a row of `annihilations` with the cause "slip".
        times, counts: the frames, and the number of defects in each; for slips, the winding number.
        drift, origin: laboratory position = position + drift * (time - origin).
        units: of length and of time.
        points: one row per defect and frame, by track and then time: `track`, `time`, `position`
            and `velocity` (one entry per axis), `sign`; for domains also `length`, `radius` and
            `outline`, as in `Walls`. Velocities are differences of second order, of first order
            at a track's ends, and NaN if there is no neighbouring frame without a reconnection.
        births, annihilations: one row per event, in order of time: the estimated `time`, the
            frames `earliest` and `latest` around it, `position` (inside the box), `partners` (two
            tracks, the second -1 if there is none) and `cause`: "pair"; "domain" for a closed wall
            that shrinks to a point or grows from one; "edge" for an edge of the region; or
            "reconnection" for a wall that joins or leaves the second partner.
        motion: for domains, pieces of wall between frames: `time`, `curvature` and normal `speed`,
            both positive toward the positive side, so that theory has speed = curvature / 2.
        notes: which order parameter has been read, and what has been left out of the last frame.
    """

    kind: str
    box: Box
    times: Floats
    counts: Ints
    drift: Floats
    origin: float
    units: tuple[str, str]
    points: Records
    births: Records
    annihilations: Records
    motion: Records
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return int(self.points.track[-1]) + 1 if len(self.points) else 0

    def __getitem__(self, track: int) -> Records:
        if not -len(self) <= track < len(self):
            raise IndexError(f"There is no track {track}; there are {len(self)}.")
        start, stop = self._starts[track % len(self) :][:2]
        return self.points[start:stop].view(np.recarray)

    @functools.cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.points.track, np.arange(len(self) + 1))

    @property
    def mobility(self) -> float:
        """The walls' summed speed toward their centres of curvature, over their summed curvature.

        For a convex domain this is the rate at which it loses area, over 2 pi. Sums are needed
        because a machine with r^2 other than 1/2 also moves each piece of wall at a speed that
        depends on its direction, which cancels only around the whole wall.

        Theory has 1/2 in continuum units, and r^2 (1 - r^2) / 2 on the machine. Pieces with a
        radius of curvature above the size of the box are left out; if none remains, it is NaN.
        """
        bent = self.motion[np.abs(self.motion.curvature) * self.box.size.max() > 1]
        if not len(bent):
            return np.nan
        inward = bent["speed"] * np.sign(bent["curvature"])
        return float(inward.sum() / np.abs(bent["curvature"]).sum())

    def summary(self) -> dict[str, Any]:
        summary = {
            "kind": self.kind,
            "frames": len(self.times),
            "tracks": len(self),
            "at_start": self.counts[0],
            "at_end": self.counts[-1],
            "births": len(self.births),
            "annihilations": len(self.annihilations),
            "last_annihilation": self.annihilations.time[-1] if len(self.annihilations) else None,
            "drift": self.drift,
        }
        if self.notes:
            summary["notes"] = self.notes
        return plain(summary | ({"mobility": self.mobility} if self.kind == "domains" else {}))

    def tables(self) -> list[Table]:
        summary = self.summary() | {"drift": ", ".join(f"{v:.6g}" for v in self.drift)}
        names = {key: key.replace("_", " ") for key in summary if key not in ("kind", "notes")}
        if self.kind == SLIPS:
            names = {"frames": "frames", "at_start": "winding at start", "at_end": "winding at end"}
            names |= {"annihilations": "slips", "last_annihilation": "last slip", "drift": "drift"}
        rows = [(name, summary[key]) for key, name in names.items()]
        notes = ["Lengths in {}, times in {}.".format(*self.units), *self.notes]
        return [Table(f"Tracks of {self.kind}", ["quantity", "value"], rows, notes)]

    @property
    def format_version(self) -> int:
        return 3 if self.kind == SLIPS else 1

    def to_dataframe(self, table: str = "points") -> pd.DataFrame:
        """One of "points", "births", "annihilations" and "motion" as a tidy pandas table."""
        import pandas as pd

        rows = getattr(self, one_of("table", table, _TABLES))
        split = {"position": ("x", "y"), "velocity": ("vx", "vy"), "partners": ("track", "partner")}
        columns: dict[str, Any] = {}
        for name in rows.dtype.names:
            parts = rows[name].T if name in split else [rows[name]]
            columns.update(zip(split.get(name, [name]), parts, strict=False))
        return pd.DataFrame(columns)

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        def labels(units: str, long_name: str) -> dict[str, str]:
            text = units.translate({ord("L"): self.units[0], ord("T"): self.units[1]})
            return {"units": text, "long_name": long_name}

        counted = "winding number" if self.kind == SLIPS else f"number of {self.kind}"
        variables: dict[str, Any] = {
            "count": ("time", self.counts, labels("1", counted)),
            "drift": ("axis", self.drift, labels("L/T", "velocity of the drifting frame")),
        }
        for table, (dimension, fields) in _TABLES.items():
            rows = getattr(self, table)
            for name in rows.dtype.names:
                dims = (dimension, "partner" if name == "partners" else "axis")[: rows[name].ndim]
                variables[f"{dimension}_{name}"] = (dims, rows[name].copy(), labels(*fields[name]))
        coordinates = {
            "time": ("time", self.times, labels("T", "time")),
            "axis": ("axis", ["x", "y"][: self.box.ndim], labels("1", "axis")),
        }
        attrs = {
            "defects": self.kind,
            "origin": self.origin,
            "box": json.dumps(self.box.to_dict()),
            "length_unit": self.units[0],
            "time_unit": self.units[1],
            "notes": json.dumps(self.notes),
        }
        return xr.Dataset(variables, coordinates, attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        def column(name: str) -> NDArray[Any]:
            values = dataset[name].to_numpy()
            return np.array(values.tolist(), str) if name.endswith(("cause", "outline")) else values

        tables = {
            table: records(**{n: column(f"{dim}_{n}") for n in fields if f"{dim}_{n}" in dataset})
            for table, (dim, fields) in _TABLES.items()
        }
        attrs = dataset.attrs
        return cls(
            kind=attrs["defects"],
            box=Box(**{name: np.array(value) for name, value in json.loads(attrs["box"]).items()}),
            times=column("time"),
            counts=column("count"),
            drift=column("drift"),
            origin=float(attrs["origin"]),
            units=(attrs["length_unit"], attrs["time_unit"]),
            notes=tuple(json.loads(attrs.get("notes", "[]"))),
            **tables,
        )

"""The book-keeping of tracks: from the defects of each frame to tables of points and events."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..box import Box, Floats, Ints
from ..fields import Samples
from ..finding.vortices import phase_slips, winding_number
from ..finding.walls import Walls
from .matching import Ends, Points, link_points
from .tracks import Records, records
from .wall_matching import link_walls

Columns = dict[str, NDArray[Any]]

_NO_ENDS = Ends(np.empty((0, 2), dtype=np.int64), np.empty(0, dtype=str))


@dataclass
class _Frame:
    """The defects at one time.

    `steps` is how far each has moved, and `growth` how much its squared radius has grown, since
    the frame before, which is `interval` earlier.
    """

    time: float
    interval: float
    defects: Points | Walls
    tracks: Ints
    positions: Floats
    steps: Floats
    growth: Floats


class History:
    """Tracks in the frame that moves at `drift` and coincides with the laboratory at `origin`."""

    def __init__(self, box: Box, drift: Floats, origin: float) -> None:
        self.box, self.drift, self.origin = box, drift, origin
        self.times: list[float] = []
        self.counts: list[int] = []
        self._tracks = 0
        self._last: _Frame | None = None
        self._points: list[Columns] = []
        self._births: list[Columns] = []
        self._annihilations: list[Columns] = []
        self._motion = [dict.fromkeys(("time", "curvature", "speed"), np.empty(0))]

    def add(self, time: float, defects: Points | Walls) -> None:
        """Carry the tracks on to the defects of a later frame."""
        positions = self.box.wrap(defects.positions - self.drift * (time - self.origin))
        unknown = np.full(positions.shape, np.nan)
        interval = time - self._last.time if self._last else np.nan
        tracks = np.full(len(defects), -1)
        new = _Frame(time, interval, defects, tracks, positions, unknown, unknown[:, 0].copy())
        old = self._last or new
        lost, gained = self._link(old, new) if self._last else (_NO_ENDS, _NO_ENDS)
        fresh = np.flatnonzero(new.tracks < 0)
        new.tracks[fresh] = self._tracks + np.arange(len(fresh))
        self._tracks += len(fresh)

        self._annihilations.append(self._events(old, lost, old, new, self._last_moments(old, lost)))
        self._births.append(
            self._events(new, gained, old, new, np.full(len(gained.causes), np.inf))
        )
        points = {
            "track": new.tracks,
            "time": np.full(len(defects), time),
            "position": new.positions,
            "velocity": new.steps / interval,
            "sign": defects.signs,
        }
        if isinstance(defects, Walls):
            points |= {"length": defects.lengths, "radius": defects.radii}
            points |= {"outline": defects.outlines}
        self._points.append(points)
        self.times.append(time)
        self.counts.append(len(defects))
        self._last = new

    def tables(self) -> dict[str, Records]:
        """The tables of `Tracks`."""
        points = _sorted(self._points, "track")
        points["velocity"] = _centred(points["time"], points["velocity"])
        timed = {
            "births": self._births,
            "annihilations": self._annihilations,
            "motion": self._motion,
        }
        return {"points": points} | {name: _sorted(rows, "time") for name, rows in timed.items()}

    def _link(self, old: _Frame, new: _Frame) -> tuple[Ends, Ends]:
        """Link the defects of `new` to those of `old`. Return those that vanished and appeared."""
        before: Any = old.defects
        shift = self.drift * new.interval
        if isinstance(new.defects, Walls):
            links, motion = link_walls(before, new.defects, shift)
            growth = new.defects.radii[links.new] ** 2 - before.radii[links.old] ** 2
            new.growth[links.new] = np.where(links.smooth, growth, np.nan)
            times = np.full(len(motion), (old.time + new.time) / 2)
            speeds = motion[:, 1] / new.interval
            self._motion.append({"time": times, "curvature": motion[:, 0], "speed": speeds})
        else:
            links = link_points(before, new.defects, shift)
        new.tracks[links.new] = old.tracks[links.old]
        new.positions[links.new] = old.positions[links.old] + links.steps
        new.steps[links.new[links.smooth]] = links.steps[links.smooth]
        return links.lost, links.gained

    def _last_moments(self, frame: _Frame, ends: Ends) -> Floats:
        """How long after `frame` each of the `ends` will vanish; inf if that cannot be told.

        The squared gap of a pair and the squared radius of a domain are extrapolated linearly.
        """
        first, second = ends.partners.T
        gap = self.box.shortest(frame.positions[second] - frame.positions[first])
        earlier = gap - frame.steps[second] + frame.steps[first]
        size = np.sum(gap**2, axis=1)
        loss = np.where(ends.causes == "pair", np.sum(earlier**2, axis=1) - size, np.nan)
        if isinstance(frame.defects, Walls):
            closed = ends.causes == "domain"
            size[closed] = frame.defects.radii[first[closed]] ** 2
            loss[closed] = -frame.growth[first[closed]]
        left = np.full(len(size), np.inf)
        return np.divide(size * frame.interval, loss, out=left, where=loss > 0)

    def _events(self, frame: _Frame, ends: Ends, old: _Frame, new: _Frame, left: Floats) -> Columns:
        """The table rows of births or annihilations between the frames `old` and `new`.

        `ends` are indices into `frame`, which is one of the two. `left` is the forecast time from
        `old` to each event.
        """
        first, second = ends.partners.T
        gap = self.box.shortest(frame.positions[second] - frame.positions[first])
        position = frame.positions[first] + (ends.causes == "pair")[:, None] * gap / 2
        # A forecast beyond the next frame is wrong. The later it is, the nearer to the middle of
        # the interval the event is placed.
        fraction = left / new.interval
        fraction = np.where(fraction <= 1, fraction, 0.5 + 0.5 / np.maximum(fraction, 1))
        return {
            "time": old.time + fraction * new.interval,
            "earliest": np.full(len(first), old.time),
            "latest": np.full(len(first), new.time),
            "position": self.box.wrap(position),
            "partners": np.where(ends.partners < 0, -1, frame.tracks[ends.partners]),
            "cause": ends.causes,
        }


class SlipHistory(History):
    """The winding number of a complex ring in each frame, and the phase slips that change it."""

    _before: Samples | None = None

    def add_ring(self, time: float, ring: Samples) -> None:
        """Take a later frame. It is kept until the next one comes."""
        winding: Any = winding_number(ring)
        self.add(time, Points(self.box, np.empty((0, 1)), np.empty(0, np.int64)))
        self.counts[-1] = winding
        if self._before is not None:
            earliest = self.times[-2]
            shares, places = phase_slips(self._before, ring, self.drift[0] * (time - earliest))
            self._annihilations[-1] = {
                "time": earliest + shares * (time - earliest),
                "earliest": np.full(len(shares), earliest),
                "latest": np.full(len(shares), time),
                "position": self.box.wrap(places[:, None] - self.drift * (earliest - self.origin)),
                "partners": np.full((len(shares), 2), -1),
                "cause": np.full(len(shares), "slip"),
            }
        self._before = replace(ring, values=ring.values.copy())


def _sorted(pieces: list[Columns], key: str) -> Records:
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    order = np.argsort(columns[key], kind="stable")
    return records(**{name: column[order] for name, column in columns.items()})


def _centred(times: Floats, backward: Floats) -> Floats:
    """Second-order velocities from backward differences, which are NaN where a track starts."""
    forward = np.roll(backward, -1, axis=0)
    both = np.flatnonzero(np.isfinite(backward[:, 0] + forward[:, 0]))
    weight = (times[both] - times[both - 1]) / (times[both + 1] - times[both - 1])
    velocities = np.where(np.isnan(backward), forward, backward)
    velocities[both] += weight[:, None] * (forward[both] - backward[both])
    return velocities

"""`coarsening`: from a stream of runs or solutions to their statistics against time."""

from __future__ import annotations

import math
import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cimpde.report.frames import Frames, frames_of, has_frames
from discrete.values import Array

from ..order import Order, Where
from ..statistics.result import Curve
from ..statistics.shots import ShotReader
from ..statistics.tally import GROUPS
from . import laws
from .history import Probe
from .result import Coarsening

NEAR_BOX = 1 / 4  # A length beyond this share of the shortest side feels the box.
_FEW_RUNS = 8
# By statistic, the power of it that is the length.
_LENGTHS = {"defect_density": -1.0, "vortex_density": -0.5, "gradient": -0.5}


def coarsening(source: Any, *, where: Where = None, order: Order = None) -> Coarsening:
    """Measure how a quench orders: statistics against time, with errors and exponents.

    Args:
        source: a run or a solution with two or more frames (see their `save_at`), or any iterable
            of independent ones that are alike and have their frames at the same times. It is read
            once, frame by frame, and memory does not grow with the number of runs.
        where, order: as for `find_walls`.

    Returns:
        `.times`; `result[name].value` and `.error` by frame, for the names in `list(result)`;
        and `result.exponent(name, first, last)`. Errors come from the scatter between runs, so a
        single run has none.
    """
    ensemble = None
    for item in _members(source):
        frames = _frames_in_time(item, ensemble.runs if ensemble else 0)
        ensemble = ensemble or _Ensemble(frames, where, order)
        ensemble.add(frames)
        del item, frames  # A generator then needs memory for one run, and not for two.
    if ensemble is None:
        raise ValueError("source is empty; give at least one run or solution.")
    return ensemble.result()


def _members(source: Any) -> Iterable[Any]:
    is_one = isinstance(source, str | bytes | Mapping | np.ndarray) or has_frames(source)
    return source if isinstance(source, Iterable) and not is_one else [source]


def _frames_in_time(item: Any, index: int) -> Frames:
    if not has_frames(item):
        hint = "Make frames with save_at= in discrete.simulate or cimpde.solve."
        if isinstance(item, str | os.PathLike):
            hint = f"Read a folder with cimpde.load({os.fspath(item)!r})."
        raise TypeError(
            "source must be a run, a solution or an iterable of them, but holds a "
            f"{type(item).__name__}. {hint}"
        )
    frames = frames_of(item)
    if frames.kind == "shots":
        raise ValueError("These shots are independent records, not frames in time. Use stats.")
    if len(frames) < 2:
        raise ValueError(
            f"coarsening needs two or more frames, but member {index} has a single frame. Keep "
            "more with save_at (--save-at on the command line), or use stats for one moment."
        )
    if not np.all(np.diff(frames.times) > 0):
        raise ValueError(f"The times of member {index} must rise, but are {_listed(frames.times)}.")
    return frames


def _listed(times: Array) -> str:
    shown = [f"{time:.10g}" for time in times]
    return ", ".join(shown if len(shown) <= 6 else [*shown[:4], "...", shown[-1]])


class _Moments:
    """A running mean and scatter, by Welford's rule, which small scatters survive."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self.squares: Any = 0.0

    def add(self, values: Array) -> None:
        self.count += 1
        step = values - self.mean
        self.mean = self.mean + step / self.count
        self.squares = self.squares + step * (values - self.mean)

    @property
    def error(self) -> Array:
        return np.sqrt(self.squares / (self.count * (self.count - 1) or math.nan))


class _Ensemble:
    """The sums over all members so far. It keeps nothing of a member's fields."""

    def __init__(self, first: Frames, where: Where, order: Order) -> None:
        self.reader = ShotReader(first, None, where, order)
        self.probe = Probe(first, self.reader)
        self.times, self.units, self.kind = np.array(first.times), first.units, first.kind
        self.equation = _equation_of(first)
        self.runs = 0
        self.moments: dict[str, _Moments] = defaultdict(_Moments)
        self.groups: dict[str, Array] = defaultdict(lambda: np.zeros((GROUPS, len(self.times))))
        self.checksums: list[int] = []  # of the first members' fields, to notice a repeated run

    def add(self, frames: Frames) -> None:
        self._require_alike(frames)
        for name, rows in self.probe.history(frames).items():
            self.moments[name].add(rows)
            if rows.ndim == 1:
                self.groups[name][self.runs % GROUPS] += rows
        if self.runs < GROUPS:
            ends = (np.ascontiguousarray(frames.read(index)).data for index in (0, -1))
            self.checksums.append(hash(tuple(map(zlib.crc32, ends))))
        self.runs += 1

    def _require_alike(self, frames: Frames) -> None:
        index, times = self.runs, frames.times
        self.reader.amplitudes(frames, index, "coarsening")
        if len(times) != len(self.times) or not np.allclose(times, self.times, 1e-9, 0):
            shared = min(len(times), len(self.times))
            same = np.append(np.isclose(times[:shared], self.times[:shared], 1e-9, 0), False)
            at = min(int(same.argmin()), shared - 1)
            raise ValueError(
                f"All members need their frames at the same times, but member {index} has "
                f"{len(times)} frames and the first has {len(self.times)}; from frame {at} on "
                f"they are at {_listed(times[at:])} and at {_listed(self.times[at:])}. Give all "
                "the same save_at and the same end."
            )
        equation = _equation_of(frames)
        if frames.kind != self.kind or (equation and not equation.matches(self.equation)):
            raise ValueError(
                f"The members of an ensemble must be alike, but member {index} follows another "
                "equation than the first. Call coarsening once for each equation."
            )

    def result(self) -> Coarsening:
        probe, layout = self.probe, self.probe.layout
        curves = {name: Curve(self.times, m.mean, m.error) for name, m in self.moments.items()}
        structure = curves.pop("structure_factor")
        deviations = {name: self._deviations(name) for name in curves}
        base = next(name for name in _LENGTHS if name in curves)
        curves["length"], deviations["length"] = _power(
            curves[base], deviations[base], _LENGTHS[base]
        )
        curves.pop("gradient", None)
        tau, diffusion = self._scales()
        if diffusion and (hulls := curves.get("hull_density")):
            law = laws.hull_density(self.times, diffusion)
            curves["hull_density"] = Curve(self.times, hulls.value, hulls.error, law)
        return Coarsening(
            times=self.times,
            curves=curves,
            deviations={name: deviations[name] for name in curves},
            structure_factor=Curve(probe.shells.k, structure.value, structure.error),
            spins="xy" if layout.is_complex else "ising",
            model=layout.model,
            shape=layout.shape,
            spacing=layout.spacing,
            runs=self.runs,
            length_unit=self.units.length.replace("sites", "site"),
            time_unit=self.units.time.replace("round trips", "round trip"),
            energy_unit="J" if probe.energy is None else "a0^2/tau",
            tau=tau,
            box_time=self._box_time(curves["length"], base, diffusion),
            machine=layout.machine and layout.machine.tabulated(int(self.times[-1])),
            notes=(*probe.notes, *self._notes_on_errors()),
        )

    def _deviations(self, name: str) -> Array:
        """Rows whose products sum to the covariance of the mean between any two times."""
        count = min(self.runs, GROUPS)
        sizes = (self.runs - np.arange(count) + GROUPS - 1) // GROUPS
        excess = self.groups[name][:count] - sizes[:, np.newaxis] * self.moments[name].mean
        return excess / self.runs * math.sqrt(count / (count - 1 or math.nan))

    def _scales(self) -> tuple[float | None, float | None]:
        """tau and the diffusion constant in the source's units, if the laws of coarsening apply."""
        if not self.probe.has_laws:
            return None, None
        if (scales := self.probe.scales) is None:
            return 1.0, 0.5
        return scales.tau, math.prod(a.diffusion for a in scales.axes) ** (1 / len(scales.axes))

    def _box_time(self, length: Curve, base: str, diffusion: float | None) -> float | None:
        side = self.probe.layout.lengths.min()
        near = ~(length.value < NEAR_BOX * side)
        if base == "gradient" and diffusion:  # The longest wave of the phase has begun to decay.
            near |= 2 * diffusion * self.times * (2 * np.pi / side) ** 2 > 1
        return self.times[near][0].item() if near.any() else None

    def _notes_on_errors(self) -> Iterator[str]:
        if self.runs == 1:
            yield "No errors: they come from the scatter between runs, so give several."
        elif len(set(self.checksums)) < len(self.checksums):
            yield "Some runs are copies of each other, so the errors are too small. Vary the seed."
        elif self.runs < _FEW_RUNS:
            doubt = 1 / math.sqrt(2 * (self.runs - 1))
            yield f"With {self.runs} runs, the errors are themselves uncertain by {doubt:.0%}."


def _equation_of(frames: Frames) -> Any:
    """A solution's equation without its seed, which may differ between members."""
    return frames.source.equation.replace(seed=0) if frames.kind == "solution" else None


def _power(curve: Curve, deviations: Array, power: float) -> tuple[Curve, Array]:
    """A power of a mean, with its error and deviations to first order; NaN where the mean is 0."""
    base = np.where(curve.value > 0, curve.value, np.nan)
    slope = power * base ** (power - 1)
    return Curve(curve.x, base**power, np.abs(slope) * curve.error), slope * deviations

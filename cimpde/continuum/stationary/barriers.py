"""The front door `barrier`, and its result."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import number, warn

from ...report import Result, Table, plain
from ...report.result import without_rounding
from ..equation import BaseEquation
from ..system.frozen import Field
from ..validity import checked_field
from . import calls, datasets
from .datasets import variable
from .kinds import PINNED, proper_modes
from .langer import Langer, langer
from .newton import Iterate
from .paths import MOST, Landscape
from .problem import Problem
from .results import SteadyState

if TYPE_CHECKING:
    import xarray as xr


def barrier(
    start: Field | SteadyState,
    end: Field | SteadyState,
    *,
    equation: BaseEquation | None = None,
    progress: Callable[[float], None] | None = None,
) -> Barrier:
    """The path of least energy from one stable state to another, with its saddle.

    It needs no guess at the path. It tries a change everywhere at once, and nuclei at the weakest
    place and in the corners of open sides, and keeps the lowest. A lower path of quite another
    kind is not ruled out.

    Args:
        start: A stable state, or a guess from which `steady` finds it. A result of `steady` brings
            its equation.
        end: Another, on the same grid.
        equation: By default `GinzburgLandau()`. If it has noise, the table gives the lifetime.
        progress: Called with a rough fraction of the work that is done.

    Raises:
        ValueError: If the equation has no free energy, a state is unstable, or no barrier lies
            between them.
        SolverError: If a state or the saddle is not found.
    """
    brought = [each.equation for each in (start, end) if isinstance(each, SteadyState)]
    if equation is None and len(brought) == 2 and brought[0].to_dict() != brought[1].to_dict():
        raise ValueError("start and end are states of different equations. Give one as equation.")
    start, equation, _ = calls.unpacked(
        start, brought[0] if equation is None and brought else equation
    )
    end = checked_field(end.field if isinstance(end, SteadyState) else end, equation)
    if start.grid != end.grid:
        raise ValueError(f"start and end must share one grid, and not {start.grid} and {end.grid}.")
    noise, has_parts = equation.noise, getattr(equation, "noise_parts", None)
    equation = calls.without_noise(equation)
    field = start.copy(dtype=complex) if end.is_complex else calls.widened(start, equation)
    guess, notes = calls.first_iterate(field, equation, None, vectors=110 + 6 * MOST)
    problem, report = guess.problem, progress or (lambda done: None)
    problem.energy(guess.a)  # Without one there is no barrier, and this says why.
    with calls.one_blas_thread():
        first = _minimum("start", guess, notes)
        last = _minimum("end", Iterate.at(problem, problem.data(end)), notes)
        if np.abs(first.a - last.a).max() <= 1e-6 * first.amplitude:
            raise ValueError("start and end lead to the same steady state. Give two that differ.")
        if (gap := np.abs(problem.kept_means(first.a - last.a)).max()) > 1e-8 * first.amplitude:
            raise ValueError(
                "The equation keeps the mean of a field, so start and end must have the same. "
                f"Theirs differ by {gap:.2g}."
            )
        landscape = Landscape(first, last, report)
        legs = landscape.legs()
    images, tops, residuals = [legs[0].images[0]], [], []
    for leg in legs:
        if leg.saddle is not None:
            tops.append(len(images) - 1 + leg.top)
            residuals.append(leg.saddle.residual)
            calls.warn_if_coarse(leg.saddle)
        images.extend(leg.images[1:])
    if not tops:
        raise ValueError(
            "There is no barrier between start and end: a shift or a turn of the phase leads from "
            "one to the other at no cost."
        )
    result = Barrier(
        [problem.field(problem.array(image), start.label) for image in images],
        problem.energy(first.a),
        landscape.energies(np.array(images), nodes=5),
        tuple(tops),
        tuple(residuals),
        problem.equation,
        tuple(notes),
    )
    report(1.0)
    if noise and has_parts:
        warn("Langer's lifetime leaves out the equation's noise_parts. `survival` has them.")
    if isinstance(noise, Mapping):  # by field
        strengths = {noise.get(name, 0.0) for name in equation.field_names}
        if len(strengths) > 1:
            warn("Langer's formula needs the same noise in all fields, so there is no lifetime.")
        noise = strengths.pop() if len(strengths) == 1 else 0.0
    return result._at_noise(noise) if noise else result


def _minimum(name: str, guess: Iterate, notes: list[str]) -> Iterate:
    state, _ = calls.found_state(guess, False, notes)
    if (rate := proper_modes(state, 1).rates[0].real) > 5e-3 * PINNED * state.rates.typical:
        raise ValueError(
            f"{name} must be a stable state, but a disturbance of it grows at the rate {rate:.3g}. "
            "Let `solve` relax it first; `stability` shows the mode."
        )
    return state


@dataclass(frozen=True, eq=False, repr=False)
class Barrier(Result):
    """The path of least energy between two stable states.

    Attributes:
        fields: The path, from the start to the end. Its saddles and minima are among them.
        first_energy: The free energy of the start.
        rises: How far the energy of each field lies above that.
        tops: The places of the saddles among the fields.
        residuals: The largest |a_t| of each saddle.
        equation: Without its noise.
        notes: What the table says beneath its numbers.
        noise: The strength of the equation's noise, or 0.
        mean_lifetime: `lifetime` at that noise, or None.
    """

    fields: list[Field]
    first_energy: float
    rises: NDArray[np.float64]
    tops: tuple[int, ...]
    residuals: tuple[float, ...]
    equation: BaseEquation
    notes: tuple[str, ...]
    noise: float = 0.0
    mean_lifetime: float | None = None

    @property
    def energies(self) -> NDArray[np.float64]:
        """The free energy of each field."""
        return self.first_energy + self.rises

    @property
    def distances(self) -> NDArray[np.float64]:
        """The share of the path's length at which each field lies, by their rms differences."""
        changes = (b.data - a.data for a, b in itertools.pairwise(self.fields))
        lengths = np.cumsum([0, *map(np.linalg.norm, changes)])
        return lengths / lengths[-1]

    @property
    def bottoms(self) -> list[int]:
        """The places of the minima among the fields: the start, any on the way, and the end."""
        pairs = itertools.pairwise(self.tops)
        return [0, *(a + int(self.rises[a:b].argmin()) for a, b in pairs), len(self.fields) - 1]

    @property
    def minima(self) -> list[Field]:
        """The stable states on the way, without the start and the end."""
        return [self.fields[place] for place in self.bottoms[1:-1]]

    @property
    def saddles(self) -> list[SteadyState]:
        """One between each minimum and the next."""
        tops = list(self.tops)
        rest = np.zeros(self.fields[0].grid.num_axes + len(self.equation.field_names))
        return [
            SteadyState(self.fields[i], self.equation, residual, rest, (), energy, False, 0)
            for i, residual, energy in zip(tops, self.residuals, self.energies[tops], strict=True)
        ]

    @property
    def heights(self) -> NDArray[np.float64]:
        """The energy of each saddle above the minimum before it."""
        return self.rises[list(self.tops)] - self.rises[self.bottoms[:-1]]

    @property
    def saddle(self) -> SteadyState:
        """The highest saddle."""
        return self.saddles[self.rises[list(self.tops)].argmax()]

    @property
    def height(self) -> float:
        """The energy of the highest saddle above the start."""
        return float(self.rises[list(self.tops)].max())

    @cached_property
    def _langer(self) -> Langer:
        problem = Problem(self.fields[0], self.equation)
        minimum, saddle = (
            Iterate.at(problem, problem.data(self.fields[i])) for i in (0, self.tops[0])
        )
        with calls.one_blas_thread():
            formula = langer(minimum, saddle, float(self.heights[0]))
        if len(self.tops) == 1:
            return formula
        caveat = "The path has minima on the way, and this lifetime is the time to reach the first."
        return formula._replace(caveats=(*formula.caveats, caveat))

    def lifetime(self, noise: float) -> float:
        """The mean time, in tau, until noise of this strength carries the start over the saddle.

        This is Langer's formula, the limit of weak noise. It counts all shifts and turns of the
        saddle and its mirror images in open axes, but no other way out. It warns where it is
        doubtful. In 1D its prefactor converges at first order in the spacing.

        Raises:
            ValueError: If the formula does not apply at all, or the grid is too large for it.
        """
        noise = number("noise", noise, above=0, hint="It is the strength, as in Equation.")
        for reason in self._langer.doubts(noise):
            warn(reason)
        return self._langer.lifetime(noise)

    def _at_noise(self, noise: float) -> Self:
        """A copy whose table has the lifetime at this noise, or the reason why there is none."""
        try:
            lifetime, said = self.lifetime(noise), self._langer.doubts(noise)
        except ValueError as reason:
            lifetime, said = None, [str(reason)]
            warn(said[0])
        return replace(self, noise=noise, mean_lifetime=lifetime, notes=(*self.notes, *said))

    @property
    def format_version(self) -> int:
        return 3

    def summary(self) -> dict[str, Any]:
        names = ["height", "heights", "energies", "tops", "bottoms", "noise", "mean_lifetime"]
        own = {name: getattr(self, name) for name in [*names, "notes"]}
        return datasets.summary_of(self.fields[0], self.equation) | plain(own)

    def tables(self) -> list[Table]:
        rises = without_rounding(self.rises, 1e3 * self.height)
        rows = [("start", 0, self.first_energy, 0.0, None)]
        for top, bottom, height in zip(self.tops, self.bottoms[1:], self.heights, strict=True):
            name = "end" if bottom == self.bottoms[-1] else "minimum"
            rows.append(("saddle", top, self.first_energy + rises[top], rises[top], height))
            rows.append((name, bottom, self.first_energy + rises[bottom], rises[bottom], None))
        notes = datasets.footnotes(self.equation, self.notes)
        if (time := self.mean_lifetime) is not None:
            notes.insert(0, f"At the noise {self.noise:.6g}, Langer's lifetime is {time:.4g} tau.")
        columns = ("state", "index", "energy", "above the start", "barrier")
        return [Table(f"Barrier under the {self.equation.name} equation", columns, rows, notes)]

    def to_dataset(self) -> xr.Dataset:
        dataset = datasets.dataset_of(self.fields[0], self.equation, self.notes).assign(
            field=datasets.stacked(self.fields, "image", "field"),
            first_energy=variable((), self.first_energy, "energy of the start"),
            rise=variable("image", self.rises, "energy above the start"),
            top=variable("saddle", list(self.tops), "image of the saddle"),
            residual=variable("saddle", list(self.residuals), "largest |a_t|", "a0/tau"),
            noise=variable((), self.noise, "strength of the noise"),
        )
        if self.mean_lifetime is not None:
            dataset["lifetime"] = variable((), self.mean_lifetime, "lifetime", "tau")
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        equation, notes = datasets.equation_and_notes(dataset)
        return cls(
            datasets.fields_in(dataset, "field", equation),
            float(dataset["first_energy"]),
            np.array(dataset["rise"]),
            tuple(dataset["top"].values.tolist()),
            tuple(dataset["residual"].values.tolist()),
            equation,
            notes,
            float(dataset["noise"]),
            float(dataset["lifetime"]) if "lifetime" in dataset else None,
        )

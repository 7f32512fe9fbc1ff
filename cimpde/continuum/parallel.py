"""A solve on slabs. Each rank runs the same step control, on numbers that all ranks share."""

import json
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from typing import Any

import pde
from pde.trackers.base import TrackerCollection

from discrete.support.checks import warn

from .equation import BaseEquation
from .evolution import Course, evolve
from .mpi.ranks import Ranks
from .mpi.slab import ROWS, Slab, edges_of
from .noise_record import note_noise
from .solution import Solution, SolverError
from .validity import beyond_range


@contextmanager
def dividing(ranks: Ranks, grid: Any) -> Iterator[Ranks | None]:
    """The ranks that get a slab of `grid`, or None on any other. Only rank 0 gives warnings."""
    count = len(edges_of(grid.shape[0], ranks.size)) - 1
    with warnings.catch_warnings(action="ignore") if ranks.rank else nullcontext():
        working = ranks.first(count)
        with working.together() if working and working is not ranks else nullcontext():
            yield working


def warn_of_idle_ranks(ranks: Ranks, grid: Any) -> None:
    """Say on rank 0 if there are more ranks than slabs."""
    count = len(edges_of(grid.shape[0], ranks.size)) - 1
    if count < ranks.size and grid.num_axes > 1 and not ranks.rank:
        warn(
            f"Only {count} of the {ranks.size} ranks work: each needs about {ROWS} of the "
            f"{grid.shape[0]} rows along {grid.axes[0]}. Start fewer ranks, or make the longest "
            "axis the first.",
            UserWarning,
        )


def require_same(ranks: Ranks, **arguments: Any) -> None:
    """Refuse arguments that are not those of rank 0."""
    for name, first in ranks.share(arguments).items():
        if arguments[name] != first:
            raise ValueError(
                f"{name} differs between rank 0 and rank {ranks.rank}. Give every rank the same."
            )


def require_one_field(field: Any, equation: BaseEquation) -> None:
    """Refuse a collection of fields, which slabs cannot hold."""
    if isinstance(field, pde.FieldCollection) or len(equation.field_names) > 1:
        raise ValueError(
            "Under MPI the solver does not work with a collection of fields, since a slab holds "
            "one field. Solve without comm (--mpi)."
        )


def with_one_seed(ranks: Ranks, equation: Any) -> BaseEquation:
    """The equation with rank 0's seed, if it is otherwise the same on all ranks."""
    if not isinstance(equation, BaseEquation):
        raise TypeError(f"equation must be a cimpde.Equation on rank {ranks.rank} too.")
    seed = ranks.share(equation.seed)
    equation = equation.replace(seed=seed) if ranks.rank else equation
    data = {key: value for key, value in equation.to_dict().items() if key != "noise_stream"}
    require_same(ranks, equation=zlib.crc32(json.dumps(data, sort_keys=True).encode()))
    return equation


def _on_rank_0(ranks: Ranks, function: Any, *arguments: Any, **keywords: Any) -> Any:
    """What `function` returns on rank 0. If it asks the run to stop, that holds for all."""
    try:
        result = False, None if ranks.rank else function(*arguments, **keywords)
    except StopIteration:
        result = True, None
    stops, value = ranks.share(result)
    if stops:
        raise StopIteration
    return value


class _Trackers:
    """Rank 0's trackers, which get the whole field."""

    def __init__(self, ranks: Ranks, tracker: Any) -> None:
        self._ranks = ranks
        self._trackers = TrackerCollection.from_data(None if ranks.rank else tracker)
        self._count = ranks.share(len(self._trackers))
        self.finalize = self._trackers.finalize

    def __len__(self) -> int:
        return self._count

    def initialize(self, slab: Slab, info: Any) -> float:
        return _on_rank_0(self._ranks, self._trackers.initialize, slab.gathered(), info)

    def handle(self, slab: Slab, t: float, atol: float) -> float:
        return _on_rank_0(self._ranks, self._trackers.handle, slab.gathered(), t, atol=atol)


def evolve_slab(
    slab: Slab,
    equation: BaseEquation,
    course: Course,
    until: Any = None,
    tracker: Any = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[Solution, str]:
    """The solution with slabs as its fields, and the message of a SolverError if one ended it.

    `until`, `tracker` and `progress` are those of rank 0.
    """
    ranks = slab.ranks
    require_same(ranks, **asdict(course))
    (amplitude,) = ranks.meet("the first amplitude", float(abs(slab.data).max()))
    if amplitude > equation.max_amplitude:
        raise ValueError(beyond_range(amplitude, equation))
    has_until, has_progress = ranks.share((until is not None, progress is not None))

    def event(present: Slab) -> float:
        return _on_rank_0(ranks, until, present.gathered())

    def report(share: float) -> None:
        _on_rank_0(ranks, progress, share)

    is_valid = ranks.rank or callable(until)  # `evolve` refuses anything else.
    hooks = (event if is_valid else until) if has_until else None, _Trackers(ranks, tracker)
    try:
        return evolve(slab, equation, course, *hooks, report if has_progress else None), ""
    except SolverError as error:
        if error.solution is None or not isinstance(error.solution.final, Slab):
            raise  # It comes from a user's function, and not from this run.
        return error.solution, str(error)


def solve_on_ranks(
    ranks: Ranks, field: Any, equation: Any, course: Course, *hooks: Any
) -> tuple[Solution | None, str]:
    """Divide rank 0's field and solve. Return the whole solution there, and any failure."""
    about = None if ranks.rank else (field.grid, field.is_complex, field.label)
    grid, is_complex, label = ranks.share(about)  # type: ignore[misc]
    equation, solution, failure = with_one_seed(ranks, equation), None, ""
    warn_of_idle_ranks(ranks, grid)
    with dividing(ranks, grid) as working:
        if working:
            slab = Slab.empty(working, grid, is_complex, label)
            slab.fill(None if ranks.rank else field.data)
            solution, failure = evolve_slab(slab, equation, course, *hooks)
            frames: list[Any] = solution.fields
            for index, frame in enumerate(frames):
                frames[index] = frame.gathered()
    failure = ranks.share(failure)
    if ranks.rank or solution is None:
        return None, failure
    for t, frame in zip(solution.times.tolist(), solution.fields, strict=True):
        note_noise(equation, frame, course.t_start, t)
    return replace(solution, final=solution.fields[-1]), failure

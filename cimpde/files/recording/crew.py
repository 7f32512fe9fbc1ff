"""Recording under MPI: rank 0 runs the recorder, and the other ranks solve what it asks for.

The fields stay in slabs with their ranks. Rank 0 has a `Remote` in place of each array, and writes
it to disk a block at a time.
"""

import itertools
import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.continuum import Equation, GinzburgLandau, Solution, SolverError
from cimpde.continuum.evolution import Course, Pause
from cimpde.continuum.mpi.ranks import Ranks, signals_held
from cimpde.continuum.mpi.slab import PlainField, Slab
from cimpde.continuum.noise_record import with_present_stream
from cimpde.continuum.parallel import (
    dividing,
    evolve_slab,
    require_one_field,
    warn_of_idle_ranks,
    with_one_seed,
)
from cimpde.continuum.solver import checked, checked_course

from ..storage.on_disk import OnDisk, pour


@dataclass(frozen=True, eq=False)
class _Key:
    """Stands for one field. The ranks keep its slabs for as long as rank 0 keeps this."""

    number: int


@dataclass(frozen=True, eq=False)
class Remote:
    """One field of a crew, or several along a first axis, which alone can be indexed."""

    crew: "Crew"
    keys: NDArray[np.object_]
    field_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.keys.shape, *self.field_shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Remote":
        return replace(self, keys=np.asarray(self.keys[index]))

    @staticmethod
    def stack(fields: Sequence[Any]) -> "Remote":
        """Single fields along a new first axis."""
        return replace(fields[0], keys=np.stack([field.keys for field in fields]))


@pour.register
def _pour(array: Remote, write: Callable[[Any], object]) -> None:
    for key in array.keys.ravel().tolist():
        array.crew.order(Crew._pour, key.number, own=write)


class Crew:
    """The ranks of a communicator, of which rank 0 gives the orders."""

    def __init__(self, ranks: Ranks, equation: Any) -> None:
        self._ranks, self._own_equation = ranks, equation
        self._equation: Any = None
        self._grid: Any = None
        self._slabs: dict[int, Slab] = {}
        self._keys: weakref.WeakSet[_Key] = weakref.WeakSet()
        self._numbers = itertools.count()

    @classmethod
    @contextmanager
    def of(cls, comm: Any, equation: Any = None) -> Iterator[Self | None]:
        """Give rank 0 the crew. The others get None, once they have served it to the block's end.

        An error in rank 0's block is raised on all ranks. Each uses its own `equation` if rank 0's
        has functions, which cannot be sent.
        """
        with Ranks.of(comm) as ranks:
            crew, failure = cls(ranks, equation), None
            if ranks.rank:
                crew._serve()
            else:
                try:
                    yield crew
                except BaseException as error:
                    failure = error
                with suppress(KeyboardInterrupt), signals_held():  # The work has ended anyway.
                    ranks.share(None)
            if isinstance(failure, SolverError):
                failure.solution = None  # Its slabs end with the crew.
            with ranks.together():
                if failure is not None:
                    raise failure
            if ranks.rank:
                yield None

    def _serve(self) -> None:
        with suppress(KeyboardInterrupt), signals_held():  # A signal counts at the next step.
            while order := self._ranks.share(None):
                with suppress(BaseException):  # Rank 0 gets the error too, and decides.
                    self._carry_out(*order)

    def order(self, task: Callable[..., Any], *arguments: Any, own: Any = None) -> Any:
        """Call a method on all ranks. Its first argument is `own` on rank 0, and else None."""
        with signals_held():
            order = self._ranks.share((task, arguments, {key.number for key in self._keys}))
            return self._carry_out(*order, own)

    def _carry_out(self, task: Any, arguments: Any, needed: set[int], own: Any = None) -> Any:
        self._slabs = {number: slab for number, slab in self._slabs.items() if number in needed}
        with self._ranks.together():
            return task(self, own, *arguments)

    def _set_up(self, own: Equation | None, grid: Any, data: dict[str, Any] | None) -> None:
        if own is None:
            own = self._own_equation if data is None else Equation.from_dict(data)
        self._grid, self._equation = grid, with_one_seed(self._ranks, own)

    def _load(self, own: Any, number: int, file: Any, is_complex: bool, label: Any) -> None:
        with dividing(self._ranks, self._grid) as working:
            if working:
                slab = self._slabs[number] = Slab.empty(working, self._grid, is_complex, label)
                if file is None:
                    slab.fill(own)
                else:
                    file[slab.rows].read(out=slab.data)

    def _solve(self, progress: Any, number: int, course: Course, results: Sequence[int]) -> Any:
        with dividing(self._ranks, self._grid) as working:
            if not working:
                return None
            solution, failure = evolve_slab(
                self._slabs[number], self._equation, course, progress=progress
            )
            frames: list[Any] = solution.fields
            self._slabs.update(zip(results, frames, strict=False))
            return solution, failure

    def _pour(self, write: Any, number: int) -> None:
        with dividing(self._ranks, self._grid) as working:
            if working:
                self._slabs[number].collect(write and (lambda rows, block: write(block.data)))

    def _new_key(self) -> _Key:
        self._keys.add(key := _Key(next(self._numbers)))
        return key

    def _key_of(self, field: Any) -> _Key:
        """Hand out the field's slabs, unless the ranks have them."""
        if isinstance(data := field.data, Remote):
            return data.keys.item()
        key, file = self._new_key(), data if isinstance(data, OnDisk) else None
        self.order(Crew._load, key.number, file, field.is_complex, field.label, own=data)
        return key

    def solve(
        self,
        field: Any,
        t_end: float,
        *,
        equation: Any = None,
        tol: float = 1e-4,
        save_at: Any = None,
        t_start: float = 0.0,
        progress: Callable[[float], None] | None = None,
        pause: Pause | None = None,
    ) -> Solution:
        """`cimpde.solve` for rank 0. The solution has plain fields, whose data are remote."""
        equation = GinzburgLandau() if equation is None else equation
        if isinstance(field, PlainField):
            course = checked_course(t_start, t_end, tol, save_at, 0)
            equation = with_present_stream(equation, course.t_start)
        else:
            equation, course = checked(field, equation, t_start, t_end, tol, save_at)
        require_one_field(field, equation)
        if pause:
            course = replace(course, pause=pause)
        if self._grid is None:
            warn_of_idle_ranks(self._ranks, field.grid)
        if equation is not self._equation or field.grid != self._grid:
            data = None if equation.lost else equation.to_dict()
            self.order(Crew._set_up, field.grid, data, own=equation)
        start = self._key_of(field)
        keys = [self._new_key() for _ in range(len(course.save_at) + 1)]
        numbers = [key.number for key in keys]
        solution, failure = self.order(Crew._solve, start.number, course, numbers, own=progress)
        shape, dtype = field.grid.shape, solution.final.dtype
        arrays = [Remote(self, np.array(key), shape, dtype) for key in keys[: len(solution.times)]]
        fields: list[Any] = [PlainField(field.grid, array, field.label) for array in arrays]
        solution = replace(solution, final=fields[-1], fields=fields)
        if failure:
            raise SolverError(failure, solution)
        return solution

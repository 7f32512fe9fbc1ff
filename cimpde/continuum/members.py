"""Many noisy runs that differ only in their seeds. They share one set-up, and take turns in it."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from .backends import STATE, Planes
from .equation import BaseEquation
from .evolution import started
from .integrator import StepFailure
from .solution import Solution
from .solver import checked, solve
from .validity import Resolution

GoesOn = Callable[[float, NDArray[np.intp], NDArray[Any]], NDArray[np.bool_]]

_HELD = 2**21  # the most values in the frames that are held at once
_GROUP, _LOOKS = 256, 32  # the members that are looked at together, and their first turn's looks


class Ensemble:
    """The runs of a noisy `equation` from `field`, up to `t_end`. Each has the bits of `solve`.

    A run that fails is made again by `solve`, for the sake of its error.
    """

    def __init__(self, field: Any, equation: BaseEquation, t_end: float, tol: float = 1e-4) -> None:
        self.equation, course = checked(field, equation, 0.0, t_end, tol, None)
        self.field, self.t_end, self.tol = field, course.t_end, course.tol
        self.integrator = integrator = started(field, self.equation, course)
        self._resolution = Resolution(integrator.backend, 0.0, 0.0)
        self._planes = integrator.backend.planes(STATE).copy()
        self._start = 0.0, integrator.state()

    def _resume(self, seed: int, planes: Planes, place: tuple[float, Any]) -> None:
        self.integrator.backend.planes(STATE)[...] = planes
        self.integrator.t = place[0]
        self.integrator.restore(place[1])
        self.integrator.reseed(seed)

    def _hurry(self, stops: NDArray[np.float64], **options: Any) -> bool:
        """`Integrator.hurry`, and whether the run is still sound."""
        try:
            self.integrator.hurry(stops, **options)
        except StepFailure:
            return False
        return self.integrator.amplitude <= self.equation.max_amplitude

    def _solve(self, seed: int, tracker: Any = None) -> Any:
        equation = self.equation.replace(seed=seed)
        return solve(self.field, self.t_end, equation=equation, tol=self.tol, tracker=tracker)

    def final(self, seed: int) -> NDArray[Any]:
        """The values at `t_end`, with the warnings and errors of `solve`."""
        self._resume(seed, self._planes, self._start)
        integrator, resolution = self.integrator, copy.copy(self._resolution)
        while integrator.t < self.t_end:
            if not self._hurry(np.array([self.t_end]), pause=resolution.due):
                return self._solve(seed).final.data
            if integrator.t >= min(resolution.due, self.t_end):
                resolution.check(integrator.t)
        return np.array(integrator.backend.array()).reshape(self.field.data.shape)

    def solution(self, final: NDArray[Any]) -> Solution:
        """One for analyses, around a result of `final`. It does not know its seed or its steps."""
        field = self.integrator.backend.system.field(final, self.field.label)
        whole = Solution(
            field, self.t_end, np.array([self.t_end]), [field], self.equation, self.tol
        )
        return whole[self.equation.field_names[0]]

    def follow(self, seeds: Sequence[int], interval: float, goes_on: GoesOn) -> None:
        """Run each seed for as long as `goes_on` says so, and at most to `t_end`.

        At each multiple of `interval` from 0 on, `goes_on` gets the time, the indices of some
        members, and their values along a first axis.
        """
        size = max(1, min(_GROUP, _HELD // (_LOOKS * self._planes.size)))
        for first in range(0, len(seeds), size):
            self._follow(np.arange(first, min(first + size, len(seeds))), seeds, interval, goes_on)

    def _follow(
        self, members: NDArray[np.intp], seeds: Sequence[int], interval: float, goes_on: GoesOn
    ) -> None:
        """Each member runs ahead for some looks, and then all are looked at together."""
        integrator, last = self.integrator, int(self.t_end / interval)
        places = dict.fromkeys(members.tolist(), self._start)
        frames = np.broadcast_to(self._planes, (len(members), 1, *self._planes.shape))
        looks, failures = np.zeros(1, int), dict[int, float]()
        room = np.empty(max(_HELD, frames.size))
        while True:
            rows = np.arange(len(members))
            for column, t in enumerate((interval * looks).tolist()):
                for member in (m for m, end in failures.items() if end <= t and m in members[rows]):
                    self._solve(seeds[member], pde.CallbackTracker(lambda _: None, interval))
                values = integrator.backend.joined(frames[rows, column].swapaxes(0, 1))
                stack = values.swapaxes(0, 1).reshape(len(rows), *self.field.data.shape)
                if not len(rows := rows[goes_on(t, members[rows], stack)]) or t >= last * interval:
                    return
            members, latest, done = members[rows], frames[rows, -1], looks[-1]
            count = min(_LOOKS + done // 2, max(1, _HELD // latest.size), last - done)
            looks = done + 1 + np.arange(count)
            frames = room[: count * latest.size].reshape(len(members), count, *latest.shape[1:])
            stops = interval * looks
            for member, planes, out in zip(members.tolist(), latest, frames, strict=True):
                self._resume(seeds[member], planes, places[member])
                while (k := stops.searchsorted(integrator.t, "right")) < count:
                    if not self._hurry(stops[k:], frames=out[k:]):
                        failures[member] = integrator.t
                        break
                places[member] = integrator.t, integrator.state()

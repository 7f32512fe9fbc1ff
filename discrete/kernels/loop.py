"""Drives the compiled round trip: lays out its data, and cuts a run into windows and calls."""

import itertools
import math
from typing import Any

import numpy as np

from ..gain import require_integrable
from ..machine import Machine
from ..pump import levels
from ..support import threads
from ..support.gaussians import gaussians, packed
from ..support.random_numbers import BLOCK, LANES
from ..twin import State, Twin
from ..values import Array
from .gain import integrate
from .round_trips import NOISE_ROW, advance

WINDOW = 2**17  # Pulses in a window that stays in the processor's caches.
MARGINS = 128  # Windows are no shorter than this many times their overlap in one round trip.
CALL = 2**23  # Pulses times round trips in one call, so that Ctrl-C is answered promptly.
THREAD_COST = 100_000  # Of starting threads and waiting for them, in pulses times round trips.


class CompiledLoop(Twin):
    """Takes a machine through round trips in compiled code.

    A machine with a coupling matrix, or with advances in a stream, runs in the twin's NumPy loop.
    Only its random numbers and its three-wave integration are compiled then.
    """

    gaussians = staticmethod(gaussians)

    def __init__(self, machine: Machine, key: Array | None, dtype: np.dtype[Any]) -> None:
        super().__init__(machine, key)
        self.compiled = machine.coupling is None and not self.lead
        if not self.compiled:
            return
        self.real = np.finfo(dtype).dtype
        self.planes = 1 + machine.is_complex
        gain = machine.gain
        scale = gain.rate / machine.b0
        self.gain = (gain.loss, scale * math.sqrt(gain.depletion), scale / 2)
        self.waves = gain.has_idler if gain.has_idler or machine.quadratures == 2 else None
        self.steady = None if callable(machine.pump) else self._pumps(0, 1)
        self.packed_key = 0 if key is None else packed(key)
        self.trips = max(1, CALL // (machine.size + 64) // (1 if self.waves is None else 16))
        self._cut_windows()
        self._tabulate_stages()
        self.scratch: dict[int, tuple[Array, Array, Array]] = {}

    def advance(self, state: State, start: int, stop: int) -> State:
        """The state at round trip `stop`, from that at `start`."""
        if not self.compiled:
            return super().advance(state, start, stop)
        field, in_flight = state
        inside = np.zeros(
            (self.planes, 0 if in_flight is None else in_flight.size + LANES), self.real
        )
        if in_flight is not None:
            inside[:, :-LANES] = self._planes(in_flight).T
        while start < stop:
            end = min(stop, start + self.trips)
            pumps = self.steady
            if pumps is None:
                pumps = self._pumps(start, end)
                end = start + len(pumps)
            if self.waves is not None:
                strongest = np.abs(field).max() / self.machine.b0
                require_integrable([strongest, pumps.max() / self.machine.gain.rate])
            field, start = self._call(field, inside, start, end, pumps), end
        if in_flight is not None:
            in_flight = inside[:, :-LANES].T.copy().view(field.dtype).ravel()
        return field, in_flight

    def integrate(self, signal: Array, idler: Array, pump: Array) -> Array:
        """Gain and loss by the three-wave equations, with all fields in units of b0."""
        gain, count = self.machine.gain, signal.size
        require_integrable([signal, pump])
        root = math.sqrt(gain.depletion)
        fields = gain.rate * np.array([root * signal, root * idler, pump])
        waves = np.zeros((6, -(-count // LANES) * LANES))
        waves[0::2, :count], waves[1::2, :count] = fields.real, fields.imag
        integrate(waves)
        return gain.loss / (gain.rate * root) * (waves[0] + 1j * waves[1])[:count]

    def _call(self, field: Array, inside: Array, start: int, stop: int, pumps: Array) -> Array:
        new, size = np.empty_like(field), field.size
        behind, ahead = ((stop - start) * reach for reach in self.reach)

        def work(first: int, last: int) -> None:
            if first not in self.scratch:
                self.scratch[first] = self._new_scratch()
            for low, high in self.windows[first:last]:
                kept = high - low
                advance(
                    self._planes(field),
                    self._planes(new),
                    inside,
                    ((low - behind) % size, behind + kept + ahead, behind, behind + kept),
                    start,
                    stop,
                    pumps,
                    self.gain,
                    self.waves,
                    self.layout,
                    self.coefficients,
                    self.key is not None,
                    self.packed_key,
                    *self.scratch[first],
                )

        threads.split(work, len(self.windows), self.threads)
        return new

    def _cut_windows(self) -> None:
        """Cut the lattice into slabs along axis 0, if that pays in threads or in cache.

        The noise is a function of position, so a slab can recompute the margin from which light
        reaches it, and then needs nothing from the others for many round trips.
        """
        size, rows = self.machine.size, self.machine.shape[0]
        self.windows, self.threads, self.reach = [(0, size)], 1, (0, 0)
        if self.stream or size < 2048:
            return
        row = size // rows
        shifts = [line.delay * row for line in self.machine.lines if line.axis == 0]
        reach = sum(max(0, shift) for shift in shifts), sum(max(0, -shift) for shift in shifts)
        margin = max(1, sum(reach))
        overhead = THREAD_COST / (1 if self.waves is None else 16)
        best = size * (1.5 if size > 4 * WINDOW else 1.0)  # The cost of a round trip, in pulses.
        for workers in range(1, min(threads.count(), rows) + 1):
            each = math.ceil(size / workers / max(WINDOW, MARGINS * margin))
            count = min(rows, workers * each)
            slab = math.ceil(rows / count) * row
            fixed = each * slab + overhead * (workers > 1)  # What each call costs anyway.
            trips = max(1, min(round(math.sqrt(fixed / (each * margin))), slab // margin))
            cost = each * (slab + BLOCK / 2 + trips * margin) + fixed / trips
            if count > 1 and margin <= slab and cost < 0.9 * best:
                edges = [rows * i // count * row for i in range(count + 1)]
                self.windows = list(itertools.pairwise(edges))
                best, self.threads, self.reach = cost, workers, reach
                self.trips = min(trips, max(1, 8 * CALL * workers // size))

    def _tabulate_stages(self) -> None:
        stages, size = self.machine.stages, self.machine.size
        width = LANES if self.machine.has_uniform_coupling else size + LANES
        self.layout = np.empty((len(stages), 4), np.int64)
        self.coefficients = np.zeros((len(stages), 6, width), self.real)
        for place, stage in enumerate(stages):
            paths, turns = list(stage[:4]), np.iscomplexobj(stage.held)
            if turns:  # Signal and vacuum share the held path's phase, with opposite signs.
                phase = np.angle(stage.held - stage.held_noise)
                paths[2:] = abs(stage.held), -abs(stage.held_noise), np.cos(phase), np.sin(phase)
            for kind, value in enumerate(paths):
                self.coefficients[place, kind, : size if width > LANES else LANES] = value
            period = stage.period if stage.period < size else 0
            whole = self.stream or (period == 0 and len(self.windows) > 1)
            shift = stage.shift if whole else stage.shift % stage.period
            self.layout[place] = shift, period, stage.source, turns

    def _pumps(self, start: int, stop: int) -> Array:
        """k times the pump, a row for each round trip. A pump by pulse may end before `stop`."""
        table = self.machine.gain.rate * levels(self.machine.pump, self.machine.shape, start, stop)
        if table.ndim == 1:
            return table.astype(self.real).repeat(LANES).reshape(-1, LANES)
        padded = np.zeros((len(table), self.machine.size + LANES), self.real)
        padded[:, :-LANES] = table.reshape(len(table), -1)
        return padded

    def _planes(self, field: Array) -> Array:
        return field.view(self.real).reshape(-1, self.planes)

    def _new_scratch(self) -> tuple[Array, Array, Array]:
        longest = max(high - low for low, high in self.windows) + self.trips * sum(self.reach)
        sources = 2 + max(stage.source for stage in self.machine.stages)
        return (
            _aligned((4, self.planes, (longest // LANES + 2) * LANES), self.real),
            _aligned((sources * NOISE_ROW,), np.dtype(np.float32)),
            np.full(sources, -1),
        )


def _aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros that start on a cache line."""
    count = math.prod(shape)
    raw = np.zeros(count + LANES, dtype)
    return raw[-raw.ctypes.data % 64 // dtype.itemsize :][:count].reshape(shape)

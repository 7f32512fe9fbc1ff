"""Drives the compiled round trip: lays out its data, and cuts a run into windows and calls."""

import itertools
import math
from typing import Any

import numpy as np

from ..gain import require_integrable
from ..machine import Machine
from ..pump import DriveReader
from ..support import threads
from ..support.gaussians import gaussians, packed
from ..support.random_numbers import BLOCK, LANES
from ..twin import State, Twin
from ..values import Array
from .round_trips import NOISE_ROW, advance
from .waves import integrate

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
        self.cost = 1 if self.waves is None else 6  # Of a pulse, relative to the elementary maps.
        self.readers = machine.drives[: 1 + machine.has_injection]
        steady = (reader for reader in self.readers if not callable(reader.drive))
        self.steady = {reader.name: self._rows(reader, 0, 1) for reader in steady}
        self.packed_key = 0 if key is None else packed(key)
        self.trips = max(1, CALL // (machine.size + 64) // self.cost)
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
            drives = dict(self.steady)
            for reader in self.readers:
                if reader.name not in drives:
                    drives[reader.name] = self._rows(reader, start, end)
                    end = start + len(drives[reader.name])
            if self.waves is not None:
                signal = max(np.abs(field).max(), np.abs(drives.get("injection", 0)).max())
                pump = drives["pump"].max() / self.machine.gain.rate
                require_integrable([signal / self.machine.b0, pump])
            field, start = self._call(field, inside, start, end, drives), end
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

    def _call(
        self, field: Array, inside: Array, start: int, stop: int, drives: dict[str, Array]
    ) -> Array:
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
                    drives["pump"],
                    drives.get("injection"),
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
        overhead = THREAD_COST / self.cost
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

    def _rows(self, reader: DriveReader, start: int, stop: int) -> Array:
        """k times the pump, or the injection's planes, with a row for each round trip.

        A schedule by pulse may end before `stop`.
        """
        if reader.name == "pump":
            return self._padded(self.machine.gain.rate * reader.levels(start, stop))
        table = reader.levels(start, stop)
        return np.stack(
            [self._padded(part(table)) for part in (np.real, np.imag)[: self.planes]], 1
        )

    def _padded(self, table: Array) -> Array:
        """Each row as one SIMD vector if all pulses share it, or else by pulse with padding."""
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

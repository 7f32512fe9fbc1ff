"""A round trip in plain NumPy, written to read like the equations."""

import numpy as np

from . import noise
from .machine import Machine
from .support import random_numbers
from .values import Array

State = tuple[Array, Array | None]  # The flat field, and the light inside the delay lines.


class Twin:
    """Takes any machine through round trips. The compiled loop is tested against this one.

    `key` is that of the noise, or None for none. A round trip is computed in double precision,
    and its result rounded to the field's type.
    """

    gaussians = staticmethod(random_numbers.gaussians)

    def __init__(self, machine: Machine, key: Array | None) -> None:
        self.machine, self.key = machine, key
        self.stream = machine.boundary == "delay-line"
        # In a stream, advances let this many pulses pass the gain a round trip ahead of the rest.
        lengths = (line.pulses(machine.shape) for line in machine.lines)
        self.lead = -sum(min(0, length) for length in lengths) if self.stream else 0

    def vacuum(self, key: Array, round_trip: int = 0) -> Array:
        """A field of variance 1/4 in each quadrature."""
        size = self.machine.size
        return self._draw(key, noise.START, (round_trip + 1) * size, size) / 2

    def fill_lines(self, before: Array, field: Array) -> Array:
        """The light in the delay lines at the start, if the round trip `before` came first."""
        empty = np.zeros(sum(stage.shift for stage in self.machine.stages), field.dtype)
        _, in_flight = self._push(before, empty, -1, 0)
        if self.lead:
            _, in_flight = self._push(field[: self.lead], in_flight, 0, 0)
        return np.asarray(in_flight, field.dtype)

    def advance(self, state: State, start: int, stop: int) -> State:
        """The state at round trip `stop`, from that at `start`."""
        field, in_flight = state
        for round_trip in range(start, stop):
            new, in_flight = self._push(field[self.lead :], in_flight, round_trip, self.lead)
            new = self._inject(new, round_trip, 0)
            if self.lead:
                last, in_flight = self._push(new[: self.lead], in_flight, round_trip + 1, 0)
                new = np.concatenate([new, self._inject(last, round_trip, new.size)])
            field = new
        return field, in_flight

    def integrate(self, signal: Array, idler: Array, pump: Array) -> Array:
        """Gain and loss by the three-wave equations, with all fields in units of b0."""
        return self.machine.gain.integrate(signal, idler, pump)

    def _inject(self, pulses: Array, round_trip: int, first: int) -> Array:
        """The pulses from number `first` on, with the injection that ends this round trip."""
        if not self.machine.has_injection:
            return pulses
        added = np.broadcast_to(self.machine.injection_at(round_trip), self.machine.shape).ravel()
        return (pulses + added[first : first + pulses.size]).astype(pulses.dtype)

    def _push(self, pulses: Array, in_flight: Array | None, round_trip: int, first: int) -> State:
        """Send the pulses from number `first` on through gain, loss and coupling."""
        machine, count = self.machine, pulses.size

        def white(source: int) -> Array:
            return self._draw(self.key, source, (round_trip + 1) * machine.size + first, count)

        def own(value: Array | float) -> Array | float:
            return np.ravel(value)[first : first + count] if np.ndim(value) else value

        field = pulses.astype(np.result_type(pulses, float)) / machine.b0
        pump = own(machine.pump_at(max(round_trip, 0))) + white(noise.PUMP) / (2 * machine.b0)
        if machine.gain.has_idler and self.key is not None:
            field = self.integrate(field, white(noise.IDLER) / (2 * machine.b0), pump)
        elif machine.quadratures == 2:
            field = self.integrate(field, field, pump)
        else:
            field = field * machine.gain.ratio(np.abs(field), pump.real)
        field = machine.b0 * field

        if machine.coupling is not None:
            field = machine.coupling @ field
            if self.key is not None:
                field += machine.matrix_noise(white(noise.COUPLING))
            return field.astype(pulses.dtype), None

        inside = []
        for stage in machine.stages:
            vacuum = white(stage.source)
            held = own(stage.held) * field + own(stage.held_noise) * vacuum
            if in_flight is None:
                arriving = stage.shifted(held)
            else:
                queue = np.concatenate([in_flight[: stage.shift], held])
                arriving, in_flight = queue[:count], in_flight[stage.shift :]
                inside.append(queue[count:])
            field = own(stage.prompt) * field + own(stage.prompt_noise) * vacuum + arriving
        in_flight = np.concatenate(inside).astype(pulses.dtype) if inside else None
        return field.astype(pulses.dtype), in_flight

    def _draw(self, key: Array | None, source: int, start: int, count: int) -> Array:
        """Unit Gaussians in each quadrature that the machine has."""
        if key is None:
            return np.zeros(count)
        real = self.gaussians(key, source, start, count).astype(float, copy=False)
        if not self.machine.is_complex:
            return real
        return real + 1j * self.gaussians(key, source + 1, start, count)

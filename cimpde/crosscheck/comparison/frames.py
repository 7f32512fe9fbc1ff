"""The machine and both continuum equations, stepped side by side from one handoff."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge.lattice import Lattice
from cimpde.bridge.resample import resample
from cimpde.bridge.transfer import last_rows
from cimpde.continuum import PDE, Equation, SolverError
from cimpde.continuum.integrator import Integrator, StepFailure
from cimpde.continuum.validity import Resolution
from cimpde.defects.box import Box
from cimpde.defects.fields import Samples
from cimpde.defects.order import stripes
from discrete import Run, simulate
from discrete.support import checks

from .plan import ComparePlan

Fields = dict[str, NDArray[Any]]
BEYOND_FLOW = (
    "at this pump no differential equation follows the gain map up to the field's amplitude."
)


@dataclass(frozen=True, eq=False)
class Frame:
    """The three models at one round trip: all that is needed to go on from there.

    Attributes:
        round_trip: counted from the machine's start.
        arrays: the same names, shapes and types in every frame of a plan. "discrete" is the
            machine's field; "continuum" and "corrected" are the solvers' own, or NaN if that
            equation does not hold, with a first axis for several envelopes; "in_flight" is the
            light inside the delay lines, with boundary="delay-line" only.
        states: by equation, the state of its integrator. Without one it starts with a first step.
    """

    round_trip: int
    arrays: dict[str, NDArray[Any]]
    states: dict[str, Any] = field(default_factory=dict)

    def run(self, plan: ComparePlan) -> Run:
        """The machine's part of the frame."""
        return plan.run_at(self.round_trip, self.arrays["discrete"], self.arrays.get("in_flight"))


def iter_frames(
    plan: ComparePlan,
    after: Frame | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Frame]:
    """Compute the plan's frames one by one: all of them, or those `after` an earlier one.

    Each frame follows from the one before and the plan alone, so a comparison that is resumed
    gives bit for bit the frames of an unbroken one.
    """
    machine, start, equations = plan.machine, plan.handoff_at, plan.equations()
    report = progress or (lambda fraction: None)
    frame, watched = after, "corrected" if plan.scales.why_no_first_order else "continuum"
    if frame is None:
        growth = progress and (lambda done: report(done * start / plan.round_trips))
        given = plan.initial
        initial = plan.run_at(given.round_trip, given.pulses, given.in_flight) if given else None
        dynamics: Any = {"seed": plan.seed, "noise": plan.noise, "dtype": plan.dtype}
        run = simulate(machine, start, initial=initial, progress=growth, **dynamics)
        yield (frame := _handoff(plan, run))
    now, arrays, states = frame.round_trip, frame.arrays, frame.states
    running = {
        model: Integration(plan, model, equation, arrays[model], now, states.get(model))
        for model, equation in equations.items()
        if equation is not None and holds(arrays[model])
    }
    while frame.round_trip < plan.round_trips:
        now = frame.round_trip
        then = min(plan.round_trips, now + plan.every - (now - start) % plan.every)
        run = simulate(machine, then, initial=frame.run(plan))
        fields = {model: frame.arrays[model] for model in equations}
        fields |= {model: integration.advance(then) for model, integration in running.items()}
        running = {model: each for model, each in running.items() if holds(fields[model])}
        if _is_weak(plan, fields[watched]) and not _is_weak(plan, frame.arrays[watched]):
            checks.warn(
                f"By round trip {then} the pump has let the field fall toward the vacuum noise, "
                "which the continuum does not get. From there on the errors measure that noise."
            )
        report(then / plan.round_trips)
        yield (frame := _frame(run, fields, {m: each.state() for m, each in running.items()}))


def views(plan: ComparePlan, frame: Frame) -> tuple[Fields, Fields]:
    """Each model's envelope on the continuum's grid, in a0, and its pulses, in sqrt(photons).

    Both are those at the end of a round trip. For stripes in two orientations, the real field of
    their `orientation` stands for the envelope.
    """
    lattice, elapsed = plan.lattice, frame.round_trip - plan.handoff_at
    fields = {model: frame.arrays[model] for model in plan.lattices}
    if plan.flow and holds(corrected := fields["corrected"]):
        fields["corrected"] = plan.flow.half_step(corrected, frame.round_trip, -1, elapsed)
    pulses = {"discrete": frame.arrays["discrete"]}
    for model, values in fields.items():
        pulses[model] = plan.scales.a0 * plan.lattices[model].sites(values, elapsed)
    if lattice.has_orientations:
        return {m: orientation(lattice, a, plan.cells, elapsed) for m, a in pulses.items()}, pulses
    if lattice.has_stripes:
        fields["corrected"] = lattice.envelope(pulses["corrected"], plan.cells, elapsed)
    elif plan.exact_cells:
        at_rest, twists = [0.0] * len(plan.cells), lattice.carrier.twists
        whole = fields["corrected"]
        fields["corrected"] = resample(whole, plan.cells, at_rest, smooth=True, twists=twists)
    rows = last_rows(frame.run(plan), lattice.rows)
    return {"discrete": lattice.envelope(rows, plan.cells, elapsed), **fields}, pulses


def orientation(
    lattice: Lattice, pulses: NDArray[Any], cells: tuple[int, ...], elapsed: float
) -> NDArray[np.float64]:
    """|A+| - |A-| in a0, on a grid of `cells` that has drifted for `elapsed` round trips.

    It is near 1 or -1 in a domain of stripes. Of three striped axes, the last is not looked at.
    """
    units, box = lattice.scales, Box.of(lattice.grid_in_sites(lattice.shape))
    looked_at = stripes.striped_axes(units.carrier)[:2]
    wavenumbers = [k * (axis in looked_at) for axis, k in enumerate(units.carrier)]
    found = stripes.orientation(Samples(pulses.real if lattice.ising else pulses, box), wavenumbers)
    saturated = units.a0 * (2 / math.sqrt(3) if lattice.ising else 1)
    shift = -elapsed * np.divide(units.frame, lattice.shape)
    return resample(found.values / saturated, cells, shift.tolist(), smooth=True)


def holds(values: NDArray[Any]) -> bool:
    """Whether this is a field, and not the NaN that stands for an equation left out."""
    return not np.isnan(values.flat[0])


def _is_weak(plan: ComparePlan, values: NDArray[Any]) -> bool:
    """Whether noise disturbs this field. If it disturbs a saturated one too, `resolve` warned."""
    return bool(np.sqrt(np.mean(np.abs(values) ** 2)) < plan.quiet_amplitude <= 1)


def _frame(run: Run, fields: Fields, states: dict[str, Any]) -> Frame:
    inside = {} if run.in_flight is None else {"in_flight": run.in_flight}
    return Frame(run.round_trips, {"discrete": run.final, **fields, **inside}, states)


def _handoff(plan: ComparePlan, run: Run) -> Frame:
    lattice, flow = plan.lattice, plan.flow
    lattice.require_smooth(run.final)
    rows = last_rows(run, lattice.rows)
    envelope, values = (
        each.envelope(rows, plan.cells_of(m), 0) for m, each in plan.lattices.items()
    )
    if _is_weak(plan, values):
        checks.warn(
            f"At round trip {run.round_trips} the field is still so weak that the machine's later "
            "noise, which the continuum does not get, will change its pattern. The errors then "
            "measure that noise. Hand over later, or set noise=False."
        )
    if flow and np.abs(values).max() <= flow.reach:
        corrected = flow.half_step(values, run.round_trips, 1)
    else:
        corrected = left_out(values, run.round_trips)
    if plan.scales.why_no_first_order and not plan.envelope_cells:
        envelope = np.full_like(envelope, np.nan)
    return _frame(run, {"continuum": envelope, "corrected": corrected}, {})


class Integration:
    """Integrates one equation from frame to frame, starting with its `values` at `round_trip`.

    Given the `state` of an earlier integration there, it takes exactly the steps of that one.
    """

    def __init__(
        self,
        plan: ComparePlan,
        model: str,
        equation: Equation | PDE,
        values: NDArray[Any],
        round_trip: int,
        state: dict[str, Any] | None,
    ) -> None:
        self._plan, self._equation = plan, equation
        field, t = plan.lattices[model].field(plan.grids[model], values), self._time(round_trip)
        self._integrator = Integrator.of(field, equation.system(field, t), t, plan.tol, state=state)
        self._resolution = Resolution(self._integrator.backend, 0.0, t)

    def _time(self, round_trip: int) -> float:
        return (round_trip - self._plan.handoff_at) / self._plan.scales.tau

    def advance(self, round_trip: int) -> NDArray[Any]:
        """The values at a later round trip; NaN if the field outgrows the equation on the way."""
        integrator, t_end = self._integrator, self._time(round_trip)
        while integrator.t < t_end:
            try:
                integrator.advance(t_end)
            except StepFailure as failure:
                raise SolverError(str(failure)) from None
            if integrator.amplitude > self._equation.max_amplitude:
                return left_out(integrator.field().data, round_trip)
        self._resolution.check(t_end)
        return integrator.field().data

    def state(self) -> dict[str, Any]:
        """What the next steps depend on besides the values, as JSON holds it."""
        return self._integrator.state()


def left_out(values: NDArray[Any], round_trip: int) -> NDArray[Any]:
    """NaN in place of the corrected equation's `values`, with a warning."""
    checks.warn(
        f"From round trip {round_trip} on the corrected equation is left out: {BEYOND_FLOW}"
    )
    return np.full_like(values, np.nan)

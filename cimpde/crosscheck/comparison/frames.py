"""The machine and both continuum equations, stepped side by side from one handoff."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.bridge.resample import resample
from cimpde.bridge.transfer import last_rows
from cimpde.continuum import Equation, SolverError, solve
from cimpde.continuum.validity import left_range
from discrete import Run, simulate
from discrete.support import checks

from .plan import ComparePlan
from .stripes import orientation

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
            equation does not hold; "in_flight" is the light inside the delay lines, with
            boundary="delay-line" only.
    """

    round_trip: int
    arrays: dict[str, NDArray[Any]]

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
    frame, watched = after, "continuum" if equations["continuum"] else "corrected"
    if frame is None:
        growth = progress and (lambda done: report(done * start / plan.round_trips))
        given = plan.initial
        initial = plan.run_at(given.round_trip, given.pulses, given.in_flight) if given else None
        dynamics: Any = {"seed": plan.seed, "noise": plan.noise, "dtype": plan.dtype}
        run = simulate(machine, start, initial=initial, progress=growth, **dynamics)
        yield (frame := _handoff(plan, run))
    while frame.round_trip < plan.round_trips:
        now = frame.round_trip
        then = min(plan.round_trips, now + plan.every - (now - start) % plan.every)
        run = simulate(machine, then, initial=frame.run(plan))
        fields = {
            model: _advance(plan, model, equation, frame.arrays[model], now, then)
            for model, equation in equations.items()
        }
        if _is_weak(plan, fields[watched]) and not _is_weak(plan, frame.arrays[watched]):
            checks.warn(
                f"By round trip {then} the pump has let the field fall toward the vacuum noise, "
                "which the continuum does not get. From there on the errors measure that noise."
            )
        report(then / plan.round_trips)
        yield (frame := _frame(run, fields))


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


def holds(values: NDArray[Any]) -> bool:
    """Whether this is a field, and not the NaN that stands for an equation left out."""
    return not np.isnan(values.flat[0])


def _is_weak(plan: ComparePlan, values: NDArray[Any]) -> bool:
    """Whether noise disturbs this field. If it disturbs a saturated one too, `resolve` warned."""
    return bool(np.sqrt(np.mean(np.abs(values) ** 2)) < plan.quiet_amplitude <= 1)


def _frame(run: Run, fields: dict[str, NDArray[Any]]) -> Frame:
    inside = {} if run.in_flight is None else {"in_flight": run.in_flight}
    return Frame(run.round_trips, {"discrete": run.final, **fields, **inside})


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
        corrected = _left_out(values, run.round_trips)
    if plan.scales.why_no_first_order:
        envelope = np.full_like(envelope, np.nan)
    return _frame(run, {"continuum": envelope, "corrected": corrected})


def _advance(
    plan: ComparePlan,
    model: str,
    equation: Equation | None,
    values: NDArray[Any],
    now: int,
    then: int,
) -> NDArray[Any]:
    if equation is None or not holds(values):
        return values
    field = pde.ScalarField(plan.grids[model], values)
    t_start, t_end = ((n - plan.handoff_at) / plan.scales.tau for n in (now, then))
    try:
        return solve(field, t_end, equation=equation, tol=plan.tol, t_start=t_start).final.data
    except SolverError as error:
        if not left_range(error):
            raise
        return _left_out(values, then)


def _left_out(values: NDArray[Any], round_trip: int) -> NDArray[Any]:
    checks.warn(
        f"From round trip {round_trip} on the corrected equation is left out: {BEYOND_FLOW}"
    )
    return np.full_like(values, np.nan)

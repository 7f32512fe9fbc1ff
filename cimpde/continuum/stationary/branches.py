"""The front door `branch`: steady states against a parameter."""

import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from discrete.support.checks import integer, number, one_of, warn

from ..equation import PDE, BaseEquation
from ..system.frozen import Field
from ..validity import checked_field
from . import calls
from .bifurcations import Arm, Event, follow
from .branch_results import Bifurcation, Branch
from .continuation import MOST_MODES, Curve, Point
from .kinds import doubt
from .newton import Iterate
from .problem import Problem
from .results import SteadyState

Family = Callable[[float], BaseEquation]


def branch(
    field: Field | SteadyState | Bifurcation,
    parameter: str | Family,
    between: Sequence[float],
    *,
    start: float | None = None,
    equation: BaseEquation | None = None,
    moving: bool = False,
    steps: int = 300,
    progress: Callable[[float], None] | None = None,
) -> Branch:
    """The steady states that `field` leads to as a parameter changes, stable or not.

    It follows them both ways from `start`, round any folds, until they leave `between`, close, or
    take `steps`. It counts the unstable modes of each as `stability` does, and locates where that
    number changes. Two crossings that undo each other within one step are missed: a step is at most
    4% of the range. A branch that cannot go on ends with a warning, and keeps what it has.

    Args:
        field: A guess at the state at `start`. A result of `steady` brings its equation. A branch
            point of an earlier branch leads onto the other branch that meets there.
        parameter: The name of a coefficient or constant of the equation, or "twist"; or a function
            from a number to an equation.
        between: The lowest and the highest value.
        start: The first value. By default it is that in the equation, or of the bifurcation.
        equation: By default `GinzburgLandau()`.
        moving: Whether the states may travel and turn, as in `steady`.
        steps: The most points, for both ways together.
        progress: Called with the fraction of `steps` that is done.

    Raises:
        SolverError: If there is no steady state near `field` at `start`.
    """
    steps, bounds = integer("steps", steps, at_least=1), _checked_range(between)
    if callable(parameter) and equation is not None:
        raise ValueError("parameter is a function that gives the equation, so leave out equation.")
    name = parameter if isinstance(parameter, str) else "parameter"
    junction = None
    if isinstance(field, Bifurcation):
        if name == field.parameter and equation is None and start in (None, field.value):
            junction, start, moving = field, field.value, moving or field.state.moving
        elif field.kind == "branch point":
            raise ValueError(
                f"This branch point leads onto another branch only at its own {field.parameter} = "
                f"{field.value:.6g}, in its own equation. To start from its state, pass its .state."
            )
        field = field.state
    field, equation, motion = calls.unpacked(field, equation)
    family, start = _family(parameter, equation, start)
    start = number("start", start, at_least=bounds[0], at_most=bounds[1], hint="Widen between.")
    equations = [family(value) for value in (start, *bounds, sum(bounds) / 2)]
    for each in equations:
        checked_field(field, each)
    guess, notes = calls.first_iterate(
        calls.widened(field, *equations), equations[0], motion if moving else None, 200 + 2 * steps
    )

    def problem_at(problem: Problem, value: float) -> Problem:
        return problem.under(calls.without_noise(family(value)))

    if junction and guess.residual > 10 * junction.state.residual + 1e-8 * guess.unit:
        raise ValueError("This bifurcation belongs to another equation than parameter gives.")
    with calls.one_blas_thread():
        state = guess if junction else calls.found_state(guess, moving, notes)[0]
        mode = state.problem.data(junction.mode) if junction else 0 * state.a
        shape = next(each for each in (state.a, mode, 0 * state.a + 1) if each.any())
        curve = Curve(problem_at, bounds, bool(moving), state, shape)
        first = _first(curve, state, start, junction)
        arms = [Arm(tip, junction is not None) for tip in (first.point.reversed(), first.point)]
        kept: list[list[_Kept]] = [[], [_kept(first, name, moving, field.label)]]
        for taken, (side, events) in enumerate(follow(curve, arms, steps)):
            kept[side] += [_kept(event, name, moving, field.label) for event in events]
            if progress is not None:
                progress(taken / steps)
    if progress is not None:
        progress(1.0)
    points = [*kept[0][::-1], *kept[1]]
    return Branch(
        name,
        np.array([point.value for point in points]),
        [point.state.field for point in points],
        np.array([point.unstable for point in points]),
        np.array([point.state.energy for point in points], float),
        [replace(p.bifurcation, index=i) for i, p in enumerate(points) if p.bifurcation],
        np.array([point.state.motion for point in points]),
        guess.problem.equation,
        bool(moving),
        (*notes, *_closing_notes(arms, points, name)),
    )


def _checked_range(between: Sequence[float]) -> tuple[float, float]:
    if np.shape(between) != (2,):
        raise TypeError(f"between must be two numbers, such as (0, 0.5), not {between!r:.80}.")
    low, high = sorted(number("between", value) for value in between)
    if not high - low > 1e-9 * abs(high):
        raise ValueError(f"between must be two values that differ, not {between!r}.")
    return low, high


def _family(
    parameter: str | Family, equation: BaseEquation, start: float | None
) -> tuple[Family, float]:
    """The equation as a function of the parameter, and the first value."""
    if callable(parameter):
        if start is None:
            raise ValueError("parameter is a function, so give the value to begin at as start.")
        return functools.lru_cache(maxsize=4)(parameter), start
    values = _named_values(equation)
    value = values[one_of("parameter", parameter, values)]
    if not isinstance(value, numbers.Real):
        raise ValueError(
            f"The equation's {parameter} is {value!r:.80}, and no single real number. To vary a "
            "part of it, give parameter as a function from a number to the equation, and start."
        )
    start = float(value) if start is None else start
    return lambda value: equation.replace(**{parameter: value}), start


def _named_values(equation: Any) -> dict[str, object]:
    """All that `replace` can set to a number, with the present values."""
    if isinstance(equation, PDE):
        if not equation.consts:
            raise ValueError("parameter must name one of the PDE's consts, and it has none.")
        return dict(equation.consts)
    reaction, axes = equation.reaction, np.ravel(equation.derivatives)
    growth, *gains = [reaction, reaction] if callable(reaction) else [*reaction] or [0.0]
    diffusions = list({axis.get(2, 0.0) for axis in axes})
    is_cubic = len(gains) == 1 and isinstance(gains[0], numbers.Number)
    values = {"parametric": 0.0, "bias": 0.0}
    values |= {term.keyword: term.value for term in equation.summands}
    return {
        "growth_rate": growth,
        "saturation": -gains[0] if is_cubic else gains or 0.0,
        "diffusion": diffusions[0] if len(diffusions) == 1 else diffusions,
        "twist": equation.twist[0] if np.shape(equation.twist) == (1,) else equation.twist,
    } | {name: values[name] for name in values if name not in ("reaction", "derivatives", "symbol")}


def _first(curve: Curve, state: Iterate, value: float, junction: Bifurcation | None) -> Event:
    """The start, with the direction of rising values; at a branch point, that of the new branch."""
    problem = state.problem
    rising = np.append(problem.vector(0 * state.a), curve.span)
    if junction is None:
        return Event(curve.with_tangent(Point(state, value, rising)))
    mode, change = (problem.vector(problem.data(f)) for f in (junction.mode, junction.heading[0]))
    old = np.append(change, junction.heading[1])
    if junction.kind != "branch point":
        return Event(Point(state, value, curve.unit(old)), junction.kind, mode, junction.frequency)
    new = np.append(mode, 0.0) if mode.any() else rising
    weights = curve.metric(new) ** 2
    new = new - old * ((new * weights) @ old) / (old**2 @ weights)
    return Event(Point(state, value, curve.unit(new)), junction.kind, change)


class _Kept(NamedTuple):
    """What the result needs of a point, which itself would fill the memory with its backend."""

    value: float
    state: SteadyState
    unstable: int
    doubt: str
    bifurcation: Bifurcation | None


def _kept(event: Event, name: str, moving: bool, label: str | None) -> _Kept:
    point, problem = event.point, event.point.state.problem
    state = replace(calls.result_of(point.state, 0, moving, [], label), notes=())
    if event.mode is None:
        return _Kept(point.value, state, point.unstable, doubt(point.state, point.modes), None)
    mode = problem.array(event.mode)
    shape = problem.field(mode / (np.abs(mode).max() or 1.0))
    heading = problem.field(problem.array(point.tangent[:-1])), float(point.tangent[-1])
    found = Bifurcation(event.kind, name, point.value, state, event.frequency, 0, shape, heading)
    return _Kept(point.value, state, point.unstable, "", found)


def _closing_notes(arms: list[Arm], points: list[_Kept], name: str) -> list[str]:
    """Why the branch ends, and what is doubtful in it. All but an orderly end is a warning too."""
    ends = {f"The branch ends at {name} = {arm.tip.value:.6g}: {arm.end}.": arm for arm in arms}
    doubts = [f"At {name} = {point.value:.6g}: {point.doubt}" for point in points if point.doubt][
        :1
    ]
    if any(point.unstable >= MOST_MODES for point in points):
        doubts.append(f"Only the first {MOST_MODES} unstable modes count, and their crossings.")
    for note in [*(end for end, arm in ends.items() if arm.failed), *doubts]:
        warn(note)
    for arm in arms:
        calls.warn_if_coarse(arm.tip.state)
    return [*ends, *doubts]

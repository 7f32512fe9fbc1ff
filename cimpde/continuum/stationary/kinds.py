"""The verdict on each mode: whether it grows, decays, or only shifts or turns the field."""

import numpy as np

from .newton import Iterate
from .problem import Matrix, Vector
from .spectrum import Modes, leading, real_span

# In units of the local terms' typical rate:
PINNED = 1e-3  # the rate up to which a shift is a zero mode that the grid has disturbed
_ZERO = 5e-7  # the rate up to which any other mode is neutral
_DOUBTFUL = 1e-4  # the error from which on a rate comes with a warning


def zero_rate(state: Iterate, modes: Modes) -> Vector:
    """For each mode, the rate that cannot be told from zero."""
    return np.maximum(_ZERO * state.rates.slowest, np.minimum(modes.errors, 1e3 * state.precision))


def kinds_of(state: Iterate, modes: Modes) -> tuple[str, ...]:
    """A word for each mode, from its rate and its shape.

    The grid gives a shift a small rate of either sign, which is no instability. But the rate that
    it gets from open sides is one: the defect does leave the box.
    """
    basis, turns = state.symmetries.basis, np.linalg.qr(state.symmetries.turns)[0]
    typical = state.rates.typical

    def kind(rate: complex, vector: Matrix, zero: float) -> str:
        if abs(rate) < PINNED * typical and np.linalg.norm(vector @ basis) > 0.99:
            share = np.linalg.norm(vector @ turns)
            if share > 0.9:
                return "phase"
            if abs(rate) <= zero or abs(rate) > 10 * typical * _at_sides(state, vector):
                return "translation" if share < 0.4 else "translation, phase"
        return "grows" if rate.real > zero else "decays" if rate.real < -zero else "neutral"

    return tuple(map(kind, modes.rates, modes.vectors.T, zero_rate(state, modes)))


def _at_sides(state: Iterate, vector: Matrix) -> float:
    """The strength of a shift mode at the open sides that it moves towards, over its largest.

    The slope counts too, since a side with a fixed value holds the mode itself at zero.
    """
    problem, shares = state.problem, [0.0]
    for axis, gradient in enumerate(state.symmetries.gradients.T):
        if problem.grid.periodic[axis] or abs(vector @ gradient) <= 0.1 * np.linalg.norm(gradient):
            continue
        sheets = np.moveaxis(vector.reshape(-1, *problem.grid.shape), axis + 1, 0)
        sheets = sheets.reshape(len(sheets), -1)
        for each in (sheets, np.diff(sheets, axis=0)):
            power = np.sum(np.abs(each) ** 2, axis=1)
            shares.append(max(power[0], power[-1]) / power.max())
    return max(shares)


def zero_modes(state: Iterate) -> Matrix:
    """Orthonormal columns that span the shifts and turns of the field which no side disturbs."""
    basis = state.symmetries.basis
    return basis[:, [_at_sides(state, column) < 2 * _ZERO for column in basis.T]]


def proper_modes(state: Iterate, count: int) -> Modes:
    """At least `count` leading modes if the grid has them, without the `zero_modes`.

    Those mix with any other mode whose rate is near zero. So they are projected out of all the slow
    modes, whose rates are then found anew.
    """
    jacobian, symmetries = state.jacobian(), zero_modes(state)
    found = leading(jacobian, min(count + symmetries.shape[1], jacobian.size), True)
    is_slow = np.abs(found.rates) < 20 * PINNED * state.rates.typical
    if not (symmetries.size and is_slow.any()):
        return found
    span = real_span(found.vectors[:, is_slow], 1e-9)
    turned, overlaps, _ = np.linalg.svd(span.T @ symmetries)
    rest = span @ turned[:, np.sum(overlaps > 0.9) :]
    images = np.reshape([jacobian(column) for column in rest.T], rest.T.shape)
    rates, mixtures = np.linalg.eig((images @ rest).T)
    rates = np.r_[found.rates[~is_slow], rates]
    vectors = np.column_stack([found.vectors[:, ~is_slow], rest @ mixtures])
    errors = np.r_[found.errors[~is_slow], np.full(len(mixtures), found.errors[is_slow].max())]
    order = np.argsort(-rates.real, kind="stable")
    return Modes(rates[order], vectors[:, order], errors[order])


def doubt(state: Iterate, modes: Modes) -> str:
    """Why some of the rates cannot be trusted; empty if all can."""
    allowed = _DOUBTFUL * np.maximum(state.rates.typical, np.abs(modes.rates))
    if not (doubtful := np.flatnonzero(modes.errors > allowed)).size:
        return ""
    which = f"mode{'s' * (doubtful.size > 1)} {', '.join(map(str, doubtful))}"
    start = f"The rates of {which} cannot be trusted, since rounding errors may decide them"
    if 1e-14 * (loss := state.rates.loss.max()) > allowed.min():
        return f"{start}: a loss reaches {loss:.2g}. Limit it where there is no field."
    return (
        f"{start}. The linearised equation is far from normal, as with a drift towards an "
        "absorbing side. Use a shorter box, or let `solve` follow a small disturbance."
    )

"""Grow a field on the machine, hand it over, and run machine and continuum side by side.

Data flow one way: arguments -> `plan` -> `frames` -> `record` -> `result`.
"""

from collections.abc import Callable

from discrete import Machine

from .frames import iter_frames
from .plan import ComparePlan, Initial
from .result import Comparison


def compare(
    machine: Machine,
    round_trips: int | None = None,
    *,
    seed: int | None = None,
    handoff_at: int | None = None,
    tol: float = 1e-4,
    spacing: float | None = None,
    frames: int | None = None,
    dtype: str = "float64",
    initial: Initial | None = None,
    noise: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Run `machine` beside both continuum equations, from the end of its growth or from `initial`.

    The equations start from the machine's field at the handoff, and have no noise.

    Args:
        machine: any machine that has `scales`.
        round_trips: where to stop, counted from the machine's start; by default about 32
            relaxation times after the handoff.
        seed: fixes the machine's noise. If None, one is drawn and recorded.
        handoff_at: the round trip of the handoff; by default the end of the growth stage, or
            that of `initial`.
        tol: the solver's tolerance.
        spacing: of the continuum's grid, in units of l; by default that of `handoff`.
        frames: at most how many times the models are compared; by default 129 on a ring, 33 on
            a lattice and 17 with three axes. More frames time the annihilations more finely.
        dtype: the machine's precision, "float64" or "float32".
        initial: a state to start from in place of the vacuum. It is a continuum field on the
            machine's box, as `prepare` takes it; an array of the pulses in sqrt(photons); or a
            `Run` to go on from, whose round trips count and whose seed is the default.
        noise: whether vacuum noise enters the machine on each round trip.
        progress: called now and then with the fraction done.
    """
    plan = ComparePlan.resolve(
        machine,
        round_trips,
        seed=seed,
        handoff_at=handoff_at,
        tol=tol,
        spacing=spacing,
        frames=frames,
        dtype=dtype,
        initial=initial,
        noise=noise,
    )
    return Comparison.from_frames(plan, iter_frames(plan, progress=progress))

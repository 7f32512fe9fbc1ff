"""Grow a field on the machine, hand it over, and run machine and continuum side by side.

Data flow one way: arguments -> `plan` -> `frames` -> `record` -> `result` -> `dataset`.
"""

from collections.abc import Callable

from discrete import Machine

from .frames import iter_frames
from .plan import ComparePlan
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
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Grow `machine` from the vacuum, and run it beside both continuum equations from there on.

    The machine keeps its vacuum noise throughout; the equations have none.

    Args:
        machine: any machine that has `scales`.
        round_trips: where to stop, counted from the vacuum; by default about 32 relaxation
            times after the handoff.
        seed: fixes the machine's noise. If None, one is drawn and recorded.
        handoff_at: the round trip of the handoff; by default the end of the growth stage.
        tol: the solver's tolerance.
        spacing: of the continuum's grid, in units of l; by default that of `handoff`.
        frames: at most how many times the models are compared; by default 129 on a ring and 33
            on a lattice. More frames time the annihilations more finely.
        dtype: the machine's precision, "float64" or "float32".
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
    )
    return Comparison.from_frames(plan, iter_frames(plan, progress=progress))

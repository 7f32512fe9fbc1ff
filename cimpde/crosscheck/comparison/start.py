"""The state from which a comparison's machine starts, if that is not the vacuum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pde

from cimpde.bridge import prepare
from discrete import Machine, Run, simulate
from discrete.values import Array, Parameters, complex_from_json

Initial = pde.ScalarField | pde.FieldCollection | Run | Array


@dataclass(frozen=True, eq=False, repr=False)
class Start(Parameters):
    """The part of a `discrete.Run` that is needed to go on from it, as a plan stores it."""

    round_trip: int
    pulses: Array
    in_flight: Array | None
    from_vacuum: bool | None

    @classmethod
    def of(cls, run: Run) -> Self:
        """The end of `run`."""
        return cls(run.round_trips, run.final, run.in_flight, run.from_vacuum)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], precision: str) -> Self:
        """The inverse of `discrete.values.to_json`, for a machine that runs in `precision`."""

        def array(name: str) -> Array:
            values = np.asarray(complex_from_json(stored[name]))
            return values.astype(np.result_type(precision, 1j if np.iscomplexobj(values) else 1))

        inside = None if stored["in_flight"] is None else array("in_flight")
        return cls(stored["round_trip"], array("pulses"), inside, stored["from_vacuum"])


def first_run(machine: Machine, initial: Initial, **dynamics: Any) -> Run:
    """The machine in the state `initial` of `compare`; `dynamics` are options of `simulate`."""
    if isinstance(initial, pde.fields.base.FieldBase):
        initial = prepare(machine, initial)
    elif not isinstance(initial, Run) and np.ndim(initial) == 0:
        raise TypeError(
            "initial must be a field on cimpde.site_grid(machine), an array with one amplitude "
            f"for each pulse, or a discrete.Run, not {type(initial).__name__}."
        )
    start = initial.round_trips if isinstance(initial, Run) else 0
    return simulate(machine, start, initial=initial, **dynamics)

"""The settings of a comparison, with every default resolved, so that a file can repeat it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.bridge import Scales, prepare
from cimpde.bridge.envelopes import Envelopes, why_no_continuum
from cimpde.bridge.equations import (
    canonical_equation,
    corrected_equation,
    envelopes_equation,
    noise_strength,
)
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.reaction import REVISION, Flow, has_flow
from cimpde.continuum import PDE, Equation
from cimpde.continuum.solver import checked_tol
from discrete import Machine, Run, simulate
from discrete.growth import end_of_growth
from discrete.simulation import LONGEST, chosen_seed, precision
from discrete.support import checks
from discrete.values import Array, Parameters, complex_from_json, to_json

Initial = pde.ScalarField | pde.FieldCollection | Run | Array
_RELAXATION_TIMES = 32  # how long a comparison runs by default
DEFAULT_FRAMES = {1: 129, 2: 33, 3: 17}  # by number of axes
# A stored plan leaves these values out, so that releases which lack their keys can read it.
_IF_ABSENT = {
    "revision": 1,
    "exact_cells": None,
    "envelope_cells": None,
    "initial": None,
    "noise": True,
}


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


@dataclass(frozen=True)
class ComparePlan:
    """What `compare` will do. Build one with `resolve`, which takes the arguments of `compare`.

    Attributes:
        every: the round trips from one frame to the next.
        cells: the shape of the continuum's grid.
        revision: the revision of the corrected equation. A stored comparison keeps its own.
        exact_cells: the shape of the corrected equation's grid, if the machine is frustrated.
        envelope_cells: the shape of the envelopes' grid, if stripes grow in several orientations.
        initial: the machine's first state, if that is not the vacuum.
    """

    machine: Machine
    round_trips: int
    seed: int
    handoff_at: int
    every: int
    cells: tuple[int, ...]
    tol: float
    dtype: str
    revision: int = REVISION
    exact_cells: tuple[int, ...] | None = None
    envelope_cells: tuple[int, ...] | None = None
    initial: Start | None = None
    noise: bool = True

    @classmethod
    def resolve(
        cls,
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
    ) -> Self:
        """Check the arguments and fill in the defaults; refuse what cannot run."""
        lattice = Lattice.of(machine, warn=True)
        units, cells = lattice.scales, lattice.cells(spacing)
        tol, dtype = checked_tol(tol), precision(dtype)
        if not isinstance(noise, bool | np.bool_):
            raise TypeError(f"noise must be True or False, not {noise!r}; n_sat sets its strength.")
        start = None
        if initial is not None:
            run = first_run(machine, initial, seed=seed, noise=noise, dtype=dtype)
            is_seeded = noise or seed is not None or isinstance(initial, Run)
            start, seed = Start.of(run), run.seed if is_seeded else 0
        seed, first = chosen_seed(seed), start.round_trip if start else 0
        frames = DEFAULT_FRAMES[machine.ndim] if frames is None else frames
        frames = checks.integer("frames", frames, at_least=2)
        if handoff_at is None:
            handoff_at = (
                first if start else end_of_growth(machine, seed=seed, dtype=dtype, noise=noise)
            )
        handoff_at = checks.integer("handoff_at", handoff_at, at_least=first)
        if round_trips is None:
            round_trips = _round_up(handoff_at + _RELAXATION_TIMES * units.tau)
        round_trips = _checked_end(machine, round_trips, handoff_at)
        every = math.ceil((round_trips - handoff_at) / (frames - 1))
        checks.bounded("frames", range(handoff_at, round_trips, every))
        if (stored := machine.tabulated(round_trips)) is not machine:
            # The scales now refer to the highest pump of this run.
            machine, cells = stored, Lattice.of(stored).cells(spacing)
        plan = cls(machine, round_trips, seed, handoff_at, every, cells, tol, dtype)
        plan = dataclasses.replace(plan, initial=start, noise=bool(noise))
        if units.is_frustrated:
            exact = plan.lattices["corrected"]
            plan = dataclasses.replace(plan, exact_cells=exact.cells(spacing))
            exact.warn_if_finer(plan.cells_of("corrected"))
        if plan.lattice.has_orientations and not why_no_continuum(plan.scales):
            envelope_cells = Envelopes.of_stripes(machine).cells(spacing)
            plan = dataclasses.replace(plan, envelope_cells=envelope_cells)
        if plan.quiet_amplitude > 1:
            checks.warn(
                f"The saturated amplitude, {units.a0:.3g} sqrt(photons), is not far above the "
                "vacuum noise, which the continuum does not get here. The errors will measure "
                "that noise. Raise the pump or n_sat."
            )
        return plan

    def run_at(self, round_trip: int, pulses: NDArray[Any], in_flight: NDArray[Any] | None) -> Run:
        """The run of this plan's machine that has reached these pulses (internal)."""
        grown = self.initial.from_vacuum if self.initial else True
        frames = np.array([round_trip]), pulses[None]
        return Run(
            self.machine, round_trip, self.seed, pulses, *frames, self.noise, in_flight, grown
        )

    @cached_property
    def lattice(self) -> Lattice:
        """The lattice that converts between the pulses and the continuum's grid (internal)."""
        return Lattice.of(self.machine)

    @cached_property
    def lattices(self) -> dict[str, Lattice]:
        """The lattice of each equation. Only frustration makes them differ (internal)."""
        first = Envelopes.of_stripes(self.machine) if self.envelope_cells else self.lattice
        return {"continuum": first, "corrected": Lattice.of(self.machine, corrected=True)}

    def cells_of(self, model: str) -> tuple[int, ...]:
        """The shape of the grid on which an equation is solved (internal)."""
        return (self.exact_cells if model == "corrected" else self.envelope_cells) or self.cells

    @cached_property
    def flow(self) -> Flow | None:
        """The corrected equation's local term, if the machine has one (internal)."""
        if not has_flow(self.machine, self.scales):
            return None
        return Flow(self.machine, self.scales, self.revision, self.cells_of("corrected"))

    def equations(self) -> dict[str, Equation | PDE | None]:
        """Both equations with t = 0 at the handoff; None for one that does not exist (internal)."""
        first: Equation | PDE | None = None
        if self.envelope_cells:
            first = envelopes_equation(self.machine, self.handoff_at, self.envelope_cells)
        elif not self.scales.why_no_first_order:
            first = canonical_equation(self.machine, self.scales, self.handoff_at, self.cells)
        corrected = corrected_equation(self.flow, self.handoff_at) if self.flow else None
        return {"continuum": first, "corrected": corrected}

    @property
    def scales(self) -> Scales:
        """The machine's scales."""
        return self.lattice.scales

    @cached_property
    def grid(self) -> pde.CartesianGrid:
        """The continuum's grid."""
        return self.lattice.grid(self.cells)

    @cached_property
    def grids(self) -> dict[str, pde.CartesianGrid]:
        """The grid on which each equation is solved (internal)."""
        return {model: each.grid(self.cells_of(model)) for model, each in self.lattices.items()}

    @property
    def times(self) -> NDArray[np.int64]:
        """The round trips of the frames, from the handoff to the end."""
        return np.append(np.arange(self.handoff_at, self.round_trips, self.every), self.round_trips)

    @cached_property
    def quiet_amplitude(self) -> float:
        """The rms amplitude, in a0, above which later noise changes a field by under about 3%."""
        if not self.noise:
            return 0.0
        return math.sqrt(noise_strength(self.machine, self.scales, self.scales.pump) / 2) / 0.03

    @property
    def frame_bytes(self) -> int:
        """An upper bound on the size of one frame."""
        values = self.machine.size + sum(math.prod(self.cells_of(m)) for m in self.lattices)
        if isinstance(first := self.lattices["continuum"], Envelopes):
            values += (len(first.carriers) - 1) * math.prod(self.cells_of("continuum"))
        if self.machine.boundary == "delay-line":
            values += sum(stage.shift for stage in self.machine.stages)
        return values * (16 if self.machine.is_complex or self.lattice.has_stripes else 8)

    @property
    def format_version(self) -> int:
        """The lowest version of the file format that holds this plan (internal)."""
        if self.initial or self.envelope_cells or not self.noise or self.machine.ndim == 3:
            return 3
        return 1 if self.revision == 1 else 2

    def extended(self, round_trips: int) -> Self:
        """The same comparison, carried on to a later round trip at the same frame interval."""
        hint = "It counts from the machine's start, and a comparison cannot be shortened."
        end = checks.integer("round_trips", round_trips, at_least=self.round_trips, hint=hint)
        end = _checked_end(self.machine, end, self.handoff_at)
        return dataclasses.replace(self, round_trips=end)

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain data. The seed is text, since JSON readers round large numbers."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        values |= {"machine": self.machine.to_dict(), "seed": str(self.seed)}
        return {
            name: to_json(value)
            for name, value in values.items()
            if name not in _IF_ABSENT or value != _IF_ABSENT[name]
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        machine, seed = Machine.from_dict(stored["machine"]), int(stored["seed"])
        grids = {name: tuple(value) for name, value in stored.items() if name.endswith("cells")}
        values = {**_IF_ABSENT, **stored, "machine": machine, "seed": seed, **grids}
        if "initial" in stored:
            values["initial"] = Start.from_dict(stored["initial"], stored["dtype"])
        return cls(**values)


def _round_up(value: float) -> int:
    """`value`, rounded up to two significant digits."""
    unit = 10 ** max(0, math.floor(math.log10(value)) - 1)
    return unit * math.ceil(value / unit)


def _checked_end(machine: Machine, round_trips: Any, handoff_at: int) -> int:
    hint = (
        f"It counts from the machine's start, and the handoff is at round trip {handoff_at}. "
        "Run longer, or hand over earlier with handoff_at."
    )
    end = checks.integer("round_trips", round_trips, at_least=handoff_at + 1, hint=hint)
    checks.require_memory(
        f"A comparison of {' x '.join(map(str, machine.shape))} pulses",
        (320 if machine.is_complex else 160) * machine.size,
        "Choose a smaller shape.",
    )
    if (seconds := 1e-9 * end * (machine.size + 30)) > LONGEST:
        raise ValueError(
            f"Comparing over {end:.3g} round trips would take {seconds / 86400:.3g} days or more. "
            "Ask for fewer round_trips, or a pump further from threshold."
        )
    machine.require_known(end)
    return end

"""The one frozen value that stands between a user's equation and the solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.base import GridBase

from .coefficients import Cells, Schedule
from .terms import LinearTerm, LocalTerm, OperatorTerm, Term
from .terms.derivatives import Derivatives, Orders

Field = pde.ScalarField | pde.FieldCollection
"""What a System evolves: one field, or several."""


class NoiseParts(NamedTuple):
    """How a noise departs from white, as `Equation` describes it."""

    along: Sequence[float] = (0.0, 0.0)
    across: Sequence[float] = (0.0, 0.0)
    gradient: float = 0.0


_WHITE = NoiseParts()


@dataclass(frozen=True, eq=False)
class Component:
    """One field of a System, with the terms of its time derivative.

    Attributes:
        terms: Exactly one of them is of the class `Derivatives`.
        bc: Its boundary conditions, as py-pde spells them.
        twists: By axis, the phase by which it turns once round the box, besides what `bc` says.
        noise: The strength of its white noise.
        noise_parts: The rest of its noise, relative to that.
    """

    name: str
    terms: tuple[Term, ...]
    bc: Any
    twists: tuple[float, ...]
    noise: float = 0.0
    noise_parts: NoiseParts = _WHITE

    def local_terms(self, cells: Cells) -> list[LocalTerm]:
        """The terms in this field and one cell alone, with their coefficients at `cells`."""
        return [term.on(cells) for term in self.terms if isinstance(term, LocalTerm)]

    @property
    def linear_terms(self) -> list[LinearTerm]:
        """The terms that multiply each Fourier mode of this field by a rate."""
        return [term for term in self.terms if isinstance(term, LinearTerm)]

    @property
    def operator_terms(self) -> list[OperatorTerm]:
        """The terms that may couple cells and fields in any way."""
        return [term for term in self.terms if isinstance(term, OperatorTerm)]

    def derivatives(self, ndim: int) -> list[Orders]:
        """The coefficient of each plain derivative, along each of `ndim` axes."""
        return next(term for term in self.terms if isinstance(term, Derivatives)).by_axis(ndim)


@dataclass(frozen=True, eq=False)
class System:
    """Equations of motion for named fields on one grid. An equation's `system` makes one.

    Attributes:
        is_complex: Whether the fields are complex. As in a py-pde collection, all have one type.
        name: What messages call the equation.
        seed: Fixes the noise as a function of field, cell and time.
        max_amplitude: The largest modulus for which the terms hold.
        member_grids: If the fields come and go as a `pde.FieldCollection`, the grid of each. They
            are equal, but each may know its own box.
        relaxed: If some fields are conserved, with a_t = M laplace(mu), the System in which they
            follow a_t = -mu instead. The two lower the same energy.
    """

    components: tuple[Component, ...]
    grid: GridBase
    is_complex: bool
    name: str
    seed: int | None = None
    max_amplitude: float = np.inf
    member_grids: tuple[GridBase, ...] = ()
    relaxed: "System | None" = None

    def like(self, field: Field) -> Self:
        """The System whose `field` gives a collection if `field` is one."""
        if not isinstance(field, pde.FieldCollection):
            return self
        return replace(self, member_grids=tuple(member.grid for member in field))

    @property
    def is_collection(self) -> bool:
        return bool(self.member_grids)

    @property
    def is_noisy(self) -> bool:
        return any(component.noise for component in self.components)

    @property
    def terms(self) -> list[Term]:
        """Those of all fields."""
        return [term for component in self.components for term in component.terms]

    @property
    def schedules(self) -> list[Schedule]:
        """How closely the terms have to be followed in time; empty if none changes."""
        return [schedule for term in self.terms for schedule in term.schedules]

    def with_terms(self, terms: Sequence[Sequence[Term]]) -> Self:
        """The same fields and sides with other terms, given field by field, and without noise."""
        pairs = zip(self.components, terms, strict=True)
        components = tuple(replace(old, terms=tuple(new), noise=0.0) for old, new in pairs)
        return replace(self, components=components, relaxed=None)

    def without_noise(self) -> Self:
        """The same System, with no noise in any field."""
        return replace(self, components=tuple(replace(c, noise=0.0) for c in self.components))

    def in_frame(self, velocity: Sequence[float]) -> Self:
        """Without noise, in a frame that moves at `velocity`. Coefficients move along with it."""

        def moved(term: Term) -> Term:
            return term.in_frame(velocity) if isinstance(term, Derivatives) else term

        return self.with_terms([[*map(moved, component.terms)] for component in self.components])

    def field(self, data: NDArray[Any] | None = None, label: str | None = None) -> Field:
        """A new field or collection with a copy of `data`, or with values that are not set."""
        dtype = complex if self.is_complex else float
        field: Field
        if self.is_collection:
            pairs = zip(self.member_grids, self.components, strict=True)
            members = [
                pde.ScalarField(grid, "empty", label=c.name, dtype=dtype) for grid, c in pairs
            ]
            field = pde.FieldCollection(members, label=label)
        else:
            field = pde.ScalarField(self.grid, "empty", label=label, dtype=dtype)
        if data is not None:
            field.data[...] = data
        return field

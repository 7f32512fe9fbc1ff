"""What all equations have in common, however their terms are given."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pde
from pde.grids.base import GridBase

from discrete.support.checks import integer, warn

from ..system import Component, Schedule, System, boundaries
from ..system.frozen import Field
from .pypde.base import PyPdeEquation, SubclassRate

NOISE_STREAM = 2
"""The number of today's definition of the noise as a function of seed, cell and time."""


def _unshared(value: Any) -> Any:
    """`value` with copies of its containers, arrays and fields. Functions stay what they are."""
    if type(value) is dict:
        return {key: _unshared(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_unshared, value))
    is_writable = isinstance(value, np.ndarray) and value.flags.writeable
    return value.copy() if is_writable or isinstance(value, pde.ScalarField) else value


class BaseEquation(PyPdeEquation):
    """The user's object. It can be changed and stored, and it makes a `System` for the solver."""

    bc: Any
    seed: int | None
    name: str
    noise_stream: int
    max_amplitude = math.inf

    def _check(self) -> None:
        if self.seed is not None:
            self.seed = integer("seed", self.seed, at_least=0)
        elif self.noise:
            self.seed = int(np.random.default_rng().integers(2**53))
        self.rng = np.random.default_rng(self.seed)
        if type(self).explicit_time_dependence is None:
            self.explicit_time_dependence = bool(self.schedules) or self.overrides_rate

    def snapshot(self) -> Self:
        """A copy that no later change of this equation, or of what it was given, can reach."""
        other = copy.copy(self)
        vars(other).update(_unshared(vars(self)), diagnostics={})
        return other

    def system(self, field: Field, t: float = 0.0, window: tuple[slice, ...] = ()) -> System:
        """The frozen form for a run from `field` at time `t`. `window` is a rank's part of it."""
        is_complex = field.is_complex or self.complex_valued
        is_complex = is_complex or self.makes_complex(field.grid, t, window)
        system = self._system(field.grid, is_complex).like(field)
        if not self.overrides_rate:
            return system
        if system.is_collection:
            raise ValueError(
                f"{type(self).__name__} has its own evolution_rate, which cimpde solves for one "
                "field only. Put its terms into the text, or use one of py-pde's own solvers."
            )
        (only,) = system.components
        return replace(system, components=(replace(only, terms=(*only.terms, SubclassRate(self))),))

    def components(self, grid: GridBase, is_complex: bool) -> tuple[Component, ...]:
        """Each field's own terms and sides. This works also if a file has lost a part of them."""
        return self._system(grid, is_complex).components

    def check_fields(self, field: Any) -> None:
        """Refuse anything but the field, or the fields, that the equation is for."""
        if isinstance(field, pde.FieldCollection):
            raise TypeError(
                f"field must be a pde.ScalarField, since the {self.name} equation has one field. "
                "For several, write the equations as a cimpde.PDE."
            )
        if not isinstance(field, pde.ScalarField):
            raise TypeError(
                f"field must be a pde.ScalarField, not {type(field).__name__}. Pass a solution's "
                ".final or a steady state's .field; hand a machine's run over with "
                "cimpde.handoff(run); put an array on a grid with "
                "pde.ScalarField(pde.CartesianGrid(bounds, array.shape, periodic=True), array)."
            )

    def warn_of_unused(self, field: Field, t: float) -> None:
        """Warn of what the equation asks for, and a run of ours from `field` would not give."""
        hooks = ["make_post_step_hook", "make_noise_variance"]
        hooks += [] if self.overrides_rate else ["make_evolution_rate"]
        for method in filter(self.overrides, hooks):
            warn(
                f"{type(self).__name__}.{method} has no effect here: of a subclass, cimpde solves "
                "only evolution_rate. Use one of py-pde's own solvers.",
                UserWarning,
            )
        stays_real = not (field.is_complex or self.noise or self.overrides_rate)
        row = (slice(0, 1),)  # One row of cells shows the coefficients' types.
        if self.complex_valued and stays_real and not self.makes_complex(field.grid, t, row):
            warn(
                f"The field is real, and the {self.name} equation is one for complex fields. It "
                "becomes complex, but without noise its imaginary part stays 0, and so do walls "
                "that any disturbance would unwind. Give a complex field.",
                UserWarning,
            )

    @property
    def field_names(self) -> tuple[str, ...]:
        """What the equation calls its fields."""
        return ("a",)

    @property
    @abstractmethod
    def expression(self) -> str:
        """The right-hand side as text."""

    @property
    def formula(self) -> str:
        """The whole equation as text."""
        return f"a_t = {self.expression}"

    @property
    @abstractmethod
    def schedules(self) -> list[Schedule]:
        """How closely its terms have to be followed in time."""

    @property
    def is_steady(self) -> bool:
        """Whether none of its terms depends on time."""
        return not self.schedules

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether it is sure to stay the same if an axis is reversed."""
        return False

    @abstractmethod
    def twists(self, grid: GridBase) -> list[float]:
        """The twist along each axis of `grid`."""

    @abstractmethod
    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some arguments."""

    @property
    def lost(self) -> str:
        """What a file cannot hold of this equation, in words; empty if it holds all."""
        if self.overrides_rate:
            return "the evolution_rate of a subclass"
        is_lost = boundaries.is_lost(boundaries.to_data(self.bc))
        return "a function in its boundary conditions" if is_lost else ""

    @property
    @abstractmethod
    def format_version(self) -> int:
        """The first version of the file format that holds this equation."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The equation as strict JSON. A function has no such form, and becomes None."""

    @staticmethod
    def _refuse_unknown(data: Mapping[str, Any], known: Iterable[str]) -> None:
        if unknown := sorted(set(data).difference(known)):
            raise ValueError(
                f"The stored equation has the entry {unknown[0]!r}, which this release of cimpde "
                "does not know and would leave out. Upgrade cimpde, or check the spelling."
            )

    def matches(self, other: "BaseEquation") -> bool:
        """Whether the two agree in all that a file holds of them."""
        first, second, ignored = self.to_dict(), other.to_dict(), {"complex_valued", "noise_stream"}
        for one, two in ((first["bc"], second["bc"]), (second["bc"], first["bc"])):
            # The first format held no text either. A fingerprint can tell such conditions apart.
            if boundaries.is_lost(one) and (boundaries.is_lost(two) or boundaries.has_text(two)):
                ignored.add("bc")
        return _is_close(
            *({k: v for k, v in data.items() if k not in ignored} for data in (first, second))
        )


def _is_close(*pair: Any) -> bool:
    """Equality, but for rounding: derived coefficients may differ in their last digits."""
    first, second = pair
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_is_close(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-9)
    return first == second

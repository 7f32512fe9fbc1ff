"""Equations of one or several fields, written as text."""

import functools
import keyword
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pde
from pde.grids.base import GridBase

from discrete.support.checks import number, one_of, warn

from ..system import Cells, Component, Schedule, System, boundaries, coefficients
from ..system.algebra import OPERATORS, is_number
from ..system.expressions import ARITHMETIC, Expression, Tree, names_in, parts_of
from .common import NOISE_STREAM, BaseEquation
from .sorting import Sorter, on_grid, relaxed

MOST_FIELDS = 16
_SETTINGS = ("bc", "noise", "seed")
_TYPES_ONLY = {**ARITHMETIC, **dict.fromkeys(OPERATORS, lambda x: x)}


def _checked_names(argument: str, given: Any, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dictionary such as {example}, not {given!r:.80}.")
    for name in given:
        is_word = isinstance(name, str) and name.isidentifier() and name.isascii()
        if not is_word or keyword.iskeyword(name) or name in (*"xyzt", *OPERATORS):
            raise ValueError(
                f"{argument} has the name {name!r}. A name is a word of Latin letters, digits and "
                "underscores, but not x, y, z, t, an operator, or a keyword of Python such as "
                "lambda. Choose another."
            )
    return dict(given)


class PDE(BaseEquation):
    """Equations of motion as text, for one field or several, spelled as for py-pde's `PDE`.

        PDE({"a": "b * conj(a) - a + laplace(a) / 2", "b": "E - b - a**2"}, consts={"E": 2})

    The text is parsed, and never run as code. It may hold all that a coefficient may, the fields,
    the constants, and the operators laplace, d_dx, d2_dx2 (also for y and z), gradient_squared and
    integral. Up to four operators may stand inside one another.

    Several fields are solved as a `pde.FieldCollection`, in the order of `rhs`. Like that, they are
    all real or all complex, and they become complex if a number in the text is.

    Args:
        rhs: The time derivative of each field, by the field's name.
        consts: Values for further names in the text. Each is a number, or varies like the
            `growth_rate` of `GinzburgLandau`.
        bc: Boundary conditions, as py-pde spells them, or "no-flux"; or a dictionary of such by
            field. They hold for the fields, and those of any formula in the fields follow.
        noise: Strength of the white noise in each field, as for `Equation`; or a dictionary of
            strengths by field, in which a missing field has none.
        seed: Fixes the noise. Drawn and recorded if None.
    """

    def __init__(
        self,
        rhs: Mapping[str, str],
        *,
        consts: Mapping[str, Any] | None = None,
        bc: Any = boundaries.DEFAULT,
        noise: float | Mapping[str, float] = 0,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        self._rhs = _checked_names("rhs", rhs, '{"a": "a - a**3 + laplace(a) / 2"}')
        if not 1 <= len(self._rhs) <= MOST_FIELDS:
            raise ValueError(f"rhs must have 1 to {MOST_FIELDS} fields, not {len(self._rhs)}.")
        given = _checked_names("consts", {} if consts is None else consts, '{"E": 2}')
        self._consts = {name: coefficients.checked(name, value) for name, value in given.items()}
        self.bc, self.noise, self.seed = bc, noise, seed
        self.name, self.noise_stream = "custom", NOISE_STREAM
        self._parse()
        self._check()
        self._warn_of_names()
        if seed is not None and not self.noise:
            warn(f"seed={seed} has no effect, since noise is 0.", UserWarning)

    def _parse(self) -> None:
        self._texts: dict[str, Expression] = {}
        for name, text in self._rhs.items():
            if isinstance(text, int | float | complex) and not isinstance(text, bool):
                self._rhs[name] = text = repr(text)
            if not isinstance(text, str):
                raise TypeError(f"rhs[{name!r}] must be a text, not {text!r:.80}.")
            known = [*self._rhs, *self._consts, *"xyzt"]
            self._texts[name] = Expression(f"rhs[{name!r}]", text, known, OPERATORS)
        for name in self._consts:
            if name in self._rhs or name in _SETTINGS:
                role = "a field" if name in self._rhs else "an argument of PDE"
                texts = sorted(self._texts.values(), key=lambda text: name not in text.variables)
                raise texts[0].error_at(name, f"{name} is both {role} and a constant; rename one")

    def _warn_of_names(self) -> None:
        used = set().union(*(text.variables for text in self._texts.values()))
        for name in self._consts.keys() - used:
            warn(f"The constant {name} has no effect: no text in rhs holds it.", UserWarning)
        for text in self._texts.values():
            if any(is_number(part, math.e) for part in parts_of(text.tree)) and "E" in text.text:
                warn(
                    f"E in {text.name} is Euler's number, since consts has no E. Give it a value "
                    "there, or write exp(1).",
                    UserWarning,
                )

    def _check(self) -> None:
        if isinstance(self.noise, Sequence | np.ndarray) and np.shape(self.noise) == (
            len(self._rhs),
        ):
            self.noise = dict(zip(self._rhs, self.noise, strict=True))
        if isinstance(self.noise, Mapping):
            strengths = {
                one_of("A field in noise", name, self._rhs): number("noise", value, at_least=0)
                for name, value in self.noise.items()
            }
            self.noise = strengths if any(strengths.values()) else 0.0
        else:
            self.noise = number("noise", self.noise, at_least=0)
        for name in self.bc if self._has_bc_by_field else ():
            one_of("A field in bc", name, self._rhs)
        super()._check()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get("_consts", ()) and name not in vars(self):
            raise AttributeError(f"A constant cannot be assigned. Use replace({name}=...).")
        super().__setattr__(name, boundaries.with_pypde_names(value) if name == "bc" else value)

    @property
    def rhs(self) -> Mapping[str, str]:
        """The text for each field."""
        return MappingProxyType(self._rhs)

    @property
    def consts(self) -> Mapping[str, Any]:
        """The value of each constant."""
        return MappingProxyType(self._consts)

    @property
    def field_names(self) -> tuple[str, ...]:
        return tuple(self._rhs)

    @property
    def _has_bc_by_field(self) -> bool:
        return isinstance(self.bc, Mapping) and not self._rhs.keys().isdisjoint(self.bc)

    def _bc_of(self, name: str) -> Any:
        return self.bc.get(name, boundaries.DEFAULT) if self._has_bc_by_field else self.bc

    def _noise_of(self, name: str) -> float:
        return self.noise.get(name, 0.0) if isinstance(self.noise, Mapping) else self.noise

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some constants, or for `bc`, `noise` or `seed`."""
        other = self.snapshot()
        for name, value in changes.items():
            if one_of("A name in replace", name, [*self._consts, *_SETTINGS]) in _SETTINGS:
                setattr(other, name, value)
            else:
                other._consts = {**other._consts, name: coefficients.checked(name, value)}
        other._check()
        return other

    def __repr__(self) -> str:
        return f"<equation: {self.formula}>"

    @property
    def expression(self) -> str:
        """The right-hand side as text, or those of several fields with semicolons between them."""
        return "; ".join(map(self._line, self._rhs))

    @property
    def formula(self) -> str:
        equations = "; ".join(f"{name}_t = {self._line(name)}" for name in self._rhs)
        values = (f"{name} = {coefficients.text_of(c, name)}" for name, c in self._consts.items())
        return f"{equations}, with {', '.join(values)}" if self._consts else equations

    def _line(self, name: str) -> str:
        noise = f" + noise of strength {self._noise_of(name):.6g}" if self._noise_of(name) else ""
        return " ".join(self._rhs[name].split()) + noise

    def _trees(self) -> list[Tree]:
        """The right-hand sides, with the constants put in that are numbers or texts."""
        values = {
            name: Expression(name, c, "xyzt").tree if isinstance(c, str) else np.asarray(c)[()]
            for name, c in self._consts.items()
            if isinstance(c, str | float | complex)
        }
        return [text.evaluated(text.tree, values) for text in self._texts.values()]

    @property
    def schedules(self) -> list[Schedule]:
        pairs = zip(self._texts.values(), self._trees(), strict=True)
        parts = (text.part(tree, self._consts) for text, tree in pairs)
        return [schedule for part in parts for schedule in coefficients.schedules_of(part)]

    def twists(self, grid: GridBase) -> list[float]:
        """Zeros: only anti-periodic sides turn a field of these equations round its box."""
        return [0.0] * grid.num_axes

    def makes_complex(self, grid: GridBase, t: float, window: tuple[slice, ...] = ()) -> bool:
        for text, tree in zip(self._texts.values(), self._trees(), strict=True):
            steady, changing = coefficients.inputs_of(
                text.part(tree, self._consts), Cells(grid, window)
            )
            known = (steady | changing(t)).items()
            values = dict.fromkeys(names_in(tree), 0.5) | {n: np.ravel(v)[0] for n, v in known}
            if np.iscomplexobj(text.evaluated(tree, values, _TYPES_ONLY)):
                return True
        sides = (boundaries.conditions(grid, self._bc_of(name)) for name in self._rhs)
        return not all(grid.periodic) and any(boundaries.are_complex(grid, s, t) for s in sides)

    def _system(self, grid: GridBase, is_complex: bool) -> System:
        components, twins = [], []
        for own, (name, tree) in enumerate(zip(self._rhs, self._trees(), strict=True)):
            text = self._texts[name]
            sorter = Sorter(text, self._consts, self.field_names, is_complex, grid)
            summands = sorter.expanded(on_grid(text, tree, grid))
            rest = self._bc_of(name), tuple(self.twists(grid)), self._noise_of(name)
            components.append(Component(name, tuple(sorter.terms(own, summands)), *rest))
            twin = relaxed(tree, summands)
            twins.append(functools.partial(sorter.terms, own, twin) if twin else None)
        system = System(tuple(components), grid, is_complex, self.name, self.seed)
        if not any(twins):
            return system
        try:
            terms = [twin() if twin else c.terms for twin, c in zip(twins, components, strict=True)]
        except ValueError:  # In a_t = -mu the shortest waves would grow, so mu has no energy.
            return system
        return replace(system, relaxed=system.with_terms(terms))

    def check_fields(self, field: Any) -> None:
        names = self.field_names
        members = list(field) if isinstance(field, pde.FieldCollection) else [field]
        if len(members) != len(names) or not all(isinstance(m, pde.ScalarField) for m in members):
            if len(names) == 1 and not isinstance(field, pde.fields.base.FieldBase):
                super().check_fields(field)
            given = ", ".join(type(member).__name__ for member in members)
            missing = names[min(len(members), len(names) - 1)]
            raise self._texts[missing].error_at(
                missing,
                f"rhs has the fields {', '.join(names)}, but field holds {len(members)} ({given}). "
                f"Give a pde.FieldCollection with one ScalarField for each, in that order",
            )
        for name, member in zip(names, members, strict=True):
            if member.label in names and member.label != name:
                raise self._texts[name].error_at(
                    name,
                    f"the field labelled {member.label!r} stands in the place of {name}. Give the "
                    f"fields in the order of rhs: {', '.join(names)}",
                )

    @property
    def lost(self) -> str:
        if any(map(callable, self._consts.values())):
            return "a function of time"
        return super().lost

    @property
    def format_version(self) -> int:
        return 3

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "rhs": list(map(list, self._rhs.items())),  # as pairs, since their order matters
            "consts": {name: coefficients.to_data(c) for name, c in self._consts.items()},
            "bc": [boundaries.to_data(self._bc_of(name)) for name in self._rhs],
            "noise": self.noise,
            "seed": self.seed,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Where a function was lost, solving says so."""
        cls._refuse_unknown(data, {"name", "rhs", "consts", *_SETTINGS})
        rhs, sides = dict(data["rhs"]), [*map(boundaries.from_data, data["bc"])]
        is_shared = all(each == data["bc"][0] for each in data["bc"])
        with warnings.catch_warnings(action="ignore"):  # They were given when it was made.
            equation = cls(
                rhs,
                consts={name: coefficients.from_data(c) for name, c in data["consts"].items()},
                bc=sides[0] if is_shared else dict(zip(rhs, sides, strict=True)),
                noise=data["noise"],
                seed=data["seed"],
            )
        equation.name = str(data["name"])
        return equation

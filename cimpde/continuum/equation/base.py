"""An equation is a sum of terms, with boundary conditions and noise."""

import copy
import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from discrete.support.checks import bounded, finite_array, number, one_of, warn

from ..system import Cells, Component, Schedule, System, boundaries
from ..system.coefficients import constant
from ..system.frozen import Field, NoiseParts
from ..system.plain_data import lost_error
from ..system.terms import TERMS, LinearTerm, LocalTerm, Term
from ..system.terms.derivatives import Orders
from . import stored
from .common import NOISE_STREAM, BaseEquation
from .pypde import subclasses
from .text import PDE

# The usual names for the first coefficients of `reaction` and of `derivatives`.
NAMED = ("growth_rate", "saturation", "diffusion")
_MOST_POWERS = 8


def with_named(named: Mapping[str, Any], reaction: Any, derivatives: Any) -> dict[str, Any]:
    """The arguments `reaction` and `derivatives`, with some of the NAMED coefficients changed."""
    given = named.keys() - {"diffusion"}
    if callable(reaction) and given:
        if len(given) < 2:
            raise ValueError(
                "The growth rate and the saturation of this equation are one function of time, so "
                "neither can be replaced alone. Give both growth_rate and saturation."
            )
        reaction = ()
    if "growth_rate" in named:
        reaction = [named["growth_rate"], *reaction[1:]]
    if "saturation" in named:
        gains = bounded("saturation", named["saturation"])
        gains = gains if np.ndim(gains) == 1 else [gains]
        if len(gains) > _MOST_POWERS:
            raise ValueError(
                f"saturation has {len(gains)} values, but they stand for the powers |a|^2, |a|^4, "
                f"..., of which there may be {_MOST_POWERS}. For one that varies from cell to "
                "cell, use cimpde.Equation([growth_rate, -array], {2: 0.5})."
            )
        reaction = [[*reaction, 0.0][0], *(-constant("saturation", gain) for gain in gains)]
    if "diffusion" in named:
        second = {2: constant("diffusion", named["diffusion"])}
        is_shared = isinstance(derivatives, Mapping)
        if second[2].real < 0 and all(set(axis) <= {2} for axis in np.ravel(derivatives)):
            raise ValueError(
                f"diffusion must have a real part of at least 0, not {second[2]:g}: the shortest "
                "waves would grow without bound. cimpde.Equation takes higher derivatives."
            )
        derivatives = derivatives | second if is_shared else [axis | second for axis in derivatives]
    return {"reaction": reaction, "derivatives": derivatives}


def _checked_parts(parts: Any) -> dict[str, Any]:
    """`noise_parts` as plain data, without those that are zero."""
    if not isinstance(parts := parts or {}, Mapping):
        raise TypeError(f"noise_parts must be like {{'along': 0.1}}, not {parts!r:.80}.")
    checked: dict[str, Any] = {}
    for key, value in parts.items():
        name = f"noise_parts[{one_of('A key of noise_parts', key, NoiseParts._fields)!r}]"
        if key == "gradient":
            checked[key] = number(name, value, at_least=0)
        elif (values := finite_array(name, value)).size > 2 or np.iscomplexobj(values):
            raise ValueError(f"{name} must be one or two real numbers, not {value!r:.80}.")
        else:
            checked[key] = np.append(values, [0.0, 0.0])[:2].tolist()
    return {key: value for key, value in checked.items() if np.any(value)}


class Equation(BaseEquation):
    """An equation of Ginzburg-Landau type for a real or complex field a, as a py-pde equation.

        a_t = a sum_j reaction[j] |a|^(2j) + parametric conj(a) + bias
              + sum_axes sum_n derivatives[axis][n] d^n a/dx^n + [symbol(k)] a + xi

    For a term of your own, write the equation as a `PDE`; or subclass this one, and add to the
    result of `evolution_rate`.

    Args:
        reaction: The coefficients, or a function of time that returns them. Each may be complex,
            and may vary like the `growth_rate` of `GinzburgLandau`.
        derivatives: One mapping from order (1 to 8) to coefficient per axis, or one for all axes.
        symbol: A further linear rate for each mode exp(i k x) of a periodic box: a function
            symbol(k), symbol(kx, ky) or symbol(kx, ky, kz) of arrays, or a text in those names. In
            a text, k is the length of the wave vector, and on a line the same as kx.
        bc: Boundary conditions, as py-pde spells them, or "no-flux".
        twist: The phase by which the field turns once round each periodic axis:
            a(x + L) = exp(i twist) a(x). One number for all axes, or one for each.
        noise: Strength of the white noise xi. In each quadrature,
            <xi(x, t) xi(x', t')> = noise delta(x - x') delta(t - t').
        noise_parts: Corrections to that, as a mapping with any of three keys. `along` is c or
            [c, d], and multiplies the strength in the direction of a by 1 + c |a|^2 + d |a|^4, in
            Ito's sense and never below 0. `across` does so at right angles to a. The divergence of
            a further white noise adds `gradient` k^2 times `noise` for the wavenumber k.
        seed: Fixes the noise as a function of cell and time. Drawn and recorded if None.
        max_amplitude: The largest |a| for which `reaction` holds.
        complex_valued: Whether a real field is to become complex, even if no term makes it so.
        name: What tables and figures call the equation.
        **terms: `parametric` and `bias`, as for `GinzburgLandau`.
    """

    noise_parts: Mapping[str, Any] = MappingProxyType({})  # for the pickles of earlier releases

    def __init__(
        self,
        reaction: Any,
        derivatives: Mapping[int, complex] | Sequence[Mapping[int, complex]],
        *,
        symbol: Any = None,
        bc: Any = "auto_periodic_neumann",
        twist: float | Sequence[float] = 0.0,
        noise: float = 0.0,
        noise_parts: Mapping[str, Any] | None = None,
        seed: int | None = None,
        max_amplitude: float = math.inf,
        complex_valued: bool = False,
        name: str = "custom",
        **terms: Any,
    ) -> None:
        super().__init__()
        given = {"reaction": reaction, "derivatives": derivatives, "symbol": symbol, **terms}
        self._terms = {
            keyword: TERMS[one_of("A term of Equation", keyword, TERMS)](value)
            for keyword, value in given.items()
        }
        self._twist: Any = twist
        self.bc, self.noise, self.noise_parts, self.seed = bc, noise, noise_parts or {}, seed
        self.max_amplitude, self.name = max_amplitude, name
        self.complex_valued = self.complex_valued or bool(complex_valued)
        self.noise_stream = NOISE_STREAM
        self.lost_subclass = False  # True if it was read from the file of a subclass's equation
        self._check()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_terms" in state:
            super().__setstate__(state)
        else:
            stored.restore_first_release(Equation, self, state)

    def _check(self) -> None:
        self.noise = number("noise", self.noise, at_least=0)
        self.noise_parts = _checked_parts(self.noise_parts)
        twist = finite_array("twist", self._twist).tolist()
        self._twist = tuple(twist) if isinstance(twist, list) else twist
        if self.max_amplitude != math.inf:
            number("max_amplitude", self.max_amplitude, above=0)
        super()._check()

    @property
    def reaction(self) -> Any:
        return self._terms["reaction"].value

    @property
    def derivatives(self) -> Any:
        return self._terms["derivatives"].value

    def __getattr__(self, name: str) -> Any:
        """The twist and the value of every other term are attributes too."""
        if name in vars(self).get("_terms", ()):
            return self._terms[name].value
        if name == "twist":
            return self._twist
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """A new value for a coefficient changes the equation, unless a subclass has its own."""
        is_coefficient = "_terms" in vars(self) and name in (*TERMS, *NAMED, "twist")
        if not is_coefficient or self._is_own(
            name, subclasses.attributes(self) | subclasses.named_in_methods(self)
        ):
            super().__setattr__(name, boundaries.with_pypde_names(value) if name == "bc" else value)
        elif name == "twist":
            self._twist = self.replace(twist=value)._twist
        elif name in NAMED:
            self._terms = self.replace(**{name: value})._terms
        else:
            self._terms = {**self._terms, name: TERMS[name](value)}

    def _is_own(self, name: str, names: set[str]) -> bool:
        """Whether `name` is among a subclass's `names`, and stands for nothing that is in use."""
        if name not in names or name in ("reaction", "derivatives"):
            return False
        if name in NAMED:
            return not subclasses.inherits(self, name)
        if name == "twist":
            return not np.any(self._twist)
        return name not in self._terms or self._terms[name].is_zero

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some arguments of `Equation` or of `GinzburgLandau`.

        If a subclass has an attribute of its own with such a name, that is what changes.
        """
        own = {
            name: changes.pop(name)
            for name in (*TERMS, *NAMED, "twist")
            if name in changes and self._is_own(name, subclasses.attributes(self))
        }
        if named := {name: changes.pop(name) for name in NAMED if name in changes}:
            reaction = changes.get("reaction", self.reaction)
            changes |= with_named(named, reaction, changes.get("derivatives", self.derivatives))
        other = copy.copy(self)
        other.diagnostics = {}
        for name, value in changes.items():
            if one_of("An argument of Equation", name, [*TERMS, *stored.SETTINGS, *NAMED]) in TERMS:
                other._terms = {**other._terms, name: TERMS[name](value)}
            else:
                setattr(other, "_twist" if name == "twist" else name, value)
        for name, value in own.items():
            if name in NAMED or name not in subclasses.named_in_methods(self, but="__init__"):
                raise ValueError(
                    f"{type(self).__name__} has its own attribute {name}, and replace cannot know "
                    f"what the constructor made of it. Make a new one with {name}={value!r:.80}."
                )
            setattr(other, name, value)
        if "seed" in changes:
            other.noise_stream = NOISE_STREAM
        other._check()
        return other

    def with_local_terms(self, ndim: int, **terms: Any) -> "Equation":
        """A plain equation with the same linear terms and sides, and only these local terms."""
        linear = {term.keyword: term.value for term in self.linear_terms}
        linear["derivatives"] = self.terms(ndim)
        return Equation(**linear, **terms, bc=self.bc, twist=self._twist)

    def in_frame(self, velocity: float | Sequence[float]) -> Self:
        """The equation in a frame that moves at `velocity`: one number for all axes, or one each.

        That adds velocity . grad(a). Coefficients that vary in space move along with the frame.
        """
        derivatives: Any = self._terms["derivatives"]
        return self.replace(derivatives=derivatives.in_frame(velocity).value)

    def __repr__(self) -> str:
        return f"<{self.name} equation: {self.formula}>"

    def system(self, field: Field, t: float = 0.0, window: tuple[slice, ...] = ()) -> System:
        self._refuse_lost_subclass()
        return super().system(field, t, window)

    def _system(self, grid: Any, is_complex: bool) -> System:
        noise = self.noise, NoiseParts(**self.noise_parts)
        only = Component("a", tuple(self.summands), self.bc, tuple(self.twists(grid)), *noise)
        return System((only,), grid, is_complex, self.name, self.seed, self.max_amplitude)

    def _refuse_lost_subclass(self) -> None:
        if self.lost_subclass:
            raise lost_error("the evolution_rate of a subclass")

    def warn_of_unused(self, field: Field, t: float) -> None:
        super().warn_of_unused(field, t)
        if (symbol := self._terms["symbol"]).value is not None:
            symbol.warn_of_meaning(field.grid)  # type: ignore[attr-defined]
        own = vars(self).keys() & {*TERMS, *NAMED, "twist"}
        for name in sorted(own and own - subclasses.read_while_solving(self)):
            warn(
                f"{type(self).__name__}.{name} has no effect: the subclass has taken that name for "
                f"itself, and its evolution_rate does not read it. For the built-in term, pass "
                f"{name}=... to the constructor of the base class, and do not assign to it.",
                UserWarning,
            )

    @property
    def summands(self) -> list[Term]:
        """The terms that are not zero, the local ones first."""
        terms = self._terms
        if type(self).reaction_at is not Equation.reaction_at:
            terms = {**terms, "reaction": TERMS["reaction"](self.reaction_at)}
        present = (term for term in terms.values() if not term.is_zero)
        return sorted(present, key=lambda term: isinstance(term, LinearTerm))

    @property
    def expression(self) -> str:
        parts = [term.text() for term in self.summands]
        if self.overrides_rate or self.lost_subclass:
            parts.append("what the subclass adds")
        if self.noise:
            more = ", ".join(self.noise_parts)
            parts.append(
                f"noise of strength {self.noise:.6g}" + (more and f" with the parts {more}")
            )
        return " + ".join(filter(None, parts)).replace("+ -", "- ")

    def local_terms(self, cells: Cells) -> list[LocalTerm]:
        """The local terms, with their coefficients at `cells`."""
        self._refuse_lost_subclass()
        return [term.on(cells) for term in self.summands if isinstance(term, LocalTerm)]

    @property
    def linear_terms(self) -> list[LinearTerm]:
        """The terms that couple cells."""
        return [term for term in self.summands if isinstance(term, LinearTerm)]

    def reaction_at(self, t: float) -> NDArray[Any]:
        """The coefficients of `reaction` at time `t`, if they are uniform: at least two."""
        values = self.reaction(t) if callable(self.reaction) else self.reaction
        values = [c(t) if callable(c) else c for c in values]
        if any(isinstance(c, str) or np.ndim(c) for c in values):
            raise ValueError(
                "reaction_at needs coefficients that are numbers or functions of time."
            )
        return 1.0 * np.array([*values, 0.0, 0.0][: max(2, len(values))])

    def terms(self, ndim: int) -> list[Orders]:
        """The derivatives along each of `ndim` axes."""
        derivatives: Any = self._terms["derivatives"]
        return derivatives.by_axis(ndim)

    def stiffness(self, spacing: float, ndim: int) -> float:
        """Roughly the fastest rate of the derivatives along the first axis, at this spacing."""
        return sum(abs(c) * (2.6 / spacing) ** order for order, c in self.terms(ndim)[0].items())

    def twists(self, grid: Any) -> list[float]:
        axes = grid.num_axes
        twists: list[Any] = (
            list(self._twist) if isinstance(self._twist, tuple) else [self._twist] * axes
        )
        if len(twists) != axes or any(np.logical_and(twists, np.logical_not(grid.periodic))):
            raise ValueError(
                f"twist={self._twist} does not fit a grid with periodic={list(grid.periodic)}. "
                "Give one phase for each axis, and 0 for an axis that is not periodic."
            )
        return twists

    @property
    def schedules(self) -> list[Schedule]:
        return [schedule for term in self.summands for schedule in term.schedules]

    @property
    def is_mirror_symmetric(self) -> bool:
        symmetric = all(term.is_mirror_symmetric for term in self.summands)
        return symmetric and not np.any(self._twist) and not self.overrides_rate

    def makes_complex(self, grid: Any, t: float, window: tuple[slice, ...] = ()) -> bool:
        return (
            any(abs(math.sin(twist)) > 1e-9 for twist in self.twists(grid))
            or any(term.is_complex(t) for term in self.local_terms(Cells(grid, window)))
            or any(term.is_complex(grid) for term in self.linear_terms)
            or (
                not all(grid.periodic)
                and boundaries.are_complex(grid, boundaries.conditions(grid, self.bc), t)
            )
        )

    @property
    def lost(self) -> str:
        if self.overrides_rate or self.lost_subclass:
            return "the evolution_rate of a subclass"
        for term in self.summands:
            if term.has_function:
                return (
                    "a function of time" if term.schedules else f"a function as its {term.keyword}"
                )
        return super().lost

    @property
    def format_version(self) -> int:
        return stored.format_version(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Keys that the first file format lacks are written only where they matter."""
        data = {
            "name": self.name,
            **{term.keyword: term.to_data() for term in self.summands},
            "bc": boundaries.to_data(self.bc),
            "noise": self.noise,
            "seed": self.seed,
            "max_amplitude": None if math.isinf(self.max_amplitude) else self.max_amplitude,
        }
        optional = {
            "twist": np.any(self._twist) and np.asarray(self._twist).tolist(),
            "complex_valued": bool(self.complex_valued),
            "noise_parts": self.noise and dict(self.noise_parts),
            "noise_stream": self.noise and self.noise_stream > 1 and self.noise_stream,
            "subclass": self.overrides_rate or self.lost_subclass,
        }
        return data | {key: value for key, value in optional.items() if value}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> Any:
        """The inverse of `to_dict`, also a `PDE`'s. Where a function was lost, solving says so."""
        if "rhs" in data:
            return PDE.from_dict(data)
        Equation._refuse_unknown(data, {*TERMS, *stored.SETTINGS, "noise_stream", "subclass"})
        equation = Equation(**stored.arguments(data))
        equation.lost_subclass = bool(data.get("subclass"))
        if equation.noise:
            equation.noise_stream = data.get("noise_stream", 1)
        return equation

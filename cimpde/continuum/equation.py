"""Equations: a local term plus a linear symbol. Steppers see only those two."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.pdes.base import SDEBase

from discrete.support.checks import integer, number

from . import pypde_rate
from .stored_bc import bc_from_data, bc_to_data

HIGHEST_ORDER = 6
Terms = Mapping[int, float]


def _checked_terms(terms: Terms) -> dict[int, float]:
    result = {}
    for key, value in terms.items():
        order = integer("The order of a derivative", key, at_least=1)
        if order > HIGHEST_ORDER:
            raise ValueError(f"Derivatives go up to order {HIGHEST_ORDER}, not {order}.")
        if coefficient := number(f"The coefficient of derivative {order}", value):
            result[order] = coefficient
    top = max((order for order in result if order % 2 == 0), default=0)
    if top and result[top] * (-1) ** (top // 2) > 0:
        raise ValueError(
            f"The derivative of order {top} has the coefficient {result[top]:g}, so the shortest "
            "waves would grow without bound. Change its sign, or add a higher term that damps them."
        )
    return result


class Equation(SDEBase):
    """An equation of Ginzburg-Landau type for a real or complex field a, as a py-pde equation.

        a_t = a sum_j reaction[j] |a|^(2j) + sum_axes sum_n derivatives[axis][n] d^n a/dx^n + xi

    Args:
        reaction: Real coefficients, or a function of time that returns them.
        derivatives: One mapping from order (1 to 6) to coefficient per axis, or one for all axes.
        bc: Boundary conditions, as py-pde spells them.
        noise: Strength of the white noise xi. In each quadrature,
            <xi(x, t) xi(x', t')> = noise delta(x - x') delta(t - t').
        seed: Fixes the noise as a function of cell and time. Drawn and recorded if None.
        max_amplitude: The largest |a| for which `reaction` holds.
        name: What tables and figures call the equation.
    """

    def __init__(
        self,
        reaction: Sequence[float] | NDArray[Any] | Callable[[float], Any],
        derivatives: Terms | Sequence[Terms],
        *,
        bc: Any = "auto_periodic_neumann",
        noise: float = 0.0,
        seed: int | None = None,
        max_amplitude: float = math.inf,
        name: str = "custom",
    ) -> None:
        noise = number("noise", noise, at_least=0)
        if seed is not None:
            seed = integer("seed", seed, at_least=0)
        elif noise:
            seed = int(np.random.default_rng().integers(2**53))
        super().__init__(rng=np.random.default_rng(seed))
        self.noise: Any = noise
        self.seed = seed
        self.reaction: tuple[float, ...] | Callable[[float], Any] = (
            reaction if callable(reaction) else tuple(number("reaction", c) for c in reaction)
        )
        self.derivatives = (
            _checked_terms(derivatives)
            if isinstance(derivatives, Mapping)
            else [_checked_terms(terms) for terms in derivatives]
        )
        self.bc = bc
        self.max_amplitude = max_amplitude
        self.name = name
        self.explicit_time_dependence = callable(reaction)

    def __repr__(self) -> str:
        return f"<{self.name} equation: a_t = {self.expression}>"

    @property
    def expression(self) -> str:
        """The right-hand side as text."""
        if callable(self.reaction):
            parts = ["f(a, t)"]
        else:
            powers = ["", *(f" |a|^{2 * j}" for j in range(1, len(self.reaction)))]
            local = [f"{c:.6g}{power}" for c, power in zip(self.reaction, powers, strict=False)]
            parts = [f"({' + '.join(local if len(local) < 4 else [*local[:3], '...'])}) a"]
        if isinstance(self.derivatives, dict):
            for order, c in sorted(self.derivatives.items()):
                parts.append(f"{c:.6g} " + ("laplace(a)" if order == 2 else f"sum d^{order}a"))
        else:
            for axis, terms in zip("xyz", self.derivatives, strict=False):
                parts += [f"{c:.6g} a_{axis * order}" for order, c in sorted(terms.items())]
        if self.noise:
            parts.append(f"noise of strength {self.noise:.6g}")
        return " + ".join(parts).replace("+ -", "- ")

    def reaction_at(self, t: float) -> NDArray[np.float64]:
        """The coefficients of the local term at time `t`: at least two, the constant first."""
        values = self.reaction(t) if callable(self.reaction) else self.reaction
        return np.array([*values, 0.0, 0.0][: max(2, len(values))], dtype=float)

    def terms(self, ndim: int) -> list[dict[int, float]]:
        """The derivatives along each of `ndim` axes."""
        if isinstance(self.derivatives, dict):
            return [self.derivatives] * ndim
        if len(self.derivatives) != ndim:
            raise ValueError(
                f"The equation was made for {len(self.derivatives)}D fields, but this field is "
                f"{ndim}D. Use the equation of the machine that the field came from."
            )
        return self.derivatives

    @property
    def is_sde(self) -> bool:
        """Whether there is noise, however weak."""
        return self.noise > 0

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        """The right-hand side without noise, with py-pde's second-order operators."""
        a = state.data
        local = a * np.polynomial.polynomial.polyval(np.abs(a) ** 2, self.reaction_at(t))
        linear = pypde_rate.linear_part(self.terms(state.grid.dim), self.bc, state, t)
        return pde.ScalarField(state.grid, local + linear, dtype=state.dtype)

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable[[Any, float], Any]:
        """`evolution_rate` on plain arrays, for py-pde's backends to compile."""
        if callable(self.reaction):
            if backend.name.startswith("numpy"):
                field = state.copy()

                def rate(data: Any, t: float) -> Any:
                    field.data = data
                    return self.evolution_rate(field, t).data

                return rate
            raise NotImplementedError("A pump that varies in time needs backend='numpy'.")
        terms = self.terms(state.grid.dim)
        return pypde_rate.compilable(self.reaction_at(0), terms, self.bc, state, backend)

    def determine_backend(self, state: Any, backend: Any = "auto", *, use_mpi: bool = False) -> Any:
        """py-pde's choice, except that under MPI its backend is one that cannot deadlock."""
        if use_mpi and backend in ("auto", "numba_mpi"):
            from .ranks import TakingTurns

            return TakingTurns()
        return super().determine_backend(state, backend, use_mpi=use_mpi)

    def make_noise_variance(self, state: Any, **options: Any) -> Any:  # type: ignore[override]
        """The noise for py-pde's own solvers, which have it for real fields only."""
        if state.is_complex:
            raise ValueError(
                "py-pde's own solvers put noise into the real part only. Solve a noisy complex "
                "field with cimpde.solve, or with solver='cimpde'."
            )
        return super().make_noise_variance(state, **options)

    def to_dict(self) -> dict[str, Any]:
        """The equation as plain data. A function of time has no such form and becomes None."""

        def listed(terms: Terms) -> dict[str, float]:
            return {str(order): c for order, c in terms.items()}

        shared = self.derivatives
        return {
            "name": self.name,
            "reaction": None if callable(self.reaction) else list(self.reaction),
            "derivatives": listed(shared) if isinstance(shared, dict) else [*map(listed, shared)],
            "bc": bc_to_data(self.bc),
            "noise": self.noise,
            "seed": self.seed,
            "max_amplitude": None if math.isinf(self.max_amplitude) else self.max_amplitude,
        }

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Equation":
        """The inverse of `to_dict`. Where a function was lost, solving says so."""

        def keyed(terms: Mapping[str, float]) -> dict[int, float]:
            return {int(order): c for order, c in terms.items()}

        shared = data["derivatives"]
        return Equation(
            _lost_function if data["reaction"] is None else data["reaction"],
            keyed(shared) if isinstance(shared, Mapping) else [*map(keyed, shared)],
            bc=bc_from_data(data["bc"]),
            noise=data["noise"],
            seed=data["seed"],
            max_amplitude=data["max_amplitude"] or math.inf,
            name=data["name"],
        )


class GinzburgLandau(Equation):
    """The canonical equation of a machine near threshold, for a real or complex field.

        a_t = (growth_rate - |a|^2) a + (1/2) laplace(a) + xi

    Amplitude, length and time are in units of a0, l and tau. It describes the machine to first
    order in the distance from threshold, where a wall is wider than a site.

    Args:
        bc: Boundary conditions, as py-pde spells them.
        growth_rate: Of a weak, uniform field: a number, or a function of time. It is 1 at the pump
            that sets the units, and 0 at threshold.
        noise: Strength of the white noise xi; see `Equation`.
        seed: Fixes the noise. Drawn and recorded if None.
    """

    def __init__(
        self,
        bc: Any = "auto_periodic_neumann",
        *,
        growth_rate: float | Callable[[float], float] = 1.0,
        noise: float = 0.0,
        seed: int | None = None,
    ) -> None:
        self.growth_rate: Any = growth_rate
        reaction: Any = self._scheduled
        if not callable(growth_rate):
            reaction = (number("growth_rate", growth_rate), -1.0)
        super().__init__(reaction, {2: 0.5}, bc=bc, noise=noise, seed=seed, name="Ginzburg-Landau")

    def _scheduled(self, t: float) -> tuple[float, float]:
        return self.growth_rate(t), -1.0


def _lost_function(t: float) -> Any:
    raise ValueError(
        "This equation was read from a file, and its pump was a function of time, which files do "
        "not hold. Build the equation again, and pass it as `equation`."
    )

"""The fallback: py-pde's second-order operators, on any of its grids and boundaries."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from pde.grids.base import GridBase

from ..system import Cells, Component, Schedule, System, boundaries
from ..system.algebra import axis_and_order
from ..system.coefficients import Times
from ..system.expressions import Values
from ..system.terms import OperatorTerm
from ..system.terms.base import wavenumbers
from ..system.terms.derivatives import Derivatives
from ..system.terms.operators import Calculus, Fields, spectral_radius
from .base import ArrayBackend, Drive, stacked
from .surfaces import energy_at_conditions


def conditions_of(component: Component, grid: GridBase) -> Any:
    """Those of the whole grid, also if `grid` is an MPI rank's part, which py-pde cuts them to."""
    return boundaries.conditions(grid if grid._mesh is None else grid._mesh.basegrid, component.bc)


def chains_of(component: Component, grid: GridBase) -> list[tuple[complex, list[str]]]:
    """Each derivative's coefficient, with the py-pde operators whose product it is."""
    if any(component.twists):
        raise ValueError(
            "py-pde's operators have no twisted boundary. Use cimpde.solve on a CartesianGrid "
            "with periodic, no-flux or fixed-value boundaries."
        )
    terms = component.derivatives(grid.dim)
    if all(set(axis) <= {2} and axis == terms[0] for axis in terms):
        return [(terms[0][2], ["laplace"])] if terms[0] else []
    if not isinstance(grid, pde.CartesianGrid):
        raise ValueError(
            f"On a {type(grid).__name__} only the Laplacian is defined, and this equation has "
            "other derivatives. Use a CartesianGrid, or cimpde.GinzburgLandau."
        )
    highest = max(max(axis, default=0) for axis in terms)
    if highest > 2 and not boundaries.are_closed(conditions_of(component, grid)):
        raise ValueError(
            "With py-pde's operators, derivatives above the second need periodic or no-flux "
            f"boundaries, not {component.bc!r}. cimpde.solve also has fixed values."
        )
    return [
        (coefficient, [f"d2_d{name}2"] * (order // 2) + [f"d_d{name}"] * (order % 2))
        for name, axis in zip(grid.axes, terms, strict=True)
        for order, coefficient in axis.items()
    ]


def _linear_part(
    component: Component, field: pde.ScalarField, sides: Any
) -> Callable[[NDArray[Any], float], NDArray[Any]]:
    """The sum of a field's linear terms, as a function of its values, which go into `field`."""
    grid = field.grid
    chains = chains_of(component, grid)
    others = [t for t in component.linear_terms if not isinstance(t, Derivatives | OperatorTerm)]
    if others and not (isinstance(grid, pde.CartesianGrid) and all(grid.periodic)):
        raise ValueError("An equation with a symbol needs a CartesianGrid with all axes periodic.")
    if others and any(axis.flip_sign for axis in sides):
        raise ValueError("With a symbol, an anti-periodic boundary needs cimpde.solve.")
    symbol = sum(term.symbol(wavenumbers(grid, [0.0] * grid.num_axes)) for term in others)

    # py-pde would compile a first derivative anew at each use.
    made = functools.cache(lambda name: grid.make_operator_no_bc(name))

    def rate(a: NDArray[Any], t: float) -> NDArray[Any]:
        total = np.zeros_like(field.data)
        for coefficient, chain in chains:
            derivative = a
            for operator in chain:
                field.data, derivative = derivative, np.empty_like(total)
                field.set_ghost_cells(sides, args={"t": t})
                made(operator)(field._data_full, derivative)
            total = total + coefficient * derivative
        if others:
            spectral = np.fft.ifftn(symbol * np.fft.fftn(a))
            total = total + (spectral if field.is_complex else spectral.real)
        return total

    return rate


class _Operators(Calculus):
    """py-pde's operators on arrays with layers of ghost cells around them.

    For one derivative, py-pde sets a field's ghosts. Nested derivatives need more layers, which
    periodic and no-flux sides have: the far side's cells, or the mirror image.
    """

    def __init__(self, cells: Cells, sides: list[Any], nesting: int) -> None:
        super().__init__(cells)
        self._grid, self._sides, self._depth = cells.grid, sides, nesting
        self._inner = (slice(nesting, -nesting),) * self._grid.num_axes

    def _padded(self, values: NDArray[Any], depth: int, sides: Any = None) -> NDArray[Any]:
        values = values + np.zeros(self._grid.shape)
        for axis, is_ring in enumerate(self._grid.periodic):
            size = self._grid.shape[axis]
            turns, image = np.divmod(np.arange(-depth, size + depth), size)
            values = values.take(image if is_ring else np.where(turns % 2, ~image, image), axis)
            if is_ring and sides and sides[axis].flip_sign:
                values = np.moveaxis(np.moveaxis(values, axis, -1) * (-1.0) ** turns, -1, axis)
        return values

    def extended(self, values: Values, component: int | None = None, t: float = 0.0) -> Values:
        if np.ndim(values) == 0:
            return values
        if component is None or self._depth > 1:
            sides = None if component is None else self._sides[component]
            return self._padded(np.asarray(values), self._depth, sides)
        field = pde.ScalarField(
            self._grid, self._padded(np.asarray(values), 1), with_ghost_cells=True
        )
        field.set_ghost_cells(self._sides[component], args={"t": t})
        return field._data_full

    def cropped(self, values: Values) -> Values:
        return values[self._inner] if isinstance(values, np.ndarray) and values.size > 1 else values

    def derivative(self, operator: str, values: Values) -> Values:
        from scipy.ndimage import correlate1d

        values = values + np.zeros(np.add(self._grid.shape, 2 * self._depth))
        if operator != "laplace":
            axis, order = axis_and_order(operator)
            weights = np.array([[-0.5, 1, -0.5], [-0.5, 0, 0.5], [1, -2, 1]][order])
            return correlate1d(
                values, weights / self._grid.discretization[axis] ** (order or 1), axis
            )
        trimmed = tuple(slice(self._depth - 1, n + self._depth + 1) for n in self._grid.shape)
        if isinstance(self._grid, pde.CartesianGrid):
            return sum(self.derivative(f"d2_d{x}2", values) for x in self._grid.axes)
        field = pde.ScalarField(self._grid, np.array(values[trimmed]), with_ghost_cells=True)
        return self._padded(field.apply_operator("laplace", bc=None).data, self._depth)

    def norm(self, operator: str) -> float:
        inverse = 1 / self._grid.discretization
        if operator == "laplace":  # On a sphere, the cell at the centre adds a half.
            return 4 * float(inverse @ inverse) * (1 + (self._grid.dim - len(inverse)) / 4)
        axis, order = axis_and_order(operator)
        return float((2, 1, 4)[order] * inverse[axis] ** (order or 1))


class PyPdeBackend(ArrayBackend):
    """Takes whatever py-pde's operators do."""

    name = "py-pde"

    def __init__(self, system: System, cells: Cells) -> None:
        self._sides = [conditions_of(component, cells.grid) for component in system.components]
        super().__init__(system, cells)
        field = pde.ScalarField(self.grid, dtype=complex if self.is_complex else float)
        pairs = zip(system.components, self._sides, strict=True)
        self._linear = [_linear_part(component, field, sides) for component, sides in pairs]
        for number, sides in enumerate(self._sides):
            if boundaries.may_vary_in_time(sides):
                sample = functools.partial(self._from_sides, number)
                self.drives.append(Drive([Schedule(self._linear[number])], sample, number))  # type: ignore[arg-type]

    def calculus(self, nesting: int) -> Calculus:
        if nesting > 1 and not all(map(boundaries.are_closed, self._sides)):
            raise ValueError(
                "A derivative of a derivative needs more conditions than bc gives here. Use "
                "periodic or no-flux sides, or fixed values on a CartesianGrid; or write it out by "
                "the product rule, as in D * d2_dx2(a) + d_dx(D) * d_dx(a)."
            )
        return _Operators(self.cells, self._sides, nesting) if nesting else Calculus(self.cells)

    @functools.cached_property
    def spectrum(self) -> NDArray[np.complex128]:  # type: ignore[override]
        def fastest(component: Component, linear: Any) -> complex:
            offset = linear(np.zeros(self.grid.shape), 0.0)
            radius = spectral_radius(lambda a: linear(a, 0.0) - offset, self.grid.shape)
            diffusion = component.derivatives(self.grid.dim)[0].get(2, 1.0)
            return -1.1 * radius * np.exp(1j * np.angle(diffusion))

        return np.array([*map(fastest, self.system.components, self._linear)])

    def linear_rate(self, fields: Fields, t: float) -> Fields:
        rates = [linear(a, t) for linear, a in zip(self._linear, fields, strict=True)]
        return stacked(rates, self.cells.shape)

    def _from_sides(self, number: int, amplitude: float, times: Times) -> NDArray[Any]:
        fields, listed = self.array(), times.ravel().tolist()
        rates = np.array([self._linear[number](fields[number], time) for time in listed])
        others = (term for terms in self.operator_terms for term in terms if term.nesting)
        return rates + sum(
            np.array([term.rate(fields, time) for time in listed]) for term in others
        )

    @property
    def is_exact(self) -> bool:
        """py-pde's conditions need not be linear, so the Jacobian comes from differences."""
        return False

    def surface_energy(self, t: float) -> tuple[float, float | None]:
        components = zip(self.system.components, self._sides, self.array(), strict=True)
        parts = [energy_at_conditions(self.grid, *each, t) for each in components]
        surfaces = [surface for _, surface in parts if surface is not None]
        return sum(part[0] for part in parts), sum(surfaces) if len(surfaces) == len(
            parts
        ) else None

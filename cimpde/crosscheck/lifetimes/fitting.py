"""Fits a state, a machine and an equation to one box, or says why they do not go together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pde
from pde.grids.base import GridBase

from cimpde.bridge.lattice import Lattice
from cimpde.bridge.regrid import resample
from cimpde.continuum.boxes import info_of
from cimpde.continuum.equation import PDE, BaseEquation
from cimpde.defects.box import Box
from cimpde.report.twisted import HandoffGrid, with_info
from discrete import Machine
from discrete.support import checks

from .kinds import KINDS


def without_sides(equation: BaseEquation) -> BaseEquation:
    """The equation for open space, whose box is ours to choose."""
    usual = ("auto_periodic_neumann", "periodic", "neumann")
    is_twisted = np.any(getattr(equation, "twist", 0))
    if is_twisted or not (isinstance(equation.bc, str) and equation.bc in usual):
        raise ValueError(
            "A named kind lives in open space, but this equation has boundary conditions or a "
            "twist. Prepare the defect on your own grid with cimpde.states, and give that field."
        )
    return equation.replace(bc=usual[0])


def require_room_for(name: str, lattice: Lattice, in_open: bool) -> None:
    """Refuse a machine that cannot hold this kind of defect."""
    kind, is_real = KINDS[name], lattice.carrier.is_real
    remedy = "Or prepare a field on cimpde.site_grid(machine), and give that."
    has_spins = (kind.spins == "ising") == lattice.ising
    if kind.ndim != len(lattice.shape) or not has_spins or (lattice.ising and lattice.has_stripes):
        raise ValueError(
            f"A {name} needs a machine with {kind.ndim} {'axis' if kind.ndim == 1 else 'axes'} and "
            f"spins={kind.spins!r} that orders without stripes, which this one of shape "
            f"{lattice.shape} is not. Change the machine. {remedy}"
        )
    if is_real and any(lattice.carrier.twists) and not in_open:
        raise ValueError(
            f"The staggered order does not close round the shape {lattice.shape}, so one wall is "
            f"always there. Use an even number of pulses. {remedy}"
        )


def in_its_box(
    field: Any, lattice: Lattice | None, equation: BaseEquation | None
) -> pde.ScalarField:
    """A copy of the field, of the type that it will have, on a grid that knows its twist."""
    if not isinstance(field, pde.ScalarField):
        raise TypeError(
            f"kind must be one of {', '.join(KINDS)}, or one pde.ScalarField, not "
            f"{type(field).__name__}. Put an array on a grid with pde.ScalarField(grid, array)."
        )
    box, values = Box.of(field.grid), checks.finite_array("field", field.data)
    grid = field.grid.to_cartesian() if isinstance(field.grid, pde.UnitGrid) else field.grid
    if lattice:
        sides = lattice.sides
        if not (box.periodic.all() and _fits(box, sides)):
            raise ValueError(
                f"The field must lie on the machine's periodic box, whose sides are "
                f"{np.round(sides, 6).tolist()} wall widths, and not on {field.grid}. Prepare it "
                "on cimpde.site_grid(machine)."
            )
        if lattice.carrier.is_real and values.imag.any():
            raise ValueError(
                "The field is complex, but Ising spins are real. Give its real part, or a machine "
                "with spins='xy'."
            )
        values = values.real if lattice.carrier.is_real else values.astype(complex)
        # A pattern of the pump or injection is given in the machine's own coordinates.
        own = lattice.grid(grid.shape)
        grid = own if isinstance(own, HandoffGrid) or lattice.scales.has_pattern else grid
    if equation is not None:
        info = info_of(equation, grid)
        grid = with_info(grid, replace(info, twists=lattice.carrier.twists) if lattice else info)
    return pde.ScalarField(grid, values, dtype=values.dtype)


def _fits(box: Box, sides: Sequence[float]) -> bool:
    """Whether the box has these sides."""
    return box.ndim == len(sides) and np.allclose(box.size, sides, rtol=1e-6, atol=0)


def on_nearest_machine(field: Any, **arguments: Any) -> tuple[Any, Machine]:
    """The smallest machine with these arguments that holds the field, and the field in its box.

    That box is up to one site wider than the field's, whose edge must be uniform to fill the gap.
    """
    from scipy.ndimage import map_coordinates

    field = in_its_box(field, None, None)
    box, values = Box.of(field.grid), field.data
    machine = Machine((8,) * box.ndim, spins="xy" if field.is_complex else "ising", **arguments)
    length = Lattice.of(machine).scales.l
    machine = machine.replace(shape=tuple(np.ceil(box.size * length - 1e-6).astype(int).tolist()))
    sides = Lattice.of(machine).sides
    if box.periodic.all() and _fits(box, sides):
        return field, machine
    edge = np.concatenate([values.take([0, -1], axis).ravel() for axis in range(box.ndim)])
    if np.abs(edge - edge.mean()).max() > 0.01:
        raise ValueError(
            f"No machine at pump {machine.pump:g} has the field's box, and its edge is not uniform "
            f"enough to extend it. Make machine=discrete.Machine({machine.shape}, ...), and "
            "prepare the field on cimpde.site_grid(machine)."
        )
    bounds = np.column_stack([box.centre - np.divide(sides, 2), box.centre + np.divide(sides, 2)])
    grid = pde.CartesianGrid(bounds.tolist(), field.grid.shape, periodic=True)
    places = np.moveaxis((grid.cell_coords - box.lower) / box.spacing - 0.5, -1, 0)
    return pde.ScalarField(grid, map_coordinates(values, places, order=5, mode="nearest")), machine


def on_grid(equation: BaseEquation, old: GridBase, cells: Sequence[int]) -> BaseEquation:
    """The equation with those of its coefficients resampled that are given by cell of `old`."""
    plain = pde.CartesianGrid(old.axes_bounds, old.shape, old.periodic)

    def moved(value: Any) -> Any:
        value = value.data if type(value) is pde.ScalarField else value
        if not isinstance(value, np.ndarray):
            return value
        return resample(pde.ScalarField(plain, value, dtype=value.dtype), cells).data

    if isinstance(equation, PDE):
        return equation.replace(**{name: moved(c) for name, c in equation.consts.items()})
    given = {name: getattr(equation, name, None) for name in ("parametric", "bias")}
    changes = {name: new for name, c in given.items() if (new := moved(c)) is not c}
    if not callable(reaction := getattr(equation, "reaction", ())):
        changes["reaction"] = [*map(moved, reaction)]
    return equation.replace(**changes)

"""One number for how far a field is from order."""

from typing import Any

from ..order import Order, Where, read
from .vortices import find_vortices, winding_number
from .walls import find_walls


def defect_measure(field: Any, *, where: Where = None, order: Order = None) -> tuple[str, Any]:
    """The name and value of the measure that suits a field, an array, a run or a solution.

    For Ising spins "walls" (their number, 1D), "wall_length" (2D) or "wall_area" (3D), in the
    grid's units; for XY spins "winding" (1D), "vortices" (their number, 2D) or "line_length" (3D).
    """
    samples = read(field, where, order)
    if samples.is_complex:
        if samples.box.ndim == 1:
            return "winding", winding_number(samples)
        found = find_vortices(samples)
        return ("vortices", len(found)) if samples.box.ndim == 2 else ("line_length", found.length)
    walls = find_walls(samples)
    if samples.box.ndim == 3:
        return "wall_area", walls.area
    return ("walls", len(walls)) if samples.box.ndim == 1 else ("wall_length", walls.length)

"""Checks of a field against its equation and grid."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from discrete.support.checks import finite_array, warn

from ..report.twisted import HandoffGrid
from .backends import Backend
from .boxes import info_of, warn_if_untwisted
from .equation import BaseEquation
from .solution import SolverError
from .system.frozen import Field
from .system.terms import Polynomial

_COARSEST = 0.8  # spacing, in wall widths, beyond which a grid visibly pins walls
_NOTICED = 0.1  # the distance, in wall widths, over which a wrong speed of a wall matters


def checked_field(field: Any, equation: Any) -> Field:
    """`field`, if `equation` can start from it."""
    if not isinstance(equation, BaseEquation):
        raise TypeError(
            "equation must be cimpde.GinzburgLandau(...), cimpde.Equation(...), cimpde.PDE(...) or "
            f"cimpde.continuum_equation(machine), not {equation!r}."
        )
    equation.check_fields(field)
    amplitude = float(np.abs(finite_array("field", field.data)).max())
    if amplitude > equation.max_amplitude:
        raise ValueError(beyond_range(amplitude, equation))
    return field


def beyond_range(amplitude: float, equation: BaseEquation) -> str:
    """The message for a field that is too strong for the equation's local term."""
    return (
        f"The field reaches |a| = {amplitude:.4g}, but the {equation.name} equation holds only up "
        f"to {equation.max_amplitude:.4g}. Check that the field is in continuum units, or let "
        "cimpde.GinzburgLandau take it down first."
    )


def left_range(error: SolverError) -> bool:
    """Whether the run ended because its field outgrew the equation's local term."""
    last = error.solution
    return last is not None and bool(np.abs(last.final.data).max() > last.equation.max_amplitude)


def warn_if_unfit(equation: BaseEquation, grid: Any) -> None:
    """Warn if a machine's field was handed over for another twist or another equation."""
    if not isinstance(grid, HandoffGrid):
        warn_if_untwisted(equation, grid)
        return
    if not equation.name.endswith((grid.equation, "custom")):
        warn(
            f"This field of a frustrated machine is meant for its {grid.equation} equation, and "
            f"the {equation.name} equation does not describe it. Use continuum_equation(machine), "
            "and give it the same value of corrected as handoff."
        )
        return
    given = info_of(equation, grid).twists
    if np.abs(np.sin(np.subtract(given, grid.twists) / 2)).max() > 1e-4:
        wanted, found = (", ".join(f"{x:.6g}" for x in each) for each in (grid.twists, given))
        warn(
            f"This field has the twist {wanted} round its box, as its machine's ordered state "
            f"implies, but the equation has the twist {found}. That puts a false defect at the "
            f"seam. Use continuum_equation(machine), or equation.replace(twist=[{wanted}])."
        )


class _Walls(NamedTuple):
    """The walls or cores that one field can have along one axis."""

    component: int
    axis: int
    spacing: float
    width: float
    gain: float
    height: float
    bias: float

    @property
    def pinned_speed(self) -> float:
        """The speed below which the grid holds them. The factor is measured for the stencil."""
        cells = self.width / self.spacing
        return 410 * cells**4 * math.exp(-(math.pi**2) * cells) * self.width * self.gain


def _possible_walls(backend: Backend, t: float) -> Iterator[_Walls]:
    grid = backend.grid
    for number, component in enumerate(backend.system.components):
        terms = [term for term in backend.terms[number] if isinstance(term, Polynomial)]
        monomials = [term.monomials(t) for term in terms]
        gain, parametric, cubic, bias = (
            sum(each.get(powers, 0.0) for each in monomials)
            for powers in ((1, 0), (0, 1), (2, 1), (0, 0))
        )
        bias = abs(bias) if np.ndim(bias) == 0 else 0.0  # A pattern may truly hold a wall.
        gain = backend.overall(np.max(np.real(gain) + np.abs(parametric)))
        cubic = -backend.overall(-np.min(np.real(cubic)))
        axes = zip(grid.discretization, component.derivatives(grid.dim), strict=False)
        for axis, (spacing, orders) in enumerate(axes if gain > 0 > cubic else ()):
            if (width := math.sqrt(2 * abs(orders.get(2, 0.0)) / gain)) and grid.shape[axis] > 1:
                yield _Walls(number, axis, spacing, width, gain, math.sqrt(-gain / cubic), bias)


class Resolution:
    """Warns, once in a run that began at the time `began`, if the grid is too coarse for its walls.

    Any grid pins walls that are slow enough. That is looked for once the run is long enough for it
    to matter, and again whenever it has doubled its length.

    Attributes:
        due: The time of the next such look.
    """

    def __init__(self, backend: Backend, began: float, t: float) -> None:
        self._backend, self.began, self.due, self._has_warned = backend, began, math.inf, False
        self.check(t, is_start=True)

    def check(self, t: float, is_start: bool = False) -> None:
        """Look at the present field, whose time is `t`."""
        backend, waits = self._backend, [math.inf]
        for walls in () if self._has_warned else _possible_walls(backend, t):
            h, width, name = walls.spacing, walls.width, backend.grid.axes[walls.axis]
            waits.append(_NOTICED * width / (walls.pinned_speed or 1e-300))
            if h > _COARSEST * width:
                problem = f"does not resolve walls and cores of width {width:.3g}: the grid slows "
                problem += "or pins them"
            elif not is_start and t - self.began >= waits[-1] and self._are_held(walls, t):
                problem = (
                    f"slows or pins walls and cores whose speed is below {walls.pinned_speed:.1g}, "
                    "and in this run they become that slow"
                )
            else:
                continue
            if backend.largest_jump(walls.axis, walls.component) > 0.6 * walls.height * min(
                1, h / width
            ):
                finer = min(width / 2, 2 * h / 3)
                warn(
                    f"The spacing {h:.3g} along {name} {problem}. "
                    f"Use a spacing of {finer:.3g} or less."
                )
                self._has_warned = True
                break
        self.due = (
            math.inf if self._has_warned else self.began + max(min(waits), 2 * (t - self.began))
        )

    def _are_held(self, walls: _Walls, t: float) -> bool:
        """Whether they are all slow, though a bias or their neighbours should have moved them."""
        backend, width = self._backend, walls.width
        rate = backend.rate_of(fields := backend.array(), t)[walls.component]
        if backend.overall(np.abs(rate).max()) >= 5 * walls.pinned_speed * walls.height / width:
            return False
        lines = np.moveaxis(fields[walls.component].real > 0, walls.axis, -1)
        beyond = lines if backend.grid.periodic[walls.axis] else lines[..., ::-1]
        crossings = np.argwhere(np.diff(np.concatenate([beyond, lines, beyond], axis=-1)))
        steps = np.diff(crossings, axis=0)
        cells = steps[~steps[:, :-1].any(axis=1), -1].min(initial=10**9)
        gap = -backend.overall(-cells) * walls.spacing / width
        speed = 12 * math.exp(-2 * gap) * walls.gain + 1.5 * walls.bias / walls.height
        return speed * (t - self.began) > _NOTICED


def warn_if_unresolved(backend: Backend, t: float) -> None:
    """Warn if the backend's field has walls or cores that its grid is too coarse for."""
    Resolution(backend, t, t)

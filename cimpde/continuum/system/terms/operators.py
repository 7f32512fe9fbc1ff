"""Terms that may couple cells and fields in any way, and what they need of a backend."""

import copy
import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ..algebra import DIFFERENTIAL
from ..coefficients import Cells
from ..expressions import Functions, Values
from .base import Term

Fields = NDArray[Any]
"""The values of all fields, with one field after the other along the first axis."""


class Calculus:
    """Derivatives and integrals of arrays on some cells. Each backend adds its own derivatives.

    A backend may need cells beyond the sides. Then fields and coefficients are first `extended`,
    the whole formula is computed on the larger arrays, and the result is `cropped`. So each part
    of a formula gets the boundary conditions that follow from those of the fields.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells = cells

    def extended(self, values: Values, component: int | None = None, t: float = 0.0) -> Values:
        """The field with this number, or else a coefficient, with the cells beyond the sides."""
        return values

    def cropped(self, values: Values) -> Values:
        """The inverse of `extended`."""
        return values

    def derivative(self, operator: str, values: Values) -> Values:
        """An operator such as laplace, applied to extended values."""
        raise NotImplementedError

    def norm(self, operator: str) -> float:
        """The most by which that operator magnifies a wave."""
        raise NotImplementedError

    def integral(self, values: Values) -> Values:
        """That of extended values over the box."""
        grid = self.cells.grid
        weighted = self.cropped(values) * grid.cell_volumes
        return weighted.sum(axis=tuple(range(-grid.num_axes, 0)), keepdims=True)

    @functools.cached_property
    def functions(self) -> Functions:
        """The operators by the names that they have in a formula."""
        derivatives = {name: functools.partial(self.derivative, name) for name in DIFFERENTIAL}
        return {**derivatives, "integral": self.integral}


class Space(Protocol):
    """What an operator term may ask of the backend that it is put on."""

    cells: Cells

    def calculus(self, nesting: int) -> Calculus:
        """The backend's operators, for a formula with this many derivatives inside one another."""

    def array(self) -> Fields:
        """The present fields."""

    def rate_without(self, term: Term) -> Callable[[Fields, float], Fields]:
        """The rate of all other terms, as a function of the fields and the time."""


class OperatorTerm(Term):
    """A term whose rate may depend on all fields, also in other cells.

    This class knows the rate only as a function. So it has no derivative, and it finds its
    stiffness by power iteration at the start of a run.

    Attributes:
        nesting: How many derivatives stand inside one another: 0 for a local term, and infinite
            if the term may couple any two cells.
        outer: Derivatives, the outermost first, that turn `operand` into the rate. A Fourier
            backend applies them to the modes, which saves two transforms.
        is_exact: Whether it knows its derivative, and so has `linearised`.
        stiffness: What the power iteration found. It is part of an integrator's state.
    """

    nesting: float = math.inf
    outer: tuple[str, ...] = ()
    is_exact, stiffness = False, 0.0
    space: Space

    def on(self, space: Space) -> Self:
        """A copy that computes with this backend."""
        term = copy.copy(self)
        term.space = space
        return term

    @abstractmethod
    def rate(self, fields: Fields, t: float) -> Values:
        """The term's part of the time derivative of its own field."""

    def operand(self, fields: Fields, t: float) -> Values:
        """What the `outer` derivatives act on."""
        return self.rate(fields, t)

    def sampled(self, times: list[float]) -> NDArray[Any]:
        """The rate of the present fields at each of `times`."""
        fields = self.space.array()
        return np.array([self.rate(fields, time) for time in times])

    def linearised(self, fields: Fields, t: float) -> "OperatorTerm":
        """The term whose rate is the change of this one's, for a small change of `fields`."""
        raise NotImplementedError(f"The derivative of {self.text()} is not known.")

    def find_stiffness(self, t: float) -> None:
        """Do the power iteration, for a run that starts from the present fields at time `t`."""
        fields = np.array(self.space.array())
        start, nudge = self.rate(fields, t), 1e-6 * (np.linalg.norm(fields) or 1.0)
        self.stiffness = 1.1 * spectral_radius(
            lambda change: (self.rate(fields + nudge * change, t) - start) / nudge, fields.shape
        )

    def gains(self, peaks: Sequence[float], t: float) -> list[float]:
        """For each field, the fastest rate at which a small change of it acts through this term.

        `peaks` has the largest modulus of each field.
        """
        return [self.stiffness] * len(peaks)


def spectral_radius(linear: Callable[[NDArray[Any]], Any], shape: tuple[int, ...]) -> float:
    """The largest modulus of a linear map's eigenvalues, by power iteration, from below."""
    vector, radius = np.random.default_rng(0).standard_normal(shape), 0.0
    for _ in range(40):
        vector = linear(vector / np.linalg.norm(vector))
        if not 0 < (radius := float(np.linalg.norm(vector))) < math.inf:
            return 0.0
    return radius

"""What a stepper needs of a System on a grid: slots that hold fields, and stages run on them."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..system import Cells, Schedule, System
from ..system.coefficients import Times
from ..system.expressions import Values
from ..system.frozen import Field
from ..system.terms import LinearTerm, LocalTerm, OperatorTerm, Term
from ..system.terms.operators import Calculus, Fields
from ..system.terms.parametric import Parametric
from ..system.terms.reaction import Reaction

SLOTS = 6
STATE, TRIAL = 0, SLOTS - 1
NOISE_SLOTS = (SLOTS, SLOTS + 1)  # two more, if the equation has noise
_NUDGE = 3e-4  # of the amplitude; balances rounding against the error of a fourth-order difference
_FAINTEST = 1e-8  # A field that is weaker than this share of the strongest is held to no more.

Planes = NDArray[np.float64]
"""Fields as real arrays along a first axis: each field's real part, and then any imaginary part."""


class Declined(Exception):
    """A backend does not cover this equation, grid or boundary. The message says what it is."""


@dataclass(frozen=True, eq=False)
class Program:
    """An explicit step of length h from time t, which leaves slot STATE as it is. Stage k does

        slot[targets[k]] = weights[k] . slots + h rates[k] F(slot[sources[k]], t + h times[k])

    with F the right-hand side. A stage's target may have a weight, but is never its source. The
    last target is TRIAL, and `errors` . slots is the step's error.
    """

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    rates: NDArray[np.float64]
    weights: NDArray[np.float64]
    errors: NDArray[np.float64]
    times: NDArray[np.float64]


@dataclass(frozen=True)
class Drive:
    """A part of the rate that changes with time, which step control has to follow.

    Attributes:
        schedules: Its corners, and how closely it has to be sampled.
        sample: Its values for a field of this amplitude at several times, along the first axis.
        component: The number of the field that it acts on.
    """

    schedules: Sequence[Schedule]
    sample: Callable[[float, Times], Any]
    component: int = 0


_SCRATCH = 1
_ZEROS = np.zeros((1, SLOTS))
_RATE = Program(np.array([_SCRATCH]), np.array([TRIAL]), np.ones(1), _ZEROS, _ZEROS[0], np.zeros(1))


def stacked(arrays: Sequence[Values], shape: tuple[int, ...]) -> Fields:
    """One array of this shape for each field, along a first axis. A single one is not copied."""
    full = [a if np.shape(a) == shape else np.broadcast_to(a, shape) for a in arrays]
    return np.asarray(full[0])[None] if len(full) == 1 else np.stack(full)


def _sampled(term: OperatorTerm, amplitude: float, times: Times) -> NDArray[Any]:
    return term.sampled(times.ravel().tolist())


class Backend(ABC):
    """A System on the cells of a grid.

    Attributes:
        terms: For each field its local terms, with their coefficients at `cells`.
        factored: The same terms, in which a text that depends on time gives a `Separable`.
        operator_terms: For each field those of its operator terms that are computed as such.
        drives: What changes with time.
        spectrum: Samples of the linear part's eigenvalues that include its extremes.
        has_modes: Whether it works on Fourier modes, whose linear rates it then knows exactly.
        parts: The planes of each field: 2 if the fields are complex, and else 1.

    Raises:
        Declined: If the backend does not cover the System on this grid.
    """

    name: ClassVar[str]
    has_modes: ClassVar[bool] = False
    spectrum: NDArray[np.complex128]

    def __init__(self, system: System, cells: Cells) -> None:
        self.system, self.cells, self.grid = system, cells, cells.grid
        self.is_complex, self.count = system.is_complex, len(system.components)
        self.parts = 2 if self.is_complex else 1
        self.order = np.arange(SLOTS + (len(NOISE_SLOTS) if system.is_noisy else 0))
        self.terms = [component.local_terms(cells) for component in system.components]
        self.factored = [
            [term.on(replace(cells, in_factors=True)) if term.schedules else term for term in own]
            for own in self.terms
        ]
        self.operator_terms = [
            [
                term.on(self)
                for term in component.operator_terms
                if not (self.has_modes and isinstance(term, LinearTerm))
            ]
            for component in system.components
        ]
        self._operators = [term for terms in self.operator_terms for term in terms]
        self.drives = []
        for number, others in enumerate(self.operator_terms):
            samplers = [(term, term.rate) for term in self.factored[number]]
            samplers += [(term, functools.partial(_sampled, term)) for term in others]  # type: ignore[misc]
            self.drives += [Drive(t.schedules, each, number) for t, each in samplers if t.schedules]

    def allow_error(self, tol: float) -> None:  # noqa: B027
        """Permit shortcuts whose error in a step is well below `tol` times the largest |a|."""

    def state(self) -> dict[str, Any]:
        """What it has learnt during a run, and needs in order to go on in just the same way."""
        return {"stiffness": [term.stiffness for term in self._operators]}

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`."""
        for term, stiffness in zip(self._operators, state["stiffness"], strict=False):
            term.stiffness = stiffness

    # The slots

    @abstractmethod
    def planes(self, slot: int) -> Planes:
        """A writable view of a slot."""

    def joined(self, planes: Planes) -> Fields:
        """Real or complex fields from their planes. Real ones are not copied."""
        return planes[0::2] + 1j * planes[1::2] if self.is_complex else planes

    def split(self, fields: Fields) -> Planes:
        """The inverse of `joined`."""
        if not self.is_complex:
            return fields.real
        return np.stack([fields.real, fields.imag], axis=1).reshape(-1, *fields.shape[1:])

    def array(self, slot: int = STATE) -> Fields:
        """The fields in a slot. Real ones are a view of it."""
        return self.joined(self.planes(slot))

    def swap(self) -> None:
        """Exchange STATE and TRIAL without copying. `order` says where each slot is stored."""
        self.order[STATE], self.order[TRIAL] = self.order[TRIAL], self.order[STATE]

    def read(self, out: NDArray[Any], slot: int = STATE) -> None:
        """Copy a slot into a real or complex array. A single field needs no axis of fields."""
        planes = self.planes(slot)
        out.real[...] = planes[:: self.parts]
        if self.is_complex:
            out.imag[...] = planes[1::2]

    def write(self, data: NDArray[Any], slot: int = STATE) -> None:
        """The inverse of `read`."""
        planes = self.planes(slot)
        planes[:: self.parts] = data.real
        if self.is_complex:
            planes[1::2] = data.imag

    def field(self, label: str | None = None) -> Field:
        """A copy of the field, or of the collection, in slot STATE."""
        field = self.system.field(label=label)
        self.read(out=field.data)
        return field

    def amplitudes(self, slot: int = STATE) -> list[float]:
        """The largest modulus of each field in a slot."""
        planes = self.planes(slot)
        sizes = np.hypot(planes[0::2], planes[1::2]) if self.is_complex else np.abs(planes)
        return [self.overall(peak) for peak in sizes.reshape(self.count, -1).max(axis=1).tolist()]

    def amplitude(self, slot: int = STATE) -> float:
        """The largest modulus of any field in a slot."""
        return float(np.max(self.amplitudes(slot)))

    def peaks(self, amplitude: float) -> list[float]:
        """The largest modulus of each field, scaled so that the largest of them is `amplitude`."""
        if self.count == 1:
            return [amplitude]
        peaks = self.amplitudes()
        return [amplitude * (peak / max(peaks) if max(peaks) else 1.0) for peak in peaks]

    def weighed(self, errors: Sequence[float], peaks: Sequence[float]) -> tuple[float, float]:
        """One error and one amplitude for fields with these errors and largest moduli.

        Each error is magnified as its field is weaker than the strongest. So a step holds every
        field to the same relative error, whatever its unit is.
        """
        if len(errors) == 1:
            return errors[0], peaks[0]
        if not ((largest := max(peaks)) and math.isfinite(sum(peaks) + sum(errors))):
            return sum(errors), sum(peaks)
        shares = (max(peak / largest, _FAINTEST) for peak in peaks)
        return max(error / share for error, share in zip(errors, shares, strict=True)), largest

    def measured(self, errors: Planes | Fields) -> tuple[float, float]:
        """`weighed` for a step that has filled slot TRIAL, and has these errors in each cell."""
        largest = np.abs(errors).reshape(self.count, -1).max(axis=1)
        return self.weighed(largest.tolist(), self.amplitudes(TRIAL))

    def largest_jump(self, axis: int, component: int = 0) -> float:
        """The largest difference in slot STATE between neighbouring cells along an axis."""
        return self.overall(np.abs(np.diff(self.array()[component], axis=axis)).max())

    def overall(self, value: float) -> float:
        """The largest `value` among all the processes that share the field."""
        return float(value)

    def total(self, count: int) -> int:
        """The sum of `count` over those processes."""
        return count

    # The rate

    @abstractmethod
    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        """Run `program`; return its largest error and the largest |a| of its result."""

    def alone(self, program: Program) -> Any:
        """What a compiled loop over steps needs in order to run `program`; None if none can."""
        return None

    def rate(self, planes: Planes, t: float) -> Planes:
        """The right-hand side for any fields. Of the slots, it keeps only STATE."""
        self.planes(_SCRATCH)[...] = planes
        self.run(_RATE, t, 1.0)
        return self.planes(TRIAL).copy()

    def rate_of(self, a: NDArray[Any], t: float) -> NDArray[Any]:
        """`rate` for a real or complex array. A single field needs no axis of fields."""
        self.write(a, _SCRATCH)
        self.run(_RATE, t, 1.0)
        return np.array(self.array(TRIAL)).reshape(a.shape)

    def rate_without(self, term: Term) -> Callable[[Fields, float], Fields]:
        """`rate_of` on a second backend of this kind, which lacks one term."""
        others = [[each for each in c.terms if each is not term] for c in self.system.components]
        return type(self)(self.system.with_terms(others), self.cells).rate_of

    def calculus(self, nesting: int) -> Calculus:
        """The operators for a formula with this many derivatives inside one another."""
        return Calculus(self.cells)

    def rate_of_terms(self, terms: Sequence[Sequence[Term]], fields: Fields, t: float) -> Fields:
        """The sum of some local and operator terms of this backend, given for each field."""
        totals = [
            sum(term.rate(a if isinstance(term, LocalTerm) else fields, t) for term in own)  # type: ignore[attr-defined]
            for a, own in zip(fields, terms, strict=True)
        ]
        return self.checked(stacked(totals, fields.shape[1:]), t)

    def local_rate(self, fields: Fields, t: float) -> Fields:
        """The rate of the local terms and the operator terms."""
        pairs = zip(self.terms, self.operator_terms, strict=True)
        return self.rate_of_terms([[*local, *others] for local, others in pairs], fields, t)

    def checked(self, values: Any, t: Times) -> Any:
        """`values`, unless they would give a real field an imaginary part."""
        if self.is_complex or not np.iscomplexobj(values):
            return values
        if np.any(np.imag(values)):
            raise ValueError(
                f"The equation becomes complex at t = {np.max(t):.6g}, but the field is real. "
                "Pass field.copy(dtype=complex)."
            )
        return np.real(values)

    def local_bound(self, t: float, amplitude: float) -> float:
        """The fastest rate of all but the linear terms, for fields somewhat beyond `amplitude`.

        Among several fields it is the largest eigenvalue of the matrix of their gains on one
        another, which does not depend on their units.
        """
        if self.count == 1:
            bounds = [term.bound(amplitude, t) for term in self.factored[0]]
            return self._summed(
                bounds + [term.gains([amplitude], t)[0] for term in self._operators]
            )
        peaks, gains = self.peaks(amplitude), np.zeros((self.count, self.count))
        for number, peak in enumerate(peaks):
            gains[number, number] = sum(term.bound(peak, t) for term in self.factored[number])
            for term in self.operator_terms[number]:
                gains[number] += term.gains(peaks, t)
        return float(np.abs(np.linalg.eigvals(gains)).max()) if gains.sum() < math.inf else math.nan

    def _summed(self, bounds: list[float]) -> float:
        return sum(bounds)

    # Its derivative

    @property
    def has_matrix(self) -> bool:
        """Whether `entries` and `reach` describe the Jacobian as a sparse matrix."""
        return False

    @property
    def is_exact(self) -> bool:
        """Whether `linearised` is free of the rounding noise that differences have."""
        return all(term.is_exact for term in self._operators)

    @property
    def reach(self) -> int:
        """How many cells apart along an axis the operator terms couple, if `has_matrix`."""
        raise NotImplementedError(f"The {self.name} backend has no matrix.")

    def entries(self, component: int = 0) -> list[tuple[Any, Any, Any]]:
        """For each axis the rows, columns and complex values of a field's derivatives along it.

        Repeated entries add up.
        """
        raise NotImplementedError(f"The {self.name} backend has no matrix.")

    def local_derivatives(self, fields: Fields, t: Times) -> list[tuple[Any, Any]]:
        """For each field, those of its local terms with respect to it, and to its conjugate."""
        pairs = zip(fields, self.terms, strict=True)
        each = ([term.derivative(a, t) for term in terms] for a, terms in pairs)
        return [(sum(d[0] for d in own), sum(d[1] for d in own)) for own in each]

    def local_jacobian(self, planes: Planes, t: Times) -> NDArray[np.float64]:
        """How the local terms' rate in plane p changes with plane q, by [p, q, ...]."""
        slopes = np.zeros((len(planes), *planes.shape))
        for number, (plain, conjugate) in enumerate(self.local_derivatives(self.joined(planes), t)):
            p, by_real = number * self.parts, plain + conjugate
            slopes[p, p] = np.real(by_real)
            if self.is_complex:
                by_imaginary = 1j * (plain - conjugate)
                slopes[p, p + 1], slopes[p + 1, p + 1] = (
                    np.real(by_imaginary),
                    np.imag(by_imaginary),
                )
                slopes[p + 1, p] = np.imag(by_real)
        return slopes

    def operator_response(self, planes: Planes, t: float, changes: Planes) -> Planes:
        """How the operator terms' rate at `planes` changes, for each of several small `changes`.

        Those, and the result, are indexed [plane, change, ...]. It needs `is_exact`.
        """
        fields = self.joined(planes)
        terms = [[term.linearised(fields, t) for term in own] for own in self.operator_terms]
        # Fixed values at the sides give a rate also to no change, which is taken off.
        changes = np.concatenate([changes, 0 * changes[:, :1]], axis=1)
        rates = self.split(self.rate_of_terms(terms, self.joined(changes), t))
        return rates[:, :-1] - rates[:, -1:]

    def linearised(self, planes: Planes, t: float = 0.0, turning: float = 0.0) -> "Backend":
        """A backend whose rate for a change v is J v plus a constant, with J the Jacobian there.

        The constant is its rate for v = 0, and comes from fixed values at the sides. Linearised,
        the local terms are a growth rate and a parametric gain that vary in space. In a frame whose
        phase falls at the rate `turning`, J has i times that added.
        """
        fields, terms = self.joined(planes), []
        if not self.is_exact:
            return _Differences(self, np.array(fields), t, turning)
        for number, (plain, conjugate) in enumerate(self.local_derivatives(fields, t)):
            if self.is_complex:
                own: list[Term] = [Reaction([plain + 1j * turning]), Parametric(conjugate)]
            else:
                own = [Reaction([np.real(plain + conjugate)])]
            own += self.system.components[number].linear_terms
            others = (
                term for term in self.operator_terms[number] if not isinstance(term, LinearTerm)
            )
            terms.append([*own, *(term.linearised(fields, t) for term in others)])
        return type(self)(
            replace(self.system.with_terms(terms), max_amplitude=math.inf), self.cells
        )

    def surface_energy(self, t: float) -> tuple[float, float | None]:
        """Two parts of the free energy of slot STATE that come from the open sides.

        The first is what summing the gradient term by parts leaves there. The second is the energy
        of the sides themselves, or None if their conditions have none.
        """
        return 0.0, 0.0


class ArrayBackend(Backend):
    """Runs a program in plain NumPy, stage by stage, just as `Program` defines it."""

    def __init__(self, system: System, cells: Cells) -> None:
        super().__init__(system, cells)
        self._slots = np.zeros((len(self.order), self.count * self.parts, *cells.shape))

    @abstractmethod
    def linear_rate(self, fields: Fields, t: float) -> Fields:
        """The sum of the linear terms."""

    def planes(self, slot: int) -> Planes:
        return self._slots[self.order[slot]]

    def _combination(self, weights: NDArray[np.float64]) -> Any:
        terms = (weight * self.planes(slot) for slot, weight in enumerate(weights) if weight)
        return sum(terms, np.zeros((self.count * self.parts, *[1] * len(self.cells.shape))))

    def run(self, program: Program, t: float, h: float) -> tuple[float, float]:
        with np.errstate(over="ignore", invalid="ignore"):
            for k, target in enumerate(program.targets):
                fields, time = self.array(program.sources[k]), t + h * program.times[k]
                rate = self.linear_rate(fields, time) + self.local_rate(fields, time)
                earlier = self._combination(program.weights[k])
                self.write(h * program.rates[k] * rate, target)
                self.planes(target)[...] += earlier
            return self.measured(self._combination(program.errors))


class _Differences(ArrayBackend):
    """Another backend's rate, linearised about `fields` by differences of fourth order."""

    name = "differences"

    def __init__(self, backend: Backend, fields: Fields, t: float, turning: float) -> None:
        turn = [Reaction([1j * turning])] if turning else []
        super().__init__(backend.system.with_terms([turn] * backend.count), backend.cells)
        self._rate, self._about = functools.partial(backend.rate_of, t=t), fields
        amplitude = float(np.abs(fields).max())
        fastest = np.abs(backend.spectrum).max() + backend.local_bound(t, amplitude)
        driven = np.abs(self._rate(0 * fields)).max() / (fastest or math.inf)
        # Beside a zero field whose rate is zero, no step is lost in rounding, however short.
        self._nudge = _NUDGE * (max(amplitude, driven) or 1e-50)

    def linear_rate(self, fields: Fields, t: float) -> Fields:
        step = self._nudge / (np.abs(fields).max() or 1.0)
        near, far = (
            self._rate(self._about + h * fields) - self._rate(self._about - h * fields)
            for h in (step, 2 * step)
        )
        return (8 * near - far) / (12 * step)

"""The eigenvalues of a Jacobian that have the largest real parts.

Small problems are diagonalised whole. For large ones ARPACK works on exp(T J), whose largest
eigenvalues in modulus are those wanted, however fast they oscillate. That takes many stages if J is
stiff, so a stiff J goes to the preconditioned block method LOBPCG, provided that it is symmetric.

Drift against diffusion makes modes rise exponentially along an open axis. J is then far from
normal: a vector may solve the eigenvalue equation to rounding with a rate that is wholly wrong. So
the rates are sought again with that rise divided out, and each comes with an estimate of its error.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..backends import Program
from ..solution import SolverError
from .jacobian import LARGEST_DENSE, Jacobian, chebyshev_program
from .problem import Matrix, Vector

_SMALL = 600  # unknowns, up to which the whole matrix is the quickest way
_STIFF = 150  # the fastest rate over the typical local one
_ACCURACY = 1e-6  # of |J v - rate v| for a unit vector v, over the typical local rate
_ROOM = 28  # ARPACK's vectors beyond two for each wanted one
_STAGES = 600_000  # that one search by ARPACK may take
_STEEP = 10  # the logarithm of the modes' rise along the box, beyond which the rates are in doubt
_STEEPEST = 300  # that can be divided out without overflow


class _NotFound(Exception):
    """An iterative search did not converge."""


class Modes(NamedTuple):
    """Eigenvalues by falling real part, unit eigenvectors as columns, and the rates' errors."""

    rates: NDArray[np.complex128]
    vectors: Matrix
    errors: Vector


def leading(jacobian: Jacobian, count: int, is_hurried: bool = False) -> Modes:
    """The `count` modes whose rates have the largest real parts.

    The whole matrix gives the best estimate of errors. One of many searches `is_hurried`, and takes
    it only where it is also the quickest way.
    """
    search = functools.partial(_search, is_hurried=is_hurried)
    problem, grid = jacobian.problem, jacobian.problem.grid
    by_field = problem.steepness() * np.ptp(grid.axes_bounds, axis=1)
    if np.abs(by_field).sum(axis=1).max() < _STEEP:
        return search(jacobian, count)
    rises, is_shared = np.where(grid.periodic, 0.0, by_field[0]), np.ptp(by_field, axis=0).max() < 1
    if not (jacobian.is_exact and is_shared and 0 < np.abs(rises).sum() < _STEEPEST):
        found = search(jacobian, count)
        if all(grid.periodic) and not jacobian.rates.loss.any():
            return found
        again = search(jacobian, count, seed=1)  # False rates depend on where the search starts.
        return found._replace(
            errors=np.maximum(found.errors, abs((found.rates - again.rates).real))
        )
    cells = np.indices(grid.shape, sparse=True)
    exponent = sum(rise * j / j.size for rise, j in zip(rises, cells, strict=True))
    tilt = np.exp(exponent - np.min(exponent))
    found = search(jacobian.tilted(tilt), count)
    vectors = (found.vectors.T.reshape(count, -1, *grid.shape) * tilt).reshape(count, -1).T
    vectors = vectors.astype(complex) / np.linalg.norm(vectors, axis=0)
    # The tilt blows up the rounding in a mode that does not rise. A plain search has such modes.
    residuals = _residuals(jacobian, found.rates, vectors)
    if np.any(is_rough := residuals > 100 * _tolerance(jacobian, count)):
        with contextlib.suppress(SolverError):
            plain = search(jacobian, min(count + 2, jacobian.size))
            distances = np.abs(found.rates[:, None] - plain.rates)
            for index in np.flatnonzero(is_rough):
                if distances[index].min() < 10 * _tolerance(jacobian, count):
                    nearest = distances[index].argmin()
                    vectors[:, index], distances[:, nearest] = plain.vectors[:, nearest], np.inf
    return found._replace(vectors=vectors)


def _search(jacobian: Jacobian, count: int, is_hurried: bool, seed: int = 0) -> Modes:
    rng = np.random.default_rng(seed)
    u, v = rng.standard_normal((2, jacobian.size)) * jacobian.damping
    image = jacobian(v)
    is_symmetric = abs(u @ image - v @ jacobian(u)) < 1e-10 * np.linalg.norm(image)
    is_stiff = jacobian.fastest > _STIFF * jacobian.scale
    fits = jacobian.size <= LARGEST_DENSE
    small, stiffest = (_SMALL / 3, 30 * _STIFF) if is_hurried else (_SMALL, _STIFF)
    is_too_stiff = fits and not is_symmetric and jacobian.fastest > stiffest * jacobian.scale
    if jacobian.size > max(_SMALL if is_symmetric else small, 10 * count) and not is_too_stiff:
        try:
            if is_symmetric and is_stiff:
                return _by_lobpcg(jacobian, count, rng)
            return _by_arpack(jacobian, count, is_symmetric, rng)
        except _NotFound:
            if not fits:
                raise SolverError(_not_found(jacobian, count)) from None
    matrix = _columns(jacobian, np.eye(jacobian.size))
    return _eigenpairs(matrix, count, is_symmetric)


def _not_found(jacobian: Jacobian, count: int) -> str:
    cause = (
        "very many have nearly the same real part, as without damping, or if the grid is very fine"
    )
    if (loss := jacobian.rates.loss.max()) > jacobian.rates.fastest:
        cause = f"a loss is as deep as {loss:.2g}: limit it where there is no field"
    elif jacobian.problem.steepness().any():
        cause += ", or if a drift makes the equation far from normal"
    return (
        f"The search for the {count} leading rates did not converge. That happens if {cause}. Try "
        f"a smaller count, a smaller box or a larger spacing: up to {LARGEST_DENSE} real unknowns "
        f"always work, and this has {jacobian.size}."
    )


def real_span(vectors: Matrix, negligible: float) -> Matrix:
    """Orthonormal real columns that span the real and the imaginary parts of `vectors`."""
    from scipy.linalg import orth

    return orth(np.column_stack([vectors.real, vectors.imag]), rcond=negligible)


def _columns(function: Callable[[Vector], Vector], block: Matrix) -> Matrix:
    return np.array([function(column) for column in np.ascontiguousarray(block.T)]).T


def _residuals(jacobian: Jacobian, rates: NDArray[np.complex128], vectors: Matrix) -> Vector:
    image = _columns(jacobian, vectors.real) + 1j * _columns(jacobian, vectors.imag)
    return np.linalg.norm(image - vectors * rates, axis=0)


def _eigenpairs(matrix: Matrix, count: int, is_symmetric: bool) -> Modes:
    """The leading ones. Of a complex pair the upper one comes first.

    An error is the residual times the eigenvalue's condition number, which is the inverse overlap
    of its left and right eigenvector. Equal eigenvalues share their vectors, and count together.
    """
    from scipy.linalg import eig, eigh

    unit = np.abs(matrix).max() or 1.0
    if is_symmetric:
        first = max(0, len(matrix) - count)
        rates, right = eigh(matrix / unit, subset_by_index=(first, len(matrix) - 1))
        left = right
    else:
        rates, left, right = eig(matrix / unit, left=True)
    order = np.argsort(-rates.real, kind="stable")[:count]
    groups = (np.abs(rates - rates[index]) < 1e-12 for index in order)
    overlaps = [np.abs(left[:, g].conj().T @ right[:, g]).max() for g in groups]
    rates, vectors = unit * rates[order].astype(complex), right[:, order]
    residuals = np.linalg.norm(matrix @ vectors - vectors * rates, axis=0)
    return Modes(rates, vectors, residuals / np.maximum(overlaps, 1e-100))


def _within(jacobian: Jacobian, basis: Matrix, count: int, is_symmetric: bool) -> Modes:
    """The leading eigenpairs in the span of an orthonormal basis, checked against J itself."""
    image = _columns(jacobian, basis)
    small = basis.T @ image
    rates, mixtures, errors = _eigenpairs(small, count, is_symmetric)
    vectors = basis @ mixtures
    residuals = np.linalg.norm(image @ mixtures - vectors * rates, axis=0)
    if not np.all(residuals <= 10 * _tolerance(jacobian, count)):
        raise _NotFound
    return Modes(rates, vectors, errors)


def _drop(jacobian: Jacobian, count: int) -> float:
    """How far the rates of the linear terms alone fall over the first `count` waves."""
    waves = np.sort(jacobian.symbol.real, axis=None)[::-1]
    return float(waves[0] - waves[min(count, len(waves) - 1)])


def _spread(jacobian: Jacobian, count: int) -> float:
    """Roughly how far the wanted rates can lie below the first."""
    return 2 * jacobian.scale + _drop(jacobian, 2 * count)


def _tolerance(jacobian: Jacobian, count: int) -> float:
    rounding = (1e-14 if jacobian.is_exact else 1e-11) * jacobian.fastest
    spread = jacobian.rates.typical + _drop(jacobian, 2 * count) / 2
    return float(max(_ACCURACY * spread, rounding))


def _by_lobpcg(jacobian: Jacobian, count: int, rng: np.random.Generator) -> Modes:
    from scipy.sparse.linalg import lobpcg

    # Spare vectors speed up the last wanted ones, and need not converge themselves.
    block = _columns(jacobian.precondition, rng.standard_normal((jacobian.size, count + 4)))
    for _ in range(50):
        # It warns whenever it stops at maxiter, and raises if its vectors become dependent.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError, _NotFound):
            _, block = lobpcg(
                lambda vectors: -_columns(jacobian, vectors) / jacobian.scale,
                np.linalg.qr(block)[0],
                M=lambda vectors: _columns(jacobian.precondition, vectors),
                tol=_tolerance(jacobian, count) / jacobian.scale,
                maxiter=40,
                largest=False,
            )
            return _within(jacobian, np.linalg.qr(block)[0], count, True)
    raise _NotFound


def _bounds(jacobian: Jacobian, rng: np.random.Generator) -> tuple[float, float, float]:
    """The least and largest real part of J's numerical range, and its largest imaginary part.

    They are those of a Krylov space, with a margin.
    """
    basis, images = np.zeros((2, 40, jacobian.size))
    vector = rng.standard_normal(jacobian.size)
    for k in range(len(basis)):
        for _ in range(2):
            vector = vector - (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
        images[k] = jacobian(basis[k])
        vector = images[k] + 1e-9 * jacobian.scale * rng.standard_normal(jacobian.size)
    small = basis @ images.T
    low, high = np.linalg.eigvalsh(small + small.T)[[0, -1]] / 2
    height = np.linalg.norm(small - small.T, 2) / 2
    return low - 0.03 * (high - low), high + 0.003 * (high - low), 1.15 * float(height)


def _exponential(
    jacobian: Jacobian, count: int, rng: np.random.Generator
) -> tuple[Program, float, int]:
    """A polynomial in J that is proportional to exp(T J), T, and how often to repeat it.

    If J oscillates, its eigenvalues wind round a circle, on which ARPACK may settle for any.
    The repeats make T long enough for only a few to lie near the largest modulus.
    """
    from scipy.special import ive

    low, high, height = _bounds(jacobian, rng)
    radius = max((high - low) / 2, height / 4, jacobian.scale / 4)
    # The Chebyshev series converges in the ellipse through the corners of the bounds. Its terms
    # exceed their sum by exp(T overshoot), which rounding limits.
    overshoot = (height + np.hypot(2 * radius, height)) / 2 - radius
    digits = 12 if jacobian.is_exact else 4
    time = 1 / max(_spread(jacobian, count) / 10, overshoot / digits, radius / 1000)
    orders = np.arange(1000)
    coefficients = np.where(orders, 2, 1) * ive(orders, time * radius)
    with np.errstate(divide="ignore"):
        sizes = np.log(coefficients) + orders * np.arccosh(1 + overshoot / radius)
    coefficients = coefficients[: max(3, np.flatnonzero(sizes > np.log(1e-10))[-1] + 1)]
    program = chebyshev_program(coefficients, high - radius, radius)
    crowd = _drop(jacobian, 2 * count + _ROOM)
    repeats = min(round(0.4 / (time * crowd)), 200) if time * height > 2 and crowd else 1
    return program, time, max(1, repeats)


def _outside(
    jacobian: Jacobian, program: Program, repeats: int, found: Matrix, start: Vector
) -> Any:
    """The repeated polynomial outside the span of `found`, scaled to a size of about one."""
    from scipy.sparse.linalg import LinearOperator

    def once(vector: Vector) -> Vector:
        image = jacobian.run(program, vector)
        return image - np.dot(found, image @ found)

    for _ in range(repeats + 1):
        start = once(start / np.linalg.norm(start))
    growth = np.linalg.norm(start)

    def repeated(vector: Vector) -> Vector:
        vector = vector - np.dot(found, vector @ found)
        for _ in range(repeats):
            vector = once(vector) / growth
        return vector

    return LinearOperator((jacobian.size,) * 2, repeated, dtype=float)


def _by_arpack(
    jacobian: Jacobian, count: int, is_symmetric: bool, rng: np.random.Generator
) -> Modes:
    """One Krylov space holds one eigenvector of each eigenvalue, and so misses degenerate ones.

    The search is therefore repeated outside all that it has found, until nothing higher is left.
    Repeats of the polynomial are costly, and start only once the leading rates prove to be mainly
    oscillations. The first search never has them: it takes out isolated eigenvalues, beside which
    all others would be lost in rounding.
    """
    from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, eigs, eigsh

    program, time, all_repeats = _exponential(jacobian, count, rng)
    tolerance = _tolerance(jacobian, count)
    found, wanted, last = np.zeros((jacobian.size, 0)), count, -np.inf
    room = 2 * count + _ROOM
    waves = jacobian.symbol.flat[np.argsort(-jacobian.symbol.real, axis=None)[:room]]
    widest = 3 * _drop(jacobian, room)  # range of frequencies that needs no repeats
    oscillates = np.ptp(np.abs(waves.imag)) > widest
    for search in range(count + 3):
        repeats = all_repeats if search and oscillates else 1
        is_brief = repeats < all_repeats
        restarts = _STAGES // (len(program.rates) * repeats * room) + 2
        start = rng.standard_normal(jacobian.size)
        operator = _outside(jacobian, program, repeats, found, start)
        try:
            _, vectors = (eigsh if is_symmetric else eigs)(
                operator,
                wanted,
                v0=operator @ start,
                ncv=room,
                maxiter=(5 if oscillates else 60) if is_brief else restarts,
                tol=0.01 * time * repeats * tolerance,
            )
        except ArpackError as error:
            if not (is_brief and isinstance(error, ArpackNoConvergence)):
                raise _NotFound from None
            vectors, oscillates = error.eigenvectors, True
        if not vectors.size:
            continue
        new = real_span(vectors - found @ (found.T @ vectors), 1e-7)
        found = np.asfortranarray(np.column_stack([found, new]))
        if (wanted := count - found.shape[1]) > 0:
            continue
        news = np.linalg.eigvals(new.T @ _columns(jacobian, new)).real
        modes = _within(jacobian, found, count, is_symmetric)
        rates = modes.rates
        oscillates = oscillates or np.ptp(np.abs(rates.imag)) > widest
        higher = int(np.sum(news > last + 0.1 * tolerance))
        if not (higher or (is_brief and oscillates)):
            return modes
        wanted, last = max(1, min(higher, count) // 2), rates[-1].real
    raise _NotFound

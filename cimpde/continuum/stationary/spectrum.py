"""The eigenvalues of a Jacobian that have the largest real parts.

Small problems are diagonalised whole. For large ones ARPACK works on exp(T J), whose largest
eigenvalues in modulus are those wanted, however fast they oscillate. That takes many stages if J is
stiff, so a stiff J goes to the preconditioned block method LOBPCG, provided that it is symmetric.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import Program
from ..solution import SolverError
from .jacobian import Jacobian, chebyshev_program
from .problem import Vector

Matrix = NDArray[Any]
_SMALL = 600  # unknowns, up to which the whole matrix is the quickest way
_LARGEST_DENSE = 4200  # unknowns, up to which it is the last resort
_STIFF = 150  # the fastest rate over the typical local one
_ACCURACY = 1e-6  # of |J v - rate v| for a unit vector v, over the typical local rate
_ROOM = 28  # ARPACK's vectors beyond two for each wanted one
_STAGES = 600_000  # that one search by ARPACK may take


class _NotFound(Exception):
    """An iterative search did not converge."""


def leading(jacobian: Jacobian, count: int) -> tuple[NDArray[np.complex128], Matrix]:
    """At least `count` eigenvalues by falling real part, and their unit eigenvectors as columns."""
    rng = np.random.default_rng(0)
    u, v = rng.standard_normal((2, jacobian.size))
    image = jacobian(v)
    is_symmetric = abs(u @ image - v @ jacobian(u)) < 1e-10 * np.linalg.norm(image)
    is_stiff = np.abs(jacobian.symbol).max() > _STIFF * jacobian.scale
    fits = jacobian.size <= _LARGEST_DENSE
    if jacobian.size > max(_SMALL, 10 * count) and not (fits and is_stiff and not is_symmetric):
        try:
            if is_symmetric and is_stiff:
                return _by_lobpcg(jacobian, count, rng)
            return _by_arpack(jacobian, count, is_symmetric, rng)
        except _NotFound:
            if not fits:
                raise SolverError(
                    f"The search for the {count} leading rates did not converge. That happens if "
                    "very many have nearly the same real part, as without damping, or if the grid "
                    "is very fine. Try a smaller count, a smaller box or a larger spacing: up to "
                    f"{_LARGEST_DENSE} real unknowns always work, and this has {jacobian.size}."
                ) from None
    return _eigenpairs(_columns(jacobian, np.eye(jacobian.size)), is_symmetric)


def _columns(function: Callable[[Vector], Vector], block: Matrix) -> Matrix:
    return np.array([function(column) for column in np.ascontiguousarray(block.T)]).T


def _eigenpairs(matrix: Matrix, is_symmetric: bool) -> tuple[NDArray[np.complex128], Matrix]:
    """All of them, by falling real part. Of a complex pair the upper one comes first."""
    rates, vectors = np.linalg.eigh(matrix) if is_symmetric else np.linalg.eig(matrix)
    order = np.argsort(-rates.real, kind="stable")
    return rates[order].astype(complex), vectors[:, order]


def _within(
    jacobian: Jacobian, basis: Matrix, count: int, is_symmetric: bool
) -> tuple[NDArray[np.complex128], Matrix]:
    """The leading eigenpairs in the span of an orthonormal basis, checked against J itself."""
    image = _columns(jacobian, basis)
    rates, mixtures = _eigenpairs(basis.T @ image, is_symmetric)
    rates, mixtures = rates[:count], mixtures[:, :count]
    vectors = basis @ mixtures
    errors = np.linalg.norm(image @ mixtures - vectors * rates, axis=0)
    if not np.all(errors <= 10 * _tolerance(jacobian, count)):
        raise _NotFound
    return rates, vectors


def _drop(jacobian: Jacobian, count: int) -> float:
    """How far the rates of the linear terms alone fall over the first `count` waves."""
    waves = np.sort(jacobian.symbol.real, axis=None)[::-1]
    return float(waves[0] - waves[min(count, len(waves) - 1)])


def _spread(jacobian: Jacobian, count: int) -> float:
    """Roughly how far the wanted rates can lie below the first."""
    return 2 * jacobian.scale + _drop(jacobian, 2 * count)


def _tolerance(jacobian: Jacobian, count: int) -> float:
    rounding = (1e-14 if jacobian.is_exact else 1e-11) * np.abs(jacobian.symbol).max()
    return float(max(_ACCURACY * _spread(jacobian, count) / 2, rounding))


def _by_lobpcg(
    jacobian: Jacobian, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.complex128], Matrix]:
    from scipy.sparse.linalg import lobpcg

    # Spare vectors speed up the last wanted ones, and need not converge themselves.
    block = _columns(jacobian.precondition, rng.standard_normal((jacobian.size, count + 4)))
    for _ in range(50):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns whenever it stops at maxiter.
            _, block = lobpcg(
                lambda vectors: -_columns(jacobian, vectors),
                block,
                M=lambda vectors: _columns(jacobian.precondition, vectors),
                tol=_tolerance(jacobian, count),
                maxiter=40,
                largest=False,
            )
        try:
            return _within(jacobian, np.linalg.qr(block)[0], count, True)
        except _NotFound:
            continue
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
) -> tuple[NDArray[np.complex128], Matrix]:
    """One Krylov space holds one eigenvector of each eigenvalue, and so misses degenerate ones.

    The search is therefore repeated outside all that it has found, until nothing higher is left.
    Repeats of the polynomial are costly, and start only once the leading rates prove to be mainly
    oscillations. The first search never has them: it takes out isolated eigenvalues, beside which
    all others would be lost in rounding.
    """
    from scipy.linalg import orth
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
        new = np.column_stack([vectors.real, vectors.imag])
        new = orth(new - found @ (found.T @ new), rcond=1e-7)
        found = np.asfortranarray(np.column_stack([found, new]))
        if (wanted := count - found.shape[1]) > 0:
            continue
        news = np.linalg.eigvals(new.T @ _columns(jacobian, new)).real
        rates, vectors = _within(jacobian, found, count, is_symmetric)
        oscillates = oscillates or np.ptp(np.abs(rates.imag)) > widest
        higher = int(np.sum(news > last + 0.1 * tolerance))
        if not (higher or (is_brief and oscillates)):
            return rates, vectors
        wanted, last = max(1, min(higher, count) // 2), rates[-1].real
    raise _NotFound

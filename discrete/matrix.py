"""Coupling by any passive matrix, dense or sparse, over the pulses in C order."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .delays import Stage
from .labels import in_row_order
from .support import checks
from .values import Array

PASSIVE = 1 + 1e-9  # The largest singular value allowed, with room for rounding.
DENSE_LIMIT = 1000  # Up to this size a sparse matrix's spectrum is found as a dense one's.


def check_matrix(coupling: Any, size: int) -> Any:
    """Return a copy of `coupling` as an array or a CSR array; refuse one that amplifies."""
    from scipy import sparse

    if sparse.issparse(coupling):
        matrix = sparse.csr_array(coupling, dtype=np.result_type(coupling.dtype, float), copy=True)
        matrix.sum_duplicates()
        entries = matrix.data
        if not np.isfinite(entries).all():
            raise ValueError("coupling must be finite, but holds NaN or infinity.")
    else:
        entries = checks.finite_array("coupling", in_row_order(coupling))
        matrix = entries.astype(np.result_type(entries, float))
    if matrix.shape != (size, size):
        raise ValueError(
            f"coupling must have shape {(size, size)}, one row and column for each pulse, "
            f"not {matrix.shape}."
        )
    if not entries.imag.any():
        matrix = matrix.real.copy()
    if (norm := _norm_bound(matrix)) > PASSIVE:
        raise ValueError(
            f"coupling amplifies: its largest singular value is {norm:.12g}, and passive optics "
            "allow at most 1. Divide the matrix by that value."
        )
    if isinstance(matrix, np.ndarray):
        matrix.flags.writeable = False
    return matrix


def _norm_bound(matrix: Any) -> float:
    """The largest singular value of a matrix that amplifies; a number up to PASSIVE otherwise."""
    from scipy import sparse
    from scipy.sparse import linalg

    bound = math.sqrt(abs(matrix).sum(axis=0).max() * abs(matrix).sum(axis=1).max())
    if bound <= PASSIVE:
        return bound
    if isinstance(matrix, np.ndarray) or matrix.shape[0] <= DENSE_LIMIT:
        return float(np.linalg.norm(dense(matrix), 2))
    with contextlib.suppress(linalg.ArpackError):
        search = {"tol": 1e-5, "maxiter": 50, "return_singular_vectors": False, "rng": 0}
        return float(linalg.svds(matrix, k=1, **search)[0])

    # Lanczos stalls on a lattice's crowded spectrum, but there a factorisation is cheap.
    square, unit = matrix @ matrix.conj().T, sparse.eye_array(matrix.shape[0])

    def is_above(norm: float) -> bool:  # Then norm^2 - C C^H has only positive pivots.
        gap = (norm**2 * unit - square).tocsc()
        factors = linalg.splu(gap, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return bool((factors.U.diagonal().real > 0).all())

    if is_above(PASSIVE):
        return 1.0
    low = PASSIVE
    while bound > low * (1 + 1e-10):
        middle = (low + bound) / 2
        low, bound = (low, middle) if is_above(middle) else (middle, bound)
    return bound


def dense(matrix: Any) -> Array:
    """`matrix` as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def matrix_of(stages: Sequence[Stage], size: int) -> Any:
    """The sparse matrix by which these stages couple `size` pulses."""
    from scipy import sparse

    sites = np.arange(size)
    factors = [
        sparse.diags_array(stage.prompt * np.ones(size))
        + sparse.csr_array(
            (stage.shifted(stage.held * np.ones(size)), (sites, stage.shifted(sites)))
        )
        for stage in stages
    ]
    return functools.reduce(lambda done, factor: factor @ done, factors)


def spectral_radius(matrix: Any) -> float:
    """The largest modulus of an eigenvalue."""
    from scipy.sparse.linalg import ArpackError, eigs

    if isinstance(matrix, np.ndarray) or matrix.shape[0] <= DENSE_LIMIT:
        return float(np.abs(np.linalg.eigvals(dense(matrix))).max())
    start = np.random.default_rng(0).normal(1, 0.1, matrix.shape[0])
    try:
        values = eigs(matrix, 2, v0=start, ncv=60, maxiter=50, tol=1e-9, return_eigenvectors=False)
    except ArpackError as error:
        raise RuntimeError(
            f"The threshold of this coupling of {matrix.shape[0]} modes was not found, because its "
            "best modes have nearly equal gain. Ask a smaller machine of the same kind."
        ) from error
    return float(np.abs(values).max())


def vacuum_filter(matrix: Any, loss: float) -> Callable[[Array], Array]:
    """Multiplication by sqrt(1 - loss^2 C C^H) / 2.

    It turns unit Gaussians into the vacuum that enters through the loss and the matrix C together.
    For a sparse matrix the root is a Chebyshev series in C C^H, summed to rounding error.
    """
    if isinstance(matrix, np.ndarray):
        powers, modes = np.linalg.eigh(matrix @ matrix.conj().T)
        root = (modes * np.sqrt(np.maximum(0, 1 - loss**2 * powers)) / 2) @ modes.conj().T
        return root.__matmul__
    adjoint = matrix.conj().T.tocsr()
    degree = max(2, math.ceil(33 / math.acosh(2 / loss**2 - 1)))
    series = np.polynomial.Chebyshev.interpolate(
        lambda x: np.sqrt(1 - loss**2 * (x + 1) / 2) / 2, degree
    ).coef

    def argument(vector: Array) -> Array:
        return 2 * (matrix @ (adjoint @ vector)) - vector

    def clenshaw(white: Array) -> Array:
        last, before = series[-1] * white, 0 * white
        for coefficient in series[-2:0:-1]:
            last, before = coefficient * white + 2 * argument(last) - before, last
        return series[0] * white + argument(last) - before

    return clenshaw


def matrix_to_json(matrix: Any) -> dict[str, Any]:
    """The entries' "real" and "imag" parts, and for a sparse matrix their "rows" and "columns"."""
    stored: dict[str, Any] = {}
    if not isinstance(matrix, np.ndarray):
        listed = matrix.tocoo()
        stored.update(size=listed.shape[0], rows=listed.row.tolist(), columns=listed.col.tolist())
        matrix = listed.data
    stored["real"] = matrix.real.tolist()
    if np.iscomplexobj(matrix):
        stored["imag"] = matrix.imag.tolist()
    return stored


def matrix_from_json(stored: Mapping[str, Any]) -> Any:
    """The inverse of `matrix_to_json`."""
    from scipy import sparse

    entries = np.array(stored["real"]) + 1j * np.array(stored.get("imag", 0))
    if "rows" not in stored:
        return entries
    places = np.array([stored["rows"], stored["columns"]], dtype=int)
    return sparse.csr_array((entries, tuple(places)), shape=(stored["size"],) * 2)

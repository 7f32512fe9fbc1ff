"""The local terms as the tables of numbers that the kernels read."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...system.separable import Separable
from ...system.terms import Term
from ...system.terms.bias import Bias
from ...system.terms.formula import Factor, Products
from ...system.terms.parametric import Parametric
from ...system.terms.reaction import Reaction
from .layout import BIAS, FACTORS, GROWTH, PARAMETRIC, PASS_COLUMNS, Floats, Integers, Tables
from .rows import LANES

Monomials = Sequence[tuple[tuple[int, int], Any]]  # the powers of a and conj(a), and a coefficient


def is_compiled(term: Term) -> bool:
    """Whether the kernels compute a term. Any other is computed with NumPy between the stages."""
    is_product = isinstance(term, Products) and bool(term.products)
    return is_product or isinstance(term, Reaction | Parametric | Bias)


def _column(powers: tuple[int, int]) -> int:
    """Where the coefficient of a^m conj(a)^n goes."""
    m, n = powers
    return GROWTH + n if m else PARAMETRIC if n else BIAS


def _passes(column: int, is_imaginary: bool, planes: int) -> list[tuple[int, int, int, int]]:
    """How a real array c enters: plane += sign c |a|^(2 power) source, where source -1 is 1."""
    if column == BIAS:
        return [(int(is_imaginary), -1, 0, 1)]
    power, passes = max(column - GROWTH, 0), []
    for plane in range(planes):
        if column == PARAMETRIC:
            sign = 1 if is_imaginary else 1 - 2 * plane
        else:
            sign = 2 * plane - 1 if is_imaginary else 1
        passes.append((plane, 1 - plane if is_imaginary else plane, power, sign))
    return passes


def product_table(
    products: Sequence[Mapping[tuple[Factor, ...], complex]], parts: int
) -> tuple[Integers, Floats]:
    """Each field's products of fields, multiplied out into real products of planes."""
    real: dict[tuple[int, ...], float] = defaultdict(float)
    for field, own in enumerate(products):
        for factors, coefficient in own.items():
            expanded: dict[tuple[int, ...], complex] = {(): coefficient}
            for component, is_conjugate in factors:
                before, expanded = expanded, defaultdict(complex)
                for planes, c in before.items():
                    for part, unit in enumerate((1, -1j if is_conjugate else 1j)[:parts]):
                        expanded[tuple(sorted((*planes, parts * component + part)))] += c * unit
            for planes, c in expanded.items():
                for part, value in enumerate((c.real, c.imag)[:parts]):
                    real[parts * field + part, len(planes), *planes] += value
    rows = [row for row, value in real.items() if value]
    table = np.zeros((len(rows), max([FACTORS + 2, *map(len, rows)])), np.int64)
    for k, row in enumerate(rows):
        table[k, : len(row)] = row
    return table, np.array([real[row] for row in rows], float)


def tables(
    monomials: Sequence[Monomials],
    products: tuple[Integers, Floats],
    count: int,
    ndim: int,
    parts: int,
) -> Tables:
    """The coefficients of each field's `monomials` at `count` times."""
    entries = [(f, _column(powers), c) for f, own in enumerate(monomials) for powers, c in own]
    columns = max([GROWTH + 1, *(column for _, column, _ in entries)]) + 1
    uniform = np.zeros((count, len(monomials), columns), complex)
    passes: list[tuple[int, ...]] = []
    data: list[Floats] = []

    def placed(factor: Any) -> list[tuple[int, ...]]:
        """Store the real and any imaginary part. Return the start and the strides of each."""
        # The axes are time and three of space, where those that the grid lacks have length 1.
        sizes = (*[1] * (ndim + 1), *np.shape(factor))
        shape = (sizes[-ndim - 1], *(1, 1, *sizes[-ndim:])[-3:])
        strides = [math.prod(shape[k + 1 :]) * (shape[k] > 1) for k in range(4)]
        places = []
        for array in (factor.real, factor.imag) if np.iscomplexobj(factor) else (factor,):
            places.append((sum(map(len, data)), *strides))
            data.extend([np.ravel(array), np.zeros(-np.size(array) % LANES)])
        return places

    for field, column, coefficient in entries:
        is_separable = isinstance(coefficient, Separable)
        for f, g in coefficient.summands if is_separable else [(1.0, coefficient)]:
            if max(np.shape(g)[-ndim:], default=1) == 1:
                uniform[:, field, column] += np.ravel(g)
                continue
            first = field * parts
            for (i, of_row), (j, of_cell) in product(enumerate(placed(f)), enumerate(placed(g))):
                for plane, source, power, sign in _passes(column, i != j, parts):
                    planes = first + plane, source if source < 0 else first + source
                    passes.append((*planes, power, -sign if i and j else sign, *of_row, *of_cell))
    values = aligned_zeros(sum(map(len, data)) + LANES)
    if data:
        np.concatenate(data, out=values[:-LANES])
    return Tables(uniform, np.array(passes, np.int64).reshape(-1, PASS_COLUMNS), values, *products)


def aligned_zeros(size: int) -> NDArray[np.float64]:
    """An array that starts on a cache line."""
    block = np.zeros(size + 8)
    return block[-block.ctypes.data // 8 % 8 :][:size]

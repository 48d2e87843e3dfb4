"""Scales that bring the pivots near 1, so that single precision has the range for any units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import csr_arrays, kernel, line_maxima, sizes_product
from ..._support.scaling import evening, inverse_powers, scaled

WEAK = 1e-3  # a diagonal entry this far below what its neighbours will add to it is no pivot
ASYMMETRY = 1e-14  # assembly leaves a symmetric matrix with rounding errors of up to this


@dataclass(frozen=True, eq=False)
class Equilibration:
    """What the factorisation needs to know of A's values beforehand."""

    rows: np.ndarray  # powers of two
    columns: np.ndarray  # the same as the rows', if A is symmetric
    is_symmetric: bool  # A = Aᵀ, but for rounding
    is_weak: np.ndarray  # for each unknown: is its diagonal entry zero, or as good as zero?


def equilibration_of(A: sp.csr_array) -> Equilibration:
    both, is_weak = _by_the_diagonal(A)
    v = both * np.random.default_rng(0).uniform(1, 2, len(both))
    with np.errstate(all="ignore"):
        is_symmetric = bool((abs(A @ v - A.T @ v) <= ASYMMETRY * sizes_product(A, v)).all())
    if is_symmetric:
        return Equilibration(both, both, True, is_weak)
    rows, columns = map(evening, line_maxima(A))
    both, is_weak = _by_the_diagonal(scaled(A, rows, columns))
    rows, columns = (both if x is None else x * both for x in (rows, columns))
    return Equilibration(rows, columns, False, is_weak)


def _by_the_diagonal(A: sp.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """One scale for a row and its column; and which diagonal entries are weak.

    Eliminating the neighbours adds about Σ |a_ij|² / |a_jj| to a_ii. That stands in for a weak one.
    """
    diagonal, largest, gains = np.zeros((3, A.shape[0]))
    _diagonal_and_largest(*csr_arrays(A), diagonal, largest)
    is_pivot = diagonal > WEAK**2 * largest  # or two weak neighbours would each inflate the other
    roots = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=is_pivot)
    _sum_squares(*csr_arrays(A), roots, gains)
    is_weak = diagonal <= WEAK * gains
    sizes = np.where(is_weak, gains, diagonal)
    return inverse_powers(np.sqrt(np.where(sizes > 0, sizes, largest))), is_weak


@kernel
def _diagonal_and_largest(starts: Any, indices: Any, values: Any, diagonal: Any, most: Any) -> None:
    for i in range(len(diagonal)):
        largest = 0.0
        for p in range(starts[i], starts[i + 1]):
            size = abs(values[p].real) + abs(values[p].imag)
            largest = size if size > largest else largest
            if indices[p] == i:
                diagonal[i] = size
        most[i] = largest


@kernel
def _sum_squares(starts: Any, indices: Any, values: Any, weights: Any, sums: Any) -> None:
    for i in range(len(sums)):
        total = 0.0
        for p in range(starts[i], starts[i + 1]):
            weight = weights[indices[p]]
            total += (values[p].real * weight) ** 2 + (values[p].imag * weight) ** 2
        sums[i] = total

"""The dense partial factorisation of a front, one block of columns at a time.

For a block, with F the part of the front that is not yet eliminated,

    F = [L₁] D [U₁ᵀ U₂ᵀ] + [0 0]      `factor_diagonal` finds L₁, D and U₁,
        [L₂]               [0 S]      `factor_below` L₂ and U₂, and `update_rest` S.

W = U D is kept while it is needed. Within a block the columns go in panels, and a pivot is chosen
within its panel. In place of a panel's triangular factor, L and U store its inverse, with the
pivoting folded in. So all else, here and in the sweeps, is a matrix product. To invert the whole
panel instead would lose many digits.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._support.kernels import inline, kernel, times
from ..._support.kernels.blas import gemm

PANEL = 32  # columns among which a pivot is chosen
STRIP = 256  # rows of S that one product updates
CORNER = 48  # and near the diagonal of a symmetric S, where a square product is half wasted


class Arithmetic(NamedTuple):
    gemm: int  # the address of BLAS's routine
    symmetric: bool
    least_pivot: float  # a smaller one is raised to this
    negligible: float  # products of smaller entries would be subnormal, which is slow


@inline
def _size(a: Any) -> Any:
    return abs(a.real) + abs(a.imag)


@inline
def _swap(u: Any, v: Any) -> None:
    for j in range(len(u)):
        u[j], v[j] = v[j], u[j]


@inline
def _subtract(factor: Any, u: Any, v: Any) -> None:
    for j in range(len(u)):
        v[j] -= times(factor, u[j])


@kernel
def _invert_panel(how: Any, F: Any, G: Any, H: Any, inverse_pivots: Any, a: int, b: int) -> None:
    """Gaussian elimination on S = F[a:b, a:b], until G S Hᵀ = D. If S is symmetric, H is G."""
    width = b - a
    for i in range(width):
        for j in range(width):
            G[a + i, a + j] = H[a + i, a + j] = i == j
            if how.symmetric and j > i:
                F[a + i, a + j] = F[a + j, a + i]
    for k in range(a, b):
        best, largest = k, -1.0
        for i in range(k, b):
            size = _size(F[i, i if how.symmetric else k])
            if size > largest:
                best, largest = i, size
        _swap(F[k, k:b], F[best, k:b])
        _swap(G[k, a:b], G[best, a:b])
        if how.symmetric:
            _swap(F[k:b, k], F[k:b, best])
        if largest < how.least_pivot:
            F[k, k] = how.least_pivot if F[k, k].real >= 0 else -how.least_pivot
        inverse_pivots[k] = 1 / F[k, k]
        inverse = inverse_pivots[k]
        for i in range(k + 1, b):
            factor = times(F[i, k], inverse)
            _subtract(factor, F[k, k + 1 : b], F[i, k + 1 : b])
            _subtract(factor, G[k, a:b], G[i, a:b])
            if not how.symmetric:
                _subtract(times(F[k, i], inverse), H[k, a : k + 1], H[i, a : k + 1])


@kernel
def _catch_up(how: Any, F: Any, L: Any, W: Any, a: int, b: int, start: int, stop: int) -> None:
    """Update the panel's rows and columns from `start` to `stop` by the earlier panels."""
    if a > 0 and start < stop:
        gemm(how.gemm, "NT", -1, L[start:stop, :a], W[a:b, :a], 1, F[start:stop, a:b])
        start = max(start, b)
        if not how.symmetric and start < stop:
            gemm(how.gemm, "NT", -1, L[a:b, :a], W[start:stop, :a], 1, F[a:b, start:stop])


@kernel
def _divide(
    how: Any, F: Any, L: Any, U: Any, W: Any, inverses: Any, a: int, b: int, start: int, stop: int
) -> None:
    """The panel's columns of L, U and W, in the rows from `start` to `stop`."""
    if start >= stop:
        return
    if how.symmetric:
        gemm(how.gemm, "NT", 1, F[start:stop, a:b], L[a:b, a:b], 0, W[start:stop, a:b])
    else:
        gemm(how.gemm, "TT", 1, F[a:b, start:stop], L[a:b, a:b], 0, W[start:stop, a:b])
        gemm(how.gemm, "NT", 1, F[start:stop, a:b], U[a:b, a:b], 0, L[start:stop, a:b])
    zero, scales = W.dtype.type(0), inverses[a:b]
    for i in range(start, stop):
        w, u, l = W[i, a:b], U[i, a:b], L[i, a:b]
        for j in range(b - a):
            w[j] = zero if _size(w[j]) < how.negligible else w[j]
            u[j] = times(w[j], scales[j])
        if not how.symmetric:
            for j in range(b - a):
                l[j] = zero if _size(l[j]) < how.negligible else times(l[j], scales[j])


@kernel
def factor_diagonal(how: Any, F: Any, L: Any, U: Any, W: Any, inverse_pivots: Any) -> None:
    width = L.shape[1]
    for a in range(0, width, PANEL):
        b = min(a + PANEL, width)
        _catch_up(how, F, L, W, a, b, a, width)
        _invert_panel(how, F, L, U, inverse_pivots, a, b)
        _divide(how, F, L, U, W, inverse_pivots, a, b, b, width)


@kernel
def factor_below(
    how: Any, F: Any, L: Any, U: Any, W: Any, inverse_pivots: Any, start: int, stop: int
) -> None:
    for a in range(0, L.shape[1], PANEL):
        b = min(a + PANEL, L.shape[1])
        _catch_up(how, F, L, W, a, b, start, stop)
        _divide(how, F, L, U, W, inverse_pivots, a, b, start, stop)


@kernel
def update_rest(how: Any, F: Any, L: Any, W: Any, start: int, stop: int) -> None:
    """Subtract L₂ W₂ᵀ from the rows from `start` to `stop`."""
    size, width = L.shape
    end = start if how.symmetric else size
    if width < end:
        gemm(how.gemm, "NT", -1, L[start:stop], W[width:end, :width], 1, F[start:stop, width:end])
    if how.symmetric:
        for a in range(start, stop, CORNER):
            b = min(a + CORNER, stop)
            gemm(how.gemm, "NT", -1, L[a:b], W[start:b, :width], 1, F[a:b, start:b])


def arithmetic(address: int, dtype: np.dtype, symmetric: bool) -> Arithmetic:
    limits = np.finfo(dtype)
    least_pivot = 1e-6 if limits.bits == 32 else 1e-14
    return Arithmetic(address, symmetric, least_pivot, 100 * float(np.sqrt(limits.tiny)))

"""A dense matrix times a few columns, for use inside a kernel.

BLAS first copies the matrix into a layout of its own, which pays only if each entry is used many
times. In a solve with sparse factors that took a third of the time for 64 columns, and most of it
for one. Here four rows of the product stay in registers while the matrix streams past.
"""

from typing import Any

from numba import uintp

from .compiler import FEATURES, inline, kernel
from .scalars import times
from .simd import axpy, contiguous, load, prefetch, store, zeros

LINE = 64  # bytes; X must be one column, or have rows of whole cache lines
# Bytes in a strip. Four of the widest fill half of the vector registers.
WIDE = 2 * LINE if "+avx512f" in FEATURES else LINE
DEPTH = 32  # rows of X in one pass over a transposed matrix, so that both stay in the first cache


@inline
def _tile(A: Any, X: Any, out: Any, sign: Any, i: int, c: int, a: int, b: int, zero: Any) -> None:
    """One strip of out[i:i + 4] += sign A[i:i + 4, a:b] X[a:b]. The last row stands in for more."""
    last = len(A) - 1
    i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
    y0 = y1 = y2 = y3 = zero
    for k in range(uintp(a), uintp(b)):
        x = load(X, k, c, zero)
        y0, y1 = axpy(A[uintp(i), k], x, y0), axpy(A[uintp(i1), k], x, y1)
        y2, y3 = axpy(A[uintp(i2), k], x, y2), axpy(A[uintp(i3), k], x, y3)
    y0, y1 = axpy(sign, y0, load(out, i, c, zero)), axpy(sign, y1, load(out, i1, c, zero))
    y2, y3 = axpy(sign, y2, load(out, i2, c, zero)), axpy(sign, y3, load(out, i3, c, zero))
    store(out, i, c, y0)
    store(out, i1, c, y1)
    store(out, i2, c, y2)
    store(out, i3, c, y3)


@kernel
def _add_to_vector(factor: Any, A: Any, x: Any, out: Any) -> None:
    """With one column, the vectors run along the rows in which A is stored."""
    if A.strides[0] < A.strides[1]:
        for k in range(len(x)):
            line, weight = contiguous(A[:, k]), times(factor, x[k])
            for i in range(len(out)):
                out[i] += times(weight, line[i])
    else:
        for i in range(len(out)):
            line, total = contiguous(A[i]), out.dtype.type(0)
            for k in range(len(x)):
                total += times(line[k], x[k])
            out[i] += times(factor, total)


@kernel
def add_product(sign: float, A: Any, X: Any, out: Any) -> None:
    """out += sign A X, for a part of a row-major matrix A or of its transpose."""
    rows, inner = A.shape
    s, size, factor = X.shape[1], X.itemsize, X.dtype.type(sign)
    if s == 1:
        _add_to_vector(factor, A, contiguous(X[:, 0]), contiguous(out[:, 0]))
        return
    is_transposed = A.strides[0] < A.strides[1]
    depth = DEPTH if is_transposed else max(inner, 1)
    for a in range(0, inner, depth):
        b = min(a + depth, inner)
        for i in range(0, rows, 4):
            if is_transposed and i * size % LINE == 0:  # the processor cannot foresee these
                for k in range(b, b + DEPTH):
                    prefetch(A, i, k, zeros(X, LINE))
            c = 0
            while (s - c) * size >= WIDE:
                _tile(A, X, out, factor, i, c, a, b, zeros(X, WIDE))
                c += WIDE // size
            if c < s:
                _tile(A, X, out, factor, i, c, a, b, zeros(X, LINE))

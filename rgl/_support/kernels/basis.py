"""Passes over a contiguous basis: an array of blocks, each treated as one long vector.

A pass works on a tile of every block before it moves on, so the tile it updates
stays in cache and the basis is read once. Taking four blocks at a time keeps
enough loads in flight to reach the memory's bandwidth. The loops use unsigned indices
and no slices, since slices take Numba twice as long to compile.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from numba import uintp
from numpy.typing import ArrayLike

from .arrays import read_only
from .compiler import kernel
from .scalars import times
from .threads import spread

TILE = 2048


@kernel
def _combine(Q: Any, which: Any, c: Any, beta: Any, out: Any, start: int, stop: int) -> None:
    """`c` is padded with zeros, so past the end of `which` its last block can stand in."""
    last = len(which) - 1
    for first in range(start, stop, TILE):
        tile = range(uintp(first), uintp(min(first + TILE, stop)))
        if beta == 0:  # `out` may hold NaN
            for t in tile:
                out[t] = 0
        for i in range(0, len(which), 4):
            k0, k1 = which[i], which[min(i + 1, last)]
            k2, k3 = which[min(i + 2, last)], which[min(i + 3, last)]
            c0, c1, c2, c3 = c[i], c[i + 1], c[i + 2], c[i + 3]
            keep = beta if i == 0 else out.dtype.type(1)
            for t in tile:
                total = times(keep, out[t]) + times(c0, Q[k0, t]) + times(c1, Q[k1, t])
                out[t] = total + times(c2, Q[k2, t]) + times(c3, Q[k3, t])


def combine(
    Q: np.ndarray, c: ArrayLike, out: np.ndarray, beta: complex = 0.0, which: Any = None
) -> np.ndarray:
    """out = beta out + sum_i c[i] Q[which[i]], by default over all of Q."""
    which = np.arange(len(Q)) if which is None else which
    if len(which) == 0:
        with np.errstate(all="ignore"):
            return np.multiply(out if beta else 0.0, beta, out=out)
    flat, padded = read_only(Q.reshape(len(Q), out.size)), np.zeros(len(which) + 3, out.dtype)
    padded[:-3] = c
    operands = flat, which, padded, out.dtype.type(beta), out.reshape(-1)
    spread(partial(_combine, *operands), out.size, (len(which) + 2) * out.nbytes)
    return out


@kernel
def _inner_products(Q: Any, sums: Any, start: int, stop: int) -> None:
    last = len(Q) - 1
    for first in range(start, stop, TILE):
        for i in range(0, len(Q), 4):
            k1, k2, k3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = Q.dtype.type(0)
            for t in range(uintp(first), uintp(min(first + TILE, stop))):
                u, v = Q[last - 1, t], Q[last, t]
                p0, p1 = Q[i, t].conjugate(), Q[k1, t].conjugate()
                p2, p3 = Q[k2, t].conjugate(), Q[k3, t].conjugate()
                u0, u1 = u0 + times(p0, u), u1 + times(p1, u)
                u2, u3 = u2 + times(p2, u), u3 + times(p3, u)
                v0, v1 = v0 + times(p0, v), v1 + times(p1, v)
                v2, v3 = v2 + times(p2, v), v3 + times(p3, v)
            with_u, with_v = (u0, u1, u2, u3), (v0, v1, v2, v3)
            for k in range(4):
                sums[0, i + k] += with_u[k]
                sums[1, i + k] += with_v[k]


def inner_products(Q: np.ndarray) -> np.ndarray:
    """Two rows: <Q[i], Q[-2]>_F and <Q[i], Q[-1]>_F for every i, conjugating Q[i]."""
    flat = Q.reshape(len(Q), Q.size // len(Q))

    def part(start: int, stop: int) -> np.ndarray:
        sums = np.zeros((2, len(Q) + 3), np.promote_types(Q.dtype, float))
        _inner_products(flat, sums, start, stop)
        return sums[:, : len(Q)]

    return reduce(np.add, spread(part, flat.shape[1], Q.nbytes))


@kernel
def _column_squares(X: Any, weights: Any, sums: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        weight = weights[i] if len(weights) else 1.0
        for c in range(X.shape[1]):
            entry = weight * X[i, c]
            sums[c] += entry * entry


def column_norms(X: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The 2-norm of each column of diag(weights) X, also where its square is out of range."""
    reals = read_only(X.view(X.real.dtype))

    def part(start: int, stop: int) -> np.ndarray:
        sums = np.zeros(reals.shape[1])
        _column_squares(reals, sums[:0] if weights is None else weights, sums, start, stop)
        return sums

    with np.errstate(over="ignore", invalid="ignore"):
        squares = reduce(np.add, spread(part, len(X), X.nbytes))
        norms = np.sqrt(squares[::2] + squares[1::2] if np.iscomplexobj(X) else squares)
        for c in np.flatnonzero((norms < 1e-140) | (norms > 1e140)):
            sizes = np.abs(X[:, c]).astype(float) * (1.0 if weights is None else weights)
            if (largest := sizes.max(initial=0)) > 0:
                norms[c] = largest * np.sqrt(np.sum((sizes / largest) ** 2))
    return norms


@kernel
def _mix_columns(X: Any, weights: Any, out: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        total = out.dtype.type(0)
        for c in range(len(weights)):
            total += times(weights[c], X[i, c])
        out[i, 0] = total


def mix_columns(X: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """X @ weights as a block of one column, without waking the threads of BLAS."""
    out = np.empty((len(X), 1), X.dtype)
    spread(lambda a, b: _mix_columns(read_only(X), weights, out, a, b), len(X), X.nbytes)
    return out

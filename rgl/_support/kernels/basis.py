"""Passes over a contiguous basis: an array of blocks, each treated as one long vector.

A pass works on a tile of every block before it moves on, so the tile it updates
stays in cache and the basis is read once. Taking four blocks at a time keeps
enough loads in flight to reach the memory's bandwidth.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import read_only
from .compiler import inline, kernel
from .scalars import times
from .threads import spread

TILE = 2048


@inline
def _four(Q: Any, which: Any, i: int, start: int, stop: int) -> Any:
    """Tiles of the blocks which[i] to which[i + 3]. Past the end, the last stands in."""
    last = len(which) - 1
    return (
        Q[which[i], start:stop],
        Q[which[min(i + 1, last)], start:stop],
        Q[which[min(i + 2, last)], start:stop],
        Q[which[min(i + 3, last)], start:stop],
    )


@inline
def _or_zero(c: Any, i: int) -> Any:
    return c[i] if i < len(c) else c.dtype.type(0)


@kernel
def _combine(Q: Any, which: Any, c: Any, beta: Any, out: Any, start: int, stop: int) -> None:
    for first in range(start, stop, TILE):
        last = min(first + TILE, stop)
        w = out[first:last]
        if beta == 0:
            for t in range(len(w)):
                w[t] = 0
        elif len(which) == 0:
            for t in range(len(w)):
                w[t] = times(beta, w[t])
        for i in range(0, len(which), 4):
            q0, q1, q2, q3 = _four(Q, which, i, first, last)
            c0, c1, c2, c3 = c[i], _or_zero(c, i + 1), _or_zero(c, i + 2), _or_zero(c, i + 3)
            keep = beta if i == 0 else out.dtype.type(1)
            for t in range(len(w)):
                total = times(keep, w[t]) + times(c0, q0[t]) + times(c1, q1[t])
                w[t] = total + times(c2, q2[t]) + times(c3, q3[t])


def combine(
    Q: np.ndarray, c: ArrayLike, out: np.ndarray, beta: complex = 0.0, which: Any = None
) -> np.ndarray:
    """out = beta out + sum_i c[i] Q[which[i]], by default over all of Q."""
    which = np.arange(len(Q)) if which is None else which
    flat = read_only(Q.reshape(len(Q), out.size))
    operands = flat, which, np.array(c, out.dtype), out.dtype.type(beta), out.reshape(-1)
    spread(partial(_combine, *operands), out.size, (len(which) + 2) * out.nbytes)
    return out


@kernel
def _inner_products(Q: Any, which: Any, sums: Any, start: int, stop: int) -> None:
    for first in range(start, stop, TILE):
        last = min(first + TILE, stop)
        u, v = Q[-2, first:last], Q[-1, first:last]
        for i in range(0, len(which), 4):
            q0, q1, q2, q3 = _four(Q, which, i, first, last)
            u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = Q.dtype.type(0)
            for t in range(len(u)):
                p0, p1 = q0[t].conjugate(), q1[t].conjugate()
                p2, p3 = q2[t].conjugate(), q3[t].conjugate()
                u0, u1 = u0 + times(p0, u[t]), u1 + times(p1, u[t])
                u2, u3 = u2 + times(p2, u[t]), u3 + times(p3, u[t])
                v0, v1 = v0 + times(p0, v[t]), v1 + times(p1, v[t])
                v2, v3 = v2 + times(p2, v[t]), v3 + times(p3, v[t])
            for k, (with_u, with_v) in enumerate(((u0, v0), (u1, v1), (u2, v2), (u3, v3))):
                sums[0, i + k] += with_u
                sums[1, i + k] += with_v


def inner_products(Q: np.ndarray) -> np.ndarray:
    """Two rows: <Q[i], Q[-2]>_F and <Q[i], Q[-1]>_F for every i, conjugating Q[i]."""
    flat = Q.reshape(len(Q), Q.size // len(Q))

    def part(start: int, stop: int) -> np.ndarray:
        sums = np.zeros((2, len(Q) + 3), np.promote_types(Q.dtype, float))
        _inner_products(flat, np.arange(len(Q)), sums, start, stop)
        return sums[:, : len(Q)]

    return reduce(np.add, spread(part, flat.shape[1], Q.nbytes))


@kernel
def _column_squares(X: Any, weights: Any, sums: Any, start: int, stop: int) -> None:
    for i in range(start, stop):
        weight = weights[i] if len(weights) else 1.0
        for c in range(X.shape[1]):
            sums[c] += (weight * X[i, c]) ** 2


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

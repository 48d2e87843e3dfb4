"""The smallest polynomials with p(0) = 1 on a finite set, without a Vandermonde matrix."""

from collections.abc import Callable

import numpy as np

from .._support.kernels import combine, inner_products, serial_blas
from .._support.runtime import memory
from .._support.team import Team
from ..arnoldi.basis import breaks_down, scale
from ..arnoldi.least_squares import LeastSquares

GAP = 1.01  # Lawson's iteration stops when its upper value is this close to its lower one
MOST_SWEEPS = 40
BUDGET = 4e9  # for all of Lawson's sweeps, in multiplications
PART = 2048  # nodes that a sweep takes at a time, so that it stores no second basis
LARGEST = 1e130  # of a polynomial at 0, if its square is not to overflow
SPREAD = 2e-14  # over which the copies of a repeated eigenvalue are laid out, relative to it
LEAST_GAP = 2 * np.finfo(float).eps  # between two columns' copies, over the largest eigenvalue
SPLIT = 1e-13  # between two copies: enough for Lawson's iteration not to turn on rounding


def orthonormal_krylov(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Arnoldi with Gram-Schmidt repeated: the basis as rows, and the columns of H.

    Unlike the solvers' process, it stays orthonormal long after GMRES has converged.
    """
    memory.require((steps + 1) * start.nbytes, f"a basis of {steps} steps", "take fewer steps")
    Q, columns = np.empty((steps + 1, len(start)), start.dtype), []
    Q[0] = start / abs(start).max()
    scale(Q[0], Team().norm(Q[0, :, None]))
    for j in range(1, steps + 1):
        Q[j], h = apply(Q[j - 1]), np.zeros(j + 1, Q.dtype)
        for again, first in enumerate([max(j - 2, 0), 0, 0]):  # most cancels against the last two
            c = inner_products(Q[first : j + 1])[1, :-1]
            h[first:j] += c
            h[j] = norm = Team().norm(combine(Q[first:j], -c, Q[j], 1.0)[:, None])
            if again and np.linalg.norm(c) < norm:  # so little has cancelled, that this is enough
                break
        columns.append(h)
        if breaks_down(h):
            return Q[:j], columns
        scale(Q[j], norm)
    return Q, columns


def least_residuals(columns: list[np.ndarray], steps: int) -> np.ndarray:
    """Those of GMRES, over the first, from the columns of its Hessenberg matrix."""
    projected, residuals = LeastSquares(1.0), [1.0]
    for h in columns:
        projected.append(h)
        residuals.append(projected.residual)
    return np.pad(residuals, (0, steps - len(columns)), "edge")


def weighted_minima(
    nodes: np.ndarray, weights: np.ndarray, degree: int, error: float
) -> np.ndarray:
    """For k = 0 .. degree, the least root of sum_ij weights_ij |p(nodes_i)|² over p of degree k.

    The weights sum to 1, and have a column for each right-hand side. At a node 0 every p is 1.
    On the other nodes this is GMRES on a diagonal matrix, from the roots of the weights.
    Rounding may move a node by `error`.
    """
    is_zero = nodes == 0
    null, rest = weights[is_zero].sum(), weights[~is_zero].sum()
    if not rest:
        return np.ones(degree + 1)
    # A polynomial cannot remove more copies than its degree, so further columns are merged.
    s = weights.shape[1]
    weights = np.add.reduceat(weights, np.linspace(0, s, min(s, degree + 1), False, dtype=int), 1)
    largest = abs(nodes).max()
    copies, shares = _spread(nodes[~is_zero] / largest, weights[~is_zero], error / largest)
    # At the degree of the number of nodes the theorem gives 0, and rounding alone decides the run.
    start, last = np.sqrt(shares).astype(copies.dtype), min(degree, len(nodes))
    _, columns = orthonormal_krylov(copies.__mul__, start, last)
    return np.hypot(np.sqrt(null), np.sqrt(rest) * least_residuals(columns, degree))


def _spread(nodes: np.ndarray, weights: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Give each column its own copy of each node, and space the copies over the `width`.

    Global GMRES is GMRES on I ⊗ A, which has each eigenvalue of A once for every column. Rounding
    parts these copies, and those of a repeated eigenvalue, so a run must remove an outlier again
    and again. Merged, the copies would give a curve that only exact arithmetic can keep below.
    """
    values, group, repeats = np.unique(nodes, return_inverse=True, return_counts=True)
    # The copies in one eigenspace share its weight equally, since its basis is arbitrary.
    shares = np.column_stack([np.bincount(group, column) / repeats for column in weights.T])
    centres = np.cumsum(repeats) - (repeats + 1) / 2
    offsets = (np.arange(len(nodes)) - np.repeat(centres, repeats)) / np.repeat(repeats, repeats)
    rows = np.repeat(values, repeats) * (1 + SPREAD * offsets)
    s = weights.shape[1]
    copies = np.add.outer(rows, max(width / s, LEAST_GAP) * (np.arange(s) - (s - 1) / 2))
    return copies.ravel(), np.repeat(shares, repeats, axis=0).ravel()


def minimax(nodes: np.ndarray, degree: int) -> np.ndarray:
    """For k = 0 .. degree, an upper value of min max_i |p(nodes_i)| over p of degree k.

    Every polynomial gives an upper value, so a large problem can make do with a few degrees.
    A repeated node counts as two that are nearly equal, for the reason given at `_spread`.
    """
    if not nodes.all():
        return np.ones(degree + 1)
    nodes, copies = np.unique(nodes / abs(nodes).max(), return_counts=True)
    nodes = np.concatenate([nodes, nodes[copies > 1] * (1 + SPLIT)])
    n = len(nodes)
    Q, columns = orthonormal_krylov(nodes.__mul__, np.ones_like(nodes), min(degree, n))
    upper = np.minimum(n**0.5 * least_residuals(columns, degree), 1)
    at_zero = [Q[0, 0]]  # Q's rows are polynomials on the nodes, and H is their recurrence
    while len(at_zero) < len(Q) and abs(at_zero[-1]) < LARGEST:
        h = columns[len(at_zero) - 1]
        at_zero.append(-h[:-1] @ at_zero / h[-1])

    top = len(at_zero) - 1
    sweep = n * top * (top + 10) * (4 if np.iscomplexobj(nodes) else 1)  # at the top degree
    affordable = BUDGET / (sweep + 1e6)
    sweeps = int(np.clip(affordable / 2, 3, MOST_SWEEPS))
    rungs = int(np.clip(2 * affordable / sweeps, 1, max(top, 1)))
    for size in np.ceil(1 + top * np.arange(1, rungs + 1) / rungs).astype(int):
        upper[:size] = np.minimum(upper[:size], _lawson(Q[:size], np.array(at_zero[:size]), sweeps))
    return np.minimum.accumulate(upper)


@serial_blas()
def _lawson(Q: np.ndarray, at_zero: np.ndarray, sweeps: int) -> np.ndarray:
    """Move weight to where the least polynomial is largest. Returns max |p| for each degree."""
    weights, least = np.full(Q.shape[1], 1 / Q.shape[1]), np.inf
    parts = [slice(start, start + PART) for start in range(0, len(weights), PART)]
    for _ in range(sweeps):
        scaled = (Q[:, part] * np.sqrt(weights[part]) for part in parts)
        C = np.tril(np.linalg.inv(np.linalg.cholesky(sum(S @ S.conj().T for S in scaled))))
        y = C @ at_zero  # of the polynomials C Q, which are orthonormal for these weights
        p = np.cumsum(y.conj()[:, None] * C, axis=0)  # the least of each degree, in the basis Q
        p /= (p @ at_zero)[:, None]
        size = abs(p[-1] @ Q)
        if size.max() < least:
            least, best = size.max(), p
        if least <= GAP / np.linalg.norm(y):
            break
        weights *= size / size.max()
        weights = np.maximum(weights / weights.sum(), 1e-12)  # so that p shows at every node
    return np.max([abs(best @ Q[:, part]).max(axis=1) for part in parts], axis=0)

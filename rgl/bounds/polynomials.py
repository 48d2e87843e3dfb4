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
SPREAD = 2e-14  # over which the copies of an eigenvalue are laid out: some hundred rounding errors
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


def weighted_minima(nodes: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
    """For k = 0 .. degree, the least root of sum_i weights_i |p(nodes_i)|² over p of degree k.

    This is GMRES on diag(nodes) from sqrt(weights), which sum to 1.
    """
    nodes, weights = _spread(nodes / (abs(nodes).max() or 1), weights)
    _, columns = orthonormal_krylov(nodes.__mul__, np.sqrt(weights).astype(nodes.dtype), degree)
    return least_residuals(columns, degree)


def _spread(nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The copies of each eigenvalue spaced evenly over a tiny interval, with equal weights.

    Rounding makes GMRES remove a repeated outlier again and again, as if it were such a cluster.
    Merged, the copies would give a curve that only exact arithmetic can keep below. Left as they
    are, they would give one that depends on the processor. Spread, they give the same to about
    three digits. Several columns repeat every eigenvalue in the same way, which is not allowed for.
    """
    values, group, counts = np.unique(nodes, return_inverse=True, return_counts=True)
    centres = np.cumsum(counts) - (counts + 1) / 2
    offsets = (np.arange(len(nodes)) - np.repeat(centres, counts)) / np.repeat(counts, counts)
    shares = np.bincount(group, weights) / counts
    return np.repeat(values, counts) * (1 + SPREAD * offsets), np.repeat(shares, counts)


def minimax(nodes: np.ndarray, degree: int) -> np.ndarray:
    """For k = 0 .. degree, an upper value of min max_i |p(nodes_i)| over p of degree k.

    Every polynomial gives an upper value, so a large problem can make do with a few degrees.
    A repeated node counts as two that are nearly equal, for the reason given at `_spread`.
    """
    nodes, copies = np.unique(nodes / (abs(nodes).max() or 1), return_counts=True)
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

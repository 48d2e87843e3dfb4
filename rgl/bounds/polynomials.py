"""The smallest polynomials with p(0) = 1 on a finite set, without a Vandermonde matrix."""

from collections.abc import Callable

import numpy as np

from .._support.kernels import combine, inner_products
from .._support.runtime import memory
from .._support.team import Team
from ..arnoldi.basis import breaks_down, scale
from ..arnoldi.least_squares import LeastSquares

GAP = 1.01  # Lawson's iteration stops when its upper value is this close to its lower one
MOST_SWEEPS = 40
BUDGET = 4e9  # for all of Lawson's sweeps, in the units of `_cost`


def orthonormal_krylov(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Arnoldi with Gram-Schmidt done twice: the basis as rows, and the columns of H.

    Unlike the solvers' process, it stays orthonormal long after GMRES has converged.
    """
    memory.require((steps + 1) * start.nbytes, f"a basis of {steps} steps", "take fewer steps")
    Q, columns = np.empty((steps + 1, len(start)), start.dtype), []
    Q[0] = start / abs(start).max()
    scale(Q[0], Team().norm(Q[0, :, None]))
    for j in range(1, steps + 1):
        Q[j], h = apply(Q[j - 1]), np.zeros(j + 1, Q.dtype)
        for _ in range(2):
            c = inner_products(Q[: j + 1])[1, :j]
            combine(Q[:j], -c, Q[j], 1.0)
            h[:j] += c
        h[j] = norm = Team().norm(Q[j, :, None])
        columns.append(h)
        if breaks_down(h):
            return Q[:j], columns
        scale(Q[j], norm)
    return Q, columns


def least_squares(
    nodes: np.ndarray, weights: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For k = 0 .. degree, the p_k that minimises sum_i weights_i |p_k(nodes_i)|².

    This is GMRES on diag(nodes) from sqrt(weights), which sum to 1. Returns the root
    of each minimum, each max |p_k| where the weights are positive, and the last |p_k|.
    """
    root = np.sqrt(weights)
    Q, columns = orthonormal_krylov(nodes.__mul__, root.astype(nodes.dtype), degree)
    projected, inverse = LeastSquares(1.0), np.divide(1, root, np.zeros_like(root), where=root > 0)
    minima, maxima, direction = [1.0], [1.0], Q[0]
    size = np.ones_like(root)
    for k, h in enumerate(columns, 1):
        projected.append(h)
        if len(projected.rotations) < k:  # a node is 0
            break
        # The residual is kept as a unit vector and a length, so that nothing cancels.
        c, s = projected.rotations[-1]
        direction = c.conjugate() * Q[k] - s * direction if k < len(Q) else direction
        size = projected.residual * abs(direction) * inverse
        minima.append(projected.residual)
        maxima.append(size.max())
    missing = (0, degree + 1 - len(minima))
    return np.pad(minima, missing, "edge"), np.pad(maxima, missing, "edge"), size


def _cost(n: int, degree: int) -> float:
    return degree * (n * (degree + 10) + 2e5)


def minimax(nodes: np.ndarray, degree: int) -> np.ndarray:
    """For k = 0 .. degree, an upper value of min max_i |p(nodes_i)| over p of degree k.

    Lawson's iteration moves weight to where |p| is largest. Every polynomial met on
    the way gives an upper value, so a large problem can make do with a few degrees.
    """
    nodes = np.unique(nodes)
    n, upper = len(nodes), np.ones(degree + 1)
    degree = min(degree, n)
    affordable = BUDGET / _cost(n, max(degree, 1))  # sweeps at the full degree
    sweeps = int(np.clip(affordable / 2, 3, MOST_SWEEPS))
    rungs = int(np.clip(2 * affordable / sweeps, 1, max(degree, 1)))
    for k in np.unique(np.ceil(degree * np.arange(1, rungs + 1) / rungs).astype(int)):
        weights = np.full(n, 1 / n)
        for _ in range(sweeps):
            lower, maxima, size = least_squares(nodes, weights, k)
            upper[: k + 1] = np.minimum(upper[: k + 1], maxima)
            if upper[k] <= GAP * lower[k]:
                break
            weights *= size / size.max()
            weights = np.maximum(weights / weights.sum(), 1e-12)  # so that p shows at every node
    return np.minimum.accumulate(upper)

"""The GMRES polynomial as a preconditioner, with the added roots of Loe and Morgan.

A few steps of GMRES on one random vector give π(z) = prod (1 - z / θ_i), which is
small on the spectrum. Then p(z) = (1 - π(z)) / z is close to 1 / z.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .. import checks
from ..arnoldi import gl_arnoldi
from ..arnoldi.least_squares import LeastSquares
from ..kernels import Csr, empty_aligned
from ..operators import Operator, OperatorLike, SparseOperator, as_operator
from .base import Preconditioner, times

DEGREE = 50
STABLE = 8  # a degree that is not lowered further
ENOUGH = 1e-3  # a degree that lowers the test residual this far is high enough


def polynomial(A: OperatorLike, degree: int = DEGREE) -> Preconditioner:
    """p(A), where π has `degree` roots or fewer, before some are repeated for stability.

    It needs only products with A. A sparse A is scaled by its diagonal first, if that
    makes π smaller.
    """
    return polynomial_on(as_operator("A", A), degree, 1)


def polynomial_on(A: Operator, degree: int, columns: int) -> Preconditioner:
    """The same, learnt on a block of so many `columns`, as a function of blocks needs."""
    degree = checks.whole_number("degree", degree, 1)
    start, other = np.random.default_rng(0).standard_normal((2, A.shape[0], columns))
    while True:  # a root that only nearly hits an outlying eigenvalue makes π huge there
        M, V = _learnt(A, degree, start), other.astype(A.dtype)
        with np.errstate(all="ignore"):
            left = A.update(M.apply(V, np.empty_like(V)), np.empty_like(V), -1.0, V)
            if degree <= STABLE or np.linalg.norm(left) <= 2 * np.linalg.norm(V):
                return M
        degree = 3 * degree // 4


def _learnt(A: Operator, degree: int, start: np.ndarray) -> Preconditioner:
    quality, roots = _harmonic_ritz_values(A, start, degree)
    enter = None
    if isinstance(A, SparseOperator) and (diagonal := A.matrix.diagonal()).all():
        scaling = sp.diags_array(1 / diagonal)
        scaled = SparseOperator(sp.csr_array(scaling @ A.matrix))
        scaled.tally = A.tally
        if (better := _harmonic_ritz_values(scaled, start, degree))[0] < quality:
            A, enter, roots = scaled, Csr(scaling), better[1]
    if len(roots) == 0:
        raise ValueError('M="polynomial" found no polynomial: GMRES makes no progress on A')
    in_pairs = A.dtype.kind == "f"
    factors = _with_added_roots(_leja_order(roots, in_pairs), roots)[::-1]

    solve = partial(_horner, A, enter, factors)
    return Preconditioner("polynomial", A, solve, isinstance(A, SparseOperator), applies=A)


def _horner(A: Operator, enter: Csr | None, roots: list[complex], B: np.ndarray) -> np.ndarray:
    """p(A) B, by Richardson's iteration with the step lengths 1 / θ."""
    B, in_pairs = B if enter is None else times(enter, B), A.dtype.kind == "f"
    X, new, R = (empty_aligned(B.shape, B.dtype) for _ in range(3))
    X[:] = 0
    for root in roots:
        step = 1 / root
        if in_pairs and root.imag:  # θ and its conjugate at once, in real arithmetic
            A.update(X, R, -1.0, B)
            A.update(R, new, -(abs(step) ** 2), X, 1.0, 2 * step.real)
        else:
            length = step.real if in_pairs else step
            A.update(X, new, -length, B, length, 1.0)
        X, new = new, X
    return X


def _harmonic_ritz_values(A: Operator, start: np.ndarray, degree: int) -> tuple[float, np.ndarray]:
    """The relative GMRES residual, and the roots of its polynomial."""
    H = gl_arnoldi(A, start, min(degree, start.size)).H
    if not np.isfinite(H).all():
        raise ValueError('M="polynomial" cannot be built: A produced NaN or Inf')
    projected, k = LeastSquares(1.0), 0
    while k < H.shape[1] and projected.residual > ENOUGH:
        projected.append(H[: k + 2, k])
        k += 1
    Q, R = np.linalg.qr(H[: k + 1, :k])  # H^H H y = θ H_k^H y, without squaring H
    with np.errstate(all="ignore"):
        roots = scipy.linalg.eigvals(R, Q[:k].conj().T)
    return projected.residual, roots[np.isfinite(roots) & (roots != 0)]


def _leja_order(roots: np.ndarray, in_pairs: bool) -> list[complex]:
    """Each next root is farthest from those before. One member stands for a conjugate pair."""
    left = roots[roots.imag >= 0] if in_pairs else roots
    ordered, distance, score = [], np.zeros(len(left)), abs(left)
    while len(left):
        best = score.argmax()
        ordered.append(root := complex(left[best]))
        left, distance = np.delete(left, best), np.delete(distance, best)
        for member in {root, root.conjugate()} if in_pairs else {root}:
            distance += np.log(np.maximum(abs(left - member), 1e-300))
        score = distance
    return ordered


def _with_added_roots(ordered: list[complex], roots: np.ndarray) -> list[complex]:
    """Repeat each root at which the other factors are so large that rounding would tell."""
    places = list(enumerate(ordered))
    spaced: list[tuple[float, complex]] = list(places)
    for i, root in places:
        others = np.delete(roots, abs(roots - root).argmin())
        digits = np.log10(np.maximum(abs(1 - root / others), 1e-300)).sum()
        copies = max(0, math.ceil((digits - 4) / 14))
        spaced += [(i + (len(ordered) - i) * (c + 1) / copies, root) for c in range(copies)]
    return [root for _, root in sorted(spaced, key=lambda pair: pair[0])]

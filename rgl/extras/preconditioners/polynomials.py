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

from ..._support import checks
from ..._support.kernels import Csr, empty_aligned
from ..._support.operators import Operator, OperatorLike, SparseOperator, as_operator
from ...arnoldi import gl_arnoldi
from ...arnoldi.least_squares import LeastSquares
from .base import Preconditioner, product

DEGREE = 50
STABLE = 8  # a degree that is not lowered further
ENOUGH = 1e-3  # a degree that lowers the test residual this far is high enough
HIT = 1e-14  # what rounding leaves of the factor 1 - z / θ at the eigenvalue that θ stands for
STEEP = 1e4  # a root at which the other factors are larger than this is repeated
MOST_FACTORS = 8  # for each root, since repeating one can call for repeating others
LINEAR = 1e-3  # the most that rounding may add to a residual, beside the one that M is given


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
    while True:
        M, factors = _learnt(A, degree, start)
        has_repeats = len(set(factors)) < len(factors)
        if degree <= STABLE or _is_sound(A, M, other.astype(A.dtype), has_repeats):
            return M
        degree = 3 * degree // 4


@np.errstate(all="ignore")
def _is_sound(A: Operator, M: Operator, V: np.ndarray, has_repeats: bool) -> bool:
    """A root that only nearly hits an outlying eigenvalue makes π huge there.

    And where roots had to be repeated, rounding errors may still grow until M is not linear.
    """

    def residual(V: np.ndarray) -> np.ndarray:
        return A.update(M.apply(V, np.empty_like(V)), np.empty_like(V), -1.0, V)

    R, size = residual(V), np.linalg.norm(V)
    if not np.linalg.norm(R) <= 2 * size:
        return False
    return not has_repeats or bool(np.linalg.norm(residual(3 * V) / 3 - R) <= LINEAR * size)


def _learnt(A: Operator, degree: int, start: np.ndarray) -> tuple[Preconditioner, list[complex]]:
    """p(A), and the roots of π in the order in which they are applied."""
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
    factors = _stable_order(roots, in_pairs)[::-1]

    solve = partial(_horner, A, enter, factors)
    return Preconditioner("polynomial", A, solve, isinstance(A, SparseOperator), applies=A), factors


def _horner(A: Operator, enter: Csr | None, roots: list[complex], B: np.ndarray) -> np.ndarray:
    """p(A) B, by Richardson's iteration with the step lengths 1 / θ."""
    B, in_pairs = B if enter is None else product(enter, B), A.dtype.kind == "f"
    X, new, R = (empty_aligned(B.shape, B.dtype) for _ in range(3))
    X[:] = 0
    for k, root in enumerate(roots):
        step = 1 / root
        length = step.real if in_pairs else step
        if in_pairs and root.imag:  # θ and its conjugate at once, in real arithmetic
            residual = A.update(X, R, -1.0, B) if k else B
            A.update(residual, new, -(abs(step) ** 2), X, 1.0, 2 * length)
        elif k:
            A.update(X, new, -length, B, length, 1.0)
        else:  # X is zero, and needs no product
            np.multiply(B, length, out=new)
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


def _stable_order(roots: np.ndarray, in_pairs: bool) -> list[complex]:
    """Leja's order, with repeats: each next root is the one at which the product so far is largest.

    That product is what amplifies a rounding error. A factor cannot lower it by more than `HIT`,
    even at its own root, so at an outlying root it grows again, and that root is repeated. One
    member stands for a conjugate pair.
    """
    points = roots[roots.imag >= 0] if in_pairs else roots
    digits = np.zeros(len(points))  # of the product, at each root
    is_new = np.ones(len(points), bool)
    ordered: list[complex] = []
    best = abs(points).argmax()
    while True:
        root = complex(points[best])
        ordered.append(root)
        is_new[best] = False
        factor = abs(1 - points / root)
        if in_pairs and root.imag:  # the pair is applied as one factor, and is rounded as one
            factor *= abs(1 - points / root.conjugate())
        digits += np.log10(np.maximum(factor, HIT))
        may_repeat = len(ordered) + is_new.sum() < MOST_FACTORS * len(points)
        is_wanted = is_new | (may_repeat & (digits > math.log10(STEEP * HIT)))
        if not is_wanted.any():
            return ordered
        best = np.where(is_wanted, digits, -np.inf).argmax()

"""RGl-GMRES for L(X) = U V^H, with every block kept as two thin factors.

A block U V^H is sketched from both sides, as (Θ U)(Θ' V)^H. Step j of a cycle:

1. Z_j = M(V_j), and W = L(Z_j), whose factors are those of the terms side by side.
2. Take the coefficients of W along the earlier blocks from the sketches. Subtract, and cut what is
   left to a low rank. That is V_(j+1).
3. Minimise the sketch of R_0 - sum y_j L(Z_j). This uses no Arnoldi relation, so the cuts cannot
   make it false.

A restart forms X and its true residual, on which alone success is claimed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import lstsq, norm, qr, svd

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.operators import Operator, apply_to_any
from ..._support.runtime import memory
from ..._support.runtime.clock import Stopwatch
from ...lyapunov.operator import MatrixOperator
from ...result import Result, Status, message, relative, reported
from ...sketches import DEFAULT_KIND, make_sketch
from .sweep import automatic

CUT, FINEST_CUT = 1e-3, 1e-9  # the relative error of a cut; it is tightened after a poor cycle
POOR = 0.9  # a cycle that leaves more than this share of its residual
ROUNDING = 1e-15  # a residual below this share of ‖L‖ ‖X‖ is rounding error
SPARE = 0.1  # the share of the tolerance that cutting X may use up
OVERSAMPLING = 8  # columns by which a range finder must overshoot the rank
WORK = 6  # copies of its factors that cutting a block needs at most
ENDINGS = {
    "rank": "X needs more than max_rank columns to meet the tolerance. Raise either of them.",
    "memory": "X needs more columns than the memory holds, so it is far from low rank.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Factors:
    """The matrix U V^H. It offers ``X @ W``, `toarray` and the two factors."""

    U: np.ndarray
    V: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.U), len(self.V)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.U, self.V)

    @property
    def rank(self) -> int:
        return int(self.U.shape[1])

    def apply(self, W: np.ndarray, out: np.ndarray) -> None:
        out[:] = self.U @ (self.V.conj().T @ W)

    def __matmul__(self, W: Matrix) -> np.ndarray:
        return apply_to_any(self, W)

    def toarray(self) -> np.ndarray:
        memory.require(math.prod(self.shape) * self.dtype.itemsize, "X as an array", "use X @ W")
        return np.asarray(self.U @ self.V.conj().T)

    def __repr__(self) -> str:
        return "<{} x {} matrix U V^H of rank {}>".format(*self.shape, self.rank)


def solve_low_rank(
    L: MatrixOperator,
    U: Matrix,
    V: Matrix,
    *,
    rtol: float = 1e-8,
    M: str | Callable[[np.ndarray, np.ndarray], tuple[Any, Any]] | None = "auto",
    method: str = "rgl",
    max_rank: int | None = None,
    restart: int = 30,
    maxiter: int = 1000,
    sketch_size: int = 128,
    rng: checks.Seed = None,
) -> Result:
    """Solve L(X) = U V^H for an X of low rank, until ‖U V^H - L(X)‖_F <= rtol ‖U V^H‖_F.

    Parameters
    ----------
    L
        A `MatrixOperator`.
    U, V
        The factors of the right-hand side, of shapes (n, r) and (m, r).
    M
        A function from the two factors of a block R to those of an approximate solution of
        L(X) = R, or None. "auto" is a sweep of ADI if the first two terms are A X + X B, and
        otherwise the inverse of the first term.
    method
        "rgl" takes inner products between sketches of `sketch_size` rows and columns. "gl" takes
        exact ones.
    max_rank
        If X needs more columns than this, or than the memory holds, the solve ends with its best X.
    restart, maxiter
        The most steps of a cycle, and of the solve.

    Returns
    -------
    Result
        Its X has the factors `U` and `V`, and offers ``X @ W`` and `toarray`.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(20), rgl.problems.lyapunov_operator(10)
    >>> L = rgl.MatrixOperator([(A, None), (None, B)])
    >>> result = rgl.solve_low_rank(L, np.ones(400), np.ones(100), rng=0)
    >>> result.converged, result.X.shape
    (True, (400, 100))
    """
    if not isinstance(L, MatrixOperator):
        raise ValueError(f"L must be a MatrixOperator, not {type(L).__name__}")
    U, V = checks.block("U", U), checks.block("V", V)
    if U.shape[1] != V.shape[1]:
        raise ValueError(f"U and V must have as many columns, but have shapes {U.shape}, {V.shape}")
    L, rtol = L.fitted((len(U), len(V))), checks.tolerance("rtol", rtol)
    is_sketched = checks.one_of("method", method, ("rgl", "gl")) == "rgl"
    restart, maxiter = (
        checks.whole_number("restart", restart, 1),
        checks.whole_number("maxiter", maxiter),
    )
    sketch_size = checks.whole_number("sketch_size", sketch_size, 1)
    most = math.inf if max_rank is None else checks.whole_number("max_rank", max_rank, 1)
    with Stopwatch() as stopwatch:
        name, M = (
            automatic(L)
            if isinstance(M, str) and checks.one_of("M", M, ["auto"])
            else ("custom", M)
        )
        if not (M is None or callable(M)):
            raise ValueError('M must be "auto", None, or a function of two factors')
        solve = _Solve(L, Factors(U, V), M, sketch_size * is_sketched, checks.generator(rng))
        status, cause = solve.restarted(rtol * solve.first, restart, maxiter, most)
        return reported(
            Result(
                X=solve.X,
                status=status,
                message=cause or message(status, M is not None),
                iterations=len(solve.history) - 1,
                residual=solve.residual,
                relative_residual=relative(solve.residual, solve.first),
                column_residuals=solve.column_residuals,
                history=np.array(solve.history),
                true_history=None,
                checkpoints=solve.checkpoints,
                minimised="sketched" if is_sketched else "estimate",
                seconds=stopwatch.seconds,
                restart=restart,
                theta=solve.sketches[0],
                algorithm=method,
                preconditioner=None if M is None else name,
            )
        )


class _Solve:
    """It holds the best X so far, with its true residual."""

    def __init__(
        self, L: MatrixOperator, C: Factors, M: Any, sketch_size: int, rng: np.random.Generator
    ) -> None:
        self.L, self.C, self.M, self.rng, self.is_sketched = L, C, M, rng, bool(sketch_size)
        self.sketches = [
            make_sketch(DEFAULT_KIND, sketch_size, n, rng) if 0 != sketch_size < n else None
            for n in C.shape
        ]
        self.size = sum(math.prod(_size(factor, rng) for factor in term) for term in L.terms)
        self.X = Factors(*(np.zeros((n, 1), np.result_type(L.dtype, C.dtype)) for n in C.shape))
        self.R, self.column_residuals = C, _column_norms(C)
        self.first = self.residual = float(math.hypot(*self.column_residuals))
        if not math.isfinite(self.first):
            raise ValueError("U V^H would overflow: scale U or V")
        self.history, self.checkpoints = [self.first], {0: self.first}

    def restarted(self, goal: float, restart: int, maxiter: int, most: float) -> tuple[Status, str]:
        """Run cycles until the true residual meets the `goal`. Return the status and its cause."""
        cut = CUT
        while self.residual > goal:
            if (left := maxiter + 1 - len(self.history)) <= 0:
                return Status.MAXITER, ""
            try:
                correction = self.cycle(goal, min(restart, left), cut)
                X = self.compressed(
                    _sum([1, 1], [self.X, correction]), SPARE * max(goal, cut * self.residual)
                )
            except MemoryError:
                return Status.OUT_OF_MEMORY, ENDINGS["memory"]
            except FloatingPointError:
                return Status.NOT_FINITE, ""
            is_capped, before = X.rank > most, self.residual
            self.consider(_leading(X, min(X.rank, most)))
            if self.residual > max(POOR * before, goal):
                if is_capped:
                    return Status.STAGNATED, ENDINGS["rank"]
                is_rounding = self.residual <= ROUNDING * self.size * norm(self.X.U)
                if is_rounding or (cut <= FINEST_CUT and self.residual > 0.99 * before):
                    return Status.STAGNATED, ""
                cut = max(cut / 100, FINEST_CUT)
        return Status.CONVERGED, ""

    def consider(self, X: Factors) -> None:
        """Form the true residual of X, and keep X if it is the best."""
        R = _sum([1, -1], [self.C, self.image(X)])
        columns = _column_norms(R)
        if (residual := math.hypot(*columns)) < self.residual:
            self.X, self.R, self.residual, self.column_residuals = X, R, residual, columns
        self.checkpoints[len(self.history) - 1] = self.residual

    def cycle(self, goal: float, steps: int, cut: float) -> Factors:
        """Return a correction of X."""
        R0 = _sum([1 / self.residual], [self.R])
        basis, Z, target = [self.cut(R0, cut)], [], self.sketch(R0)
        basis_sketches, images = [self.sketch(basis[0])], []
        # R0 has norm 1. Its factors nearly cancel, so their inner products would not say so.
        start = norm(target) if isinstance(target, np.ndarray) else 1.0
        G, g = np.zeros((0, 0)), []
        for _ in range(steps):
            Z.append(self.preconditioned(basis[-1]))  # step 1
            images.append(self.sketch(W := self.image(Z[-1])))

            column = [_inner(image, images[-1]) for image in images]  # step 3, by normal equations
            G = np.block([[G, np.c_[column[:-1]]], [np.conj(column)]])
            g.append(_inner(images[-1], target))
            scales = np.sqrt(G.diagonal().real) + np.finfo(float).tiny
            y = lstsq(G / scales / scales[:, None], g / scales, 1e-14)[0] / scales
            left = math.sqrt(max(1 - np.vdot(g, y).real / start**2, 1e-14))
            self.history.append(left * self.residual)
            if left <= max(goal / self.residual / 2, 2 * cut, 1e-6):  # the cuts allow no more
                break

            h = [_inner(S, images[-1]) / _inner(S, S) for S in basis_sketches]  # step 2
            rest = self.cut(_sum([1, *np.negative(h)], [W, *basis]), cut)
            if not (length := norm(rest.U)) > 1e-13 * scales[-1]:  # the space has stopped growing
                break
            basis.append(_sum([1 / length], [rest]))
            basis_sketches.append(self.sketch(basis[-1]))
        return _sum(y * self.residual, Z)

    def image(self, X: Factors) -> Factors:
        """L(X). A term A X B has the factors A U and B^H V."""
        lefts = [A @ X.U if A else X.U for A, _ in self.L.terms]
        rights = [(Bt @ X.V.conj()).conj() if Bt else X.V for _, Bt in self.L.terms]
        return _finite(np.hstack(lefts), np.hstack(rights))

    def preconditioned(self, V: Factors) -> Factors:
        if self.M is None:
            return V
        Z = _finite(*(np.reshape(x, (len(x), -1)) for x in self.M(V.U.copy(), V.V.copy())))
        if Z.shape != V.shape or Z.rank != Z.V.shape[1]:
            raise ValueError(f"M must return two factors of a matrix of shape {V.shape}")
        return Z

    def sketch(self, X: Factors) -> Factors | np.ndarray:
        """What inner products are taken of: for Gl-GMRES, X itself."""
        if not self.is_sketched:
            return X
        U, V = (
            theta @ x if theta else x for theta, x in zip(self.sketches, (X.U, X.V), strict=True)
        )
        return np.asarray(U @ V.conj().T)

    def cut(self, X: Factors, share: float = 0.0, error: float = 0.0) -> Factors:
        """Cut X to a low rank, by a range finder, which never forms it. V is then orthonormal.

        What is dropped is about that `share` of X, or the `error`.
        """
        memory.require(WORK * (X.U.nbytes + X.V.nbytes), "a block", "lower max_rank")
        most, width = min(X.rank, *X.shape), 32
        while True:
            width = min(width, most)
            Q = qr(X.U @ (X.V.conj().T @ self.rng.standard_normal((len(X.V), width)))).Q
            right, sigma, left = svd(X.V @ (X.U.conj().T @ Q), full_matrices=False)
            tails = np.hypot.accumulate(sigma[::-1])
            rank = int(np.sum(tails > max(share * tails[-1], 1e-16 * tails[-1], error))) or 1
            if width == most or rank <= width - OVERSAMPLING:
                return Factors(Q @ left[:rank].conj().T * sigma[:rank], right[:, :rank].copy())
            width *= 2

    def compressed(self, X: Factors, allowed: float) -> Factors:
        """Drop the last singular triplets of X, as long as they add no more than that to L(X)."""
        X = self.cut(X, error=allowed / self.size)
        W = self.image(X)
        sizes = (norm(W.U, axis=0) * norm(W.V, axis=0)).reshape(-1, X.rank).sum(axis=0)
        return _leading(X, max(np.count_nonzero(np.hypot.accumulate(sizes[::-1]) > allowed), 1))


def _sum(weights: Any, blocks: Sequence[Factors]) -> Factors:
    """Their factors, side by side."""
    lefts = [weight * block.U for weight, block in zip(weights, blocks, strict=True)]
    return Factors(np.hstack(lefts), np.hstack([block.V for block in blocks]))


def _leading(X: Factors, rank: Any) -> Factors:
    return Factors(X.U[:, :rank].copy(), X.V[:, :rank].copy())


def _finite(U: np.ndarray, V: np.ndarray) -> Factors:
    if not (np.isfinite(U).all() and np.isfinite(V).all()):
        raise FloatingPointError
    return Factors(U, V)


def _inner(X: Any, Y: Any) -> complex:
    """trace(X^H Y), of two sketches or of two blocks."""
    if isinstance(X, Factors):
        return np.vdot(X.V.conj().T @ Y.V, X.U.conj().T @ Y.U).item()  # type: ignore[no-any-return]
    return np.vdot(X, Y).item()  # type: ignore[no-any-return]


def _column_norms(X: Factors) -> np.ndarray:
    """With U = Q T, the columns of X have the norms of those of T V^H."""
    image = X.V @ np.asarray(qr(X.U, mode="r")).conj().T
    largest = abs(image).max(initial=0) or 1
    return np.asarray(norm(image / largest, axis=1) * largest)


def _size(A: Operator | None, rng: np.random.Generator) -> float:
    """A rough upper value of ‖A‖_2, from three steps of the power method."""
    if A is None:
        return 1.0
    x, size = rng.standard_normal(A.shape[0]), 0.0
    with suppress(ValueError):  # the solve itself will tell of NaN
        for _ in range(3):
            x = A @ (x / (norm(x) or 1))
            size = max(size, float(norm(x)))
    return 2 * size or 1.0

"""Estimating the error of X, and telling whether A is singular.

The error of a solution x is A⁻¹r, so we estimate it by one more solve, to a loose tolerance. To do
that once and not s times, we solve for a random mixture of the columns' residuals.

A loose solve can stop before it meets a direction that A nearly sends to zero, and that is just
where the error lies. So we also solve Az = g for a standard normal g, which has a part in every
direction. Then ‖z‖ estimates ‖A⁻¹‖_F, and ‖z‖ times the loose solve's residual bounds what that
solve has missed.

M only accelerates these solves. Every conclusion rests on residuals of A, so a preconditioner that
was built for another matrix cannot mislead them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._support.kernels import column_norms, mix_columns, sizes_product
from ..._support.operators import ForeignOperator, Operator
from ...gmres.system import System
from ...result import Cause, Result, because
from . import null_spaces
from .probes import EPS, Effort, Inexact, auxiliary_solve, mixing_weights, random_solve, signs
from .tuning import FIRST_GUESS, MOSTLY_ERROR, NOISE, ROUNDINGS, SUSPECT, SUSPICIOUSLY_LOW

SHORT = Effort(steps=30)  # enough for A⁻¹ r, if a bound already rules out a warning
MIXES = "There is no error estimate, since A is a function that mixes columns."


@dataclass(frozen=True)
class Sensitivity:
    """How large an error a small residual can hide. This depends on A alone, and not on B."""

    inverse_norm: float | None  # about ‖A⁻¹‖_F, row-equilibrated; None if unknown
    is_singular: bool = False
    null_space: np.ndarray | None = None  # of a singular A, unless it is too wide to find
    left_null_space: np.ndarray | None = None  # the same for Aᴴ

    @property
    def is_known(self) -> bool:
        return self.is_singular or self.inverse_norm is not None


def sensitivity(system: System, effort: Effort, z: Inexact | None = None) -> Sensitivity:
    """Measure A's sensitivity by a solve for a random column, or from such a solve `z`."""
    with np.errstate(all="ignore"):
        z = z or random_solve(system, effort)
        size = float(column_norms(z.x)[0])
        is_known = z.is_solved and size < math.inf
        is_suspect = system.A.matrix is not None and not (
            is_known and _has_little_cancellation(system, z.x)
        )
        if is_suspect and null_spaces.null_vectors(system, 1, effort).size:
            W, U = null_spaces.both(system)
            if W is None or W.size:
                return Sensitivity(None, True, W, U)
    return Sensitivity(size if is_known else None)


def _has_little_cancellation(system: System, z: np.ndarray) -> bool:
    """Are the terms of A z of moderate size? A can be singular only if huge ones cancel."""
    terms = sizes_product(system.A.matrix, abs(z[:, 0]))
    return bool(column_norms(terms[:, None], system.rows)[0] <= SUSPECT)


def effort_like(result: Result) -> Effort:
    """Return a step limit and restart length for one column, from what the solve for B needed."""
    usual = Effort()
    if result.method == "block":  # alone, one column must find what they all shared
        steps = max(usual.steps, 3 * result.iterations * result.X.shape[1])
        return Effort(steps, restart=min(steps, 1000))
    steps = max(usual.steps, 3 * result.iterations)
    return Effort(steps, max(usual.restart, result.restart or 0))


def for_one_column(system: System) -> System:
    """Return the system with an M that takes a single column, even if the user's does not."""
    M, width = system.M, system.B.shape[1]
    if M is None or M.by_columns or _takes_one_column(M, system.dtype):
        return system

    def widened(x: np.ndarray) -> np.ndarray:
        X = np.repeat(x, width, axis=1)
        return np.asarray(M.apply(X, np.empty_like(X)).mean(axis=1, keepdims=True))

    return replace(system, M=ForeignOperator("M", widened, len(system.B), M.dtype, False))


def _takes_one_column(M: Operator, dtype: np.dtype) -> bool:
    x = np.ones((M.shape[0], 1), dtype)
    try:
        M.apply(x, np.empty_like(x))
    except Exception:  # the user's code may object in any way
        return False
    return True


def with_error(system: System, result: Result, known: Sensitivity, level: float) -> Result:
    """Add an error estimate to the result, or else the reason why there is none.

    An estimate above `level` leads to a warning, so there we spend more steps on its accuracy.
    """
    with np.errstate(all="ignore"):
        error = _error(system, result, known, level)
    if known.is_singular:  # some solutions differ from X by more than their own norm
        return replace(result, error_estimate=max(error, 1.0) if error < math.inf else 1.0)
    if error < math.inf:
        return replace(result, error_estimate=error)
    return because(result, Cause.UNCHECKED) if result.converged else result


def _error(system: System, result: Result, known: Sensitivity, level: float) -> float:
    """Return ‖A⁻¹ r‖ for a mixture r of the residuals, each over its ‖x_j‖; infinity if unknown.

    The errors of the columns add in squares, so this is up to about sqrt(s) times the worst one.
    A computed residual cannot show the rounding error in A x, so that is added to r.
    """
    A, norms = system.A, column_norms(result.X)
    if not norms.any():
        return float(system.B.any())
    weights = mixing_weights(norms)
    x, b = mix_columns(result.X, weights), mix_columns(system.B, weights)
    r = b - A.apply(x, np.empty_like(x))
    # For an operator, |A| |x| is unknown. It is at least |A x|, which is about |b|.
    terms = abs(b[:, 0]) if A.matrix is None else sizes_product(A.matrix, abs(x[:, 0]))
    r[:, 0] += EPS / 2 * signs(len(r)) * terms
    left = float(column_norms(r, system.rows)[0])
    if not math.isfinite(left):
        return math.inf
    if known.inverse_norm is not None:
        effort = effort_like(result) if known.inverse_norm * left > level else SHORT
        error = _norm_of_solution(system, r, known.inverse_norm, effort)
        # By chance, r may have no part in the direction that A⁻¹ magnifies most. So if r is mere
        # rounding error, and A⁻¹ r is far smaller than is usual for that, try other signs too.
        equilibrated = terms if system.rows is None else terms * system.rows
        is_noise = left <= NOISE * EPS * column_norms(equilibrated[:, None])[0]
        if is_noise and error < SUSPICIOUSLY_LOW * known.inverse_norm * left / math.sqrt(len(r)):
            r[:, 0] *= signs(2, len(r))[1]
            error = max(error, _norm_of_solution(system, r, known.inverse_norm, effort))
        error = max(
            error, known.inverse_norm * EPS / 2 * equilibrated.min()
        )  # the least rounding error
    elif known.null_space is not None:  # A may nearly annihilate other directions too
        e = auxiliary_solve(system, r, FIRST_GUESS * left, SHORT).x
        error = float(column_norms(null_spaces.without(known.null_space, e))[0])
    else:
        return math.inf
    if error > MOSTLY_ERROR and A.matrix is not None:
        # X may be mostly error. All that is known of the solution is ‖x*‖ >= ‖b‖ / ‖A‖.
        least = column_norms(b)[0] / sizes_product(A.matrix, np.ones(len(x))).max()
        error *= max(column_norms(x)[0] / least, 1)
    return max(error, EPS) if error < math.inf else math.inf


def _norm_of_solution(system: System, r: np.ndarray, inverse_norm: float, effort: Effort) -> float:
    """Estimate ‖A⁻¹ r‖ by a loose solve.

    ‖A⁻¹‖ times the solve's residual bounds what it has missed. The solve goes on until that bound
    is below the norm that it has found. If it cannot get that far, the bound is added.
    """
    e = auxiliary_solve(system, r, FIRST_GUESS * column_norms(r, system.rows)[0], effort)
    found = float(column_norms(e.x)[0])
    if e.is_solved and inverse_norm * e.residual > found:
        e = auxiliary_solve(system, r, found / inverse_norm, effort, e.x)
        found = float(column_norms(e.x)[0])
    return found if e.is_solved else found + inverse_norm * e.residual


def rounding_errors(A: Operator, X: np.ndarray) -> np.ndarray:
    """Bound the rounding error in each entry of A X, for an A whose entries are known."""
    return np.asarray(ROUNDINGS * EPS * (abs(A.matrix) @ abs(X)))


def is_rounding(system: System, X: np.ndarray) -> bool:
    """Is the residual within the error of computing it, both as it is and row-equilibrated?"""
    if system.A.matrix is None:
        return False
    R, noise = system.B - system.A @ X, rounding_errors(system.A, X)
    return all((column_norms(R, x) <= column_norms(noise, x)).all() for x in (None, system.rows))

"""What can be said of X, from A, B and X alone: its error, and whether A is singular.

A preconditioner is a tool here, and no witness. It may belong to another matrix.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._support.kernels import column_norms, mix_columns, sizes_product
from ..._support.operators import ForeignOperator, Operator
from ...gmres.system import System
from ...result import Cause, Result, because
from . import null_spaces
from .probes import EPS, Effort, Inexact, mixing_weights, random_solve, signs, solve_aside
from .tuning import FIRST_GUESS, LUCKY, MOSTLY_ERROR, NOISE, ROUNDINGS, SUSPECT

SHORT = Effort(steps=30)  # for A⁻¹ r, if a bound already shows that X deserves no warning
MIXES = "There is no error estimate, since A is a function that mixes columns."


@dataclass(frozen=True)
class Sensitivity:
    """How much a residual can hide. It depends on A alone."""

    inverse_norm: float | None  # about ‖A⁻¹‖_F, with the rows evened out; None if unknown
    is_singular: bool = False
    null_space: np.ndarray | None = None  # of a singular A, unless it is too wide to find
    left_null_space: np.ndarray | None = None  # the same for Aᴴ

    @property
    def is_telling(self) -> bool:
        return self.is_singular or self.inverse_norm is not None


def sensitivity(system: System, effort: Effort, z: Inexact | None = None) -> Sensitivity:
    """From the solve for a random column, which the caller may have made already."""
    with np.errstate(all="ignore"):
        z = z or random_solve(system, effort)
        size = float(column_norms(z.x)[0])
        is_known = z.is_solved and size < math.inf
        is_suspect = system.A.matrix is not None and not (is_known and _is_modest(system, z.x))
        if is_suspect and null_spaces.null_vectors(system, 1, effort).size:
            W, U = null_spaces.both(system)
            if W is None or W.size:
                return Sensitivity(None, True, W, U)
    return Sensitivity(size if is_known else None)


def _is_modest(system: System, z: np.ndarray) -> bool:
    """A z has entries near 1. Only if far larger terms cancel in it can A be singular."""
    terms = sizes_product(system.A.matrix, abs(z[:, 0]))
    return bool(column_norms(terms[:, None], system.rows)[0] <= SUSPECT)


def effort_like(result: Result) -> Effort:
    """Enough for one column, if A has no direction that is much harder than those of B."""
    usual = Effort()
    if result.method == "block":  # alone, one column must find what they all shared
        steps = max(usual.steps, 3 * result.iterations * result.X.shape[1])
        return Effort(steps, restart=min(steps, 1000))
    steps = max(usual.steps, 3 * result.iterations)
    return Effort(steps, max(usual.restart, result.restart or 0))


def for_one_column(system: System) -> System:
    """The system with an M that takes a single column, even if the user's function does not."""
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
    """The result with an estimate of its error, or with the reason why it has none.

    An estimate above `level` will be a warning, so there it is worth making it sharp.
    """
    with np.errstate(all="ignore"):
        error = _error(system, result, known, level)
    if known.is_singular:  # X is no nearer to some solutions than their own norms
        return replace(result, error_estimate=max(error, 1.0) if error < math.inf else 1.0)
    if error < math.inf:
        return replace(result, error_estimate=error)
    return because(result, Cause.UNCHECKED) if result.converged else result


def _error(system: System, result: Result, known: Sensitivity, level: float) -> float:
    """‖A⁻¹ r‖, for one mixture r of the residuals over ‖x_j‖. Infinite if it cannot be told.

    The errors of the columns add in squares, so this is at most about sqrt(s) too high.
    Rounding in A x, which the computed residual cannot see, is added to r.
    """
    A, norms = system.A, column_norms(result.X)
    if not norms.any():
        return float(system.B.any())
    weights = mixing_weights(norms)
    x, b = mix_columns(result.X, weights), mix_columns(system.B, weights)
    r = b - A.apply(x, np.empty_like(x))
    # The terms of an operator are unknown, and no smaller than their sum.
    terms = abs(b[:, 0]) if A.matrix is None else sizes_product(A.matrix, abs(x[:, 0]))
    r[:, 0] += EPS / 2 * signs(len(r)) * terms
    left = float(column_norms(r, system.rows)[0])
    if not math.isfinite(left):
        return math.inf
    if known.inverse_norm is not None:
        effort = effort_like(result) if known.inverse_norm * left > level else SHORT
        error = _norm_of_solution(system, r, known.inverse_norm, effort)
        # By chance, r may miss the weakest direction. If it is noise, and gives far less than
        # noise does on average, it is tried with other signs.
        evened = terms if system.rows is None else terms * system.rows
        is_noise = left <= NOISE * EPS * column_norms(evened[:, None])[0]
        if is_noise and error < LUCKY * known.inverse_norm * left / math.sqrt(len(r)):
            r[:, 0] *= signs(2, len(r))[1]
            error = max(error, _norm_of_solution(system, r, known.inverse_norm, effort))
        error = max(error, known.inverse_norm * EPS / 2 * evened.min())  # the least rounding error
    elif known.null_space is not None:  # other directions may be nearly as weak
        e = solve_aside(system, r, FIRST_GUESS * left, SHORT).x
        error = float(column_norms(null_spaces.without(known.null_space, e))[0])
    else:
        return math.inf
    if error > MOSTLY_ERROR and A.matrix is not None:
        # X may be mostly error. All that is known of the solution is ‖x*‖ >= ‖b‖ / ‖A‖.
        least = column_norms(b)[0] / sizes_product(A.matrix, np.ones(len(x))).max()
        error *= max(column_norms(x)[0] / least, 1)
    return max(error, EPS) if error < math.inf else math.inf


def _norm_of_solution(system: System, r: np.ndarray, inverse_norm: float, effort: Effort) -> float:
    """‖A⁻¹ r‖. A loose solve stops before it meets a weak direction.

    ‖A⁻¹‖ times its residual bounds what it has missed, so it goes on until that is below what it
    has found. If it cannot, the bound is added.
    """
    e = solve_aside(system, r, FIRST_GUESS * column_norms(r, system.rows)[0], effort)
    found = float(column_norms(e.x)[0])
    if e.is_solved and inverse_norm * e.residual > found:
        e = solve_aside(system, r, found / inverse_norm, effort, e.x)
        found = float(column_norms(e.x)[0])
    return found if e.is_solved else found + inverse_norm * e.residual


def rounding_errors(A: Operator, X: np.ndarray) -> np.ndarray:
    """A bound for those in each entry of A X, for an A whose entries are known."""
    return np.asarray(ROUNDINGS * EPS * (abs(A.matrix) @ abs(X)))


def is_rounding(system: System, X: np.ndarray) -> bool:
    """Is the residual no more than the error in computing it, with the rows evened out or not?"""
    if system.A.matrix is None:
        return False
    R, noise = system.B - system.A @ X, rounding_errors(system.A, X)
    return all((column_norms(R, x) <= column_norms(noise, x)).all() for x in (None, system.rows))

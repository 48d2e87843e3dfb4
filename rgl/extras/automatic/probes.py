"""Auxiliary solves, mostly for one column, that answer questions about A and M.

M only accelerates these solves. Each answer rests on a residual that was computed with A.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._support.kernels import column_norms, sizes_product
from ..._support.operators import ForeignOperator, Operator, Scaled
from ..._support.runtime import memory
from ..._support.runtime.monitor import Monitor
from ..._support.team import Team
from ...arnoldi import gl_arnoldi
from ...gmres.budget import WORK_BLOCKS
from ...gmres.options import Options
from ...gmres.run import run
from ...gmres.system import System
from ...sketches import DEFAULT_KIND, safe_size
from . import tuning
from .direct import refinements

EPS = float(np.finfo(float).eps)


def signs(*shape: int) -> np.ndarray:
    """Return random numbers near 1 or -1, so that none is small and no two cancel.

    They are the same every time, so that a seed for Θ is all it takes to repeat a solve.
    """
    uniform = np.random.default_rng(0).uniform(-0.8, 0.8, shape)
    return uniform + np.copysign(0.6, uniform)


def mixing_weights(norms: np.ndarray) -> np.ndarray:
    """Return weights that add all the columns into one, each normalised and signed at random."""
    return np.divide(signs(len(norms)), norms, out=np.zeros_like(norms), where=norms > 1e-300)


@dataclass(frozen=True)
class Effort:
    """The limits on an auxiliary solve."""

    steps: int = tuning.AUXILIARY_STEPS
    restart: int = tuning.AUXILIARY_RESTART
    least_gain: float = tuning.AUXILIARY_GAIN  # of a cycle


BRIEF = Effort(tuning.BRIEF_STEPS, tuning.BRIEF_RESTART, tuning.STALL)  # enough for a good M


@dataclass(frozen=True)
class Inexact:
    """An approximate solution of A x = b."""

    x: np.ndarray
    residual: float  # row-equilibrated
    is_solved: bool  # to the tolerance, or as far as rounding allows
    history: np.ndarray  # of the residual


def auxiliary_solve(
    system: System, b: np.ndarray, tolerance: float, effort: Effort, x: np.ndarray | None = None
) -> Inexact:
    """Solve A x = b with the system's A and M, until the equilibrated residual is small.

    Its steps are not recorded in the user's `Result`.
    """
    A, M, rows = system.A, system.M, system.rows
    b = b.astype(system.dtype, copy=False)

    def residual_of(x: np.ndarray) -> tuple[np.ndarray, float]:
        r = A.update(x, np.empty_like(b), -1.0, b)
        return r, math.hypot(*column_norms(r, rows))

    def is_small(norm: float, x: np.ndarray) -> bool:
        return norm <= tolerance or norm <= _rounding(system, x) < math.inf

    if x is None:
        x, r, norm = np.zeros_like(b), b, math.hypot(*column_norms(b, rows))
    else:
        r, norm = residual_of(x)
    history, is_solved = [norm], norm <= tolerance
    if M is not None and M.is_exact and not is_solved:  # try iterative refinement first
        for trial, r_trial in islice(refinements(replace(system, B=b), x, r), effort.steps):
            norm_trial = math.hypot(*column_norms(r_trial, rows))
            is_solved = is_small(norm_trial, trial)
            if is_solved or norm_trial < tuning.SLOWEST_FACTORS * norm:
                x, r, norm = trial, r_trial.copy(), norm_trial
                history.append(norm)
            if is_solved or x is not trial:
                break
    if not is_solved and len(history) <= effort.steps and math.isfinite(norm):
        room = int(tuning.AUXILIARY_MEMORY * memory.available() / b.nbytes) - WORK_BLOCKS
        restart = max(min(effort.restart, room), 1)
        is_long = min(restart, effort.steps) > tuning.AUXILIARY_SKETCH_FROM
        is_large = len(b) >= tuning.SKETCH_FROM * safe_size(restart)
        options = Options(
            rtol=tolerance / norm,
            restart=restart,
            maxiter=effort.steps,
            sketch=DEFAULT_KIND if is_long and is_large else None,
            rng=0,
            flexible=M is not None
            and (M.is_single or M.is_exact or isinstance(M, ForeignOperator)),
            least_gain=effort.least_gain,
        )
        scaled = _equilibrated(system, r)
        result = run(scaled, options, Monitor(None, False, False), Team())
        x = x + result.X
        r, norm = residual_of(x)
        history += [*result.history[1:-1], norm]
        is_solved = is_small(norm, x)
    return Inexact(x, norm, is_solved, np.array(history))


def _equilibrated(system: System, B: np.ndarray) -> System:
    """Return the row-equilibrated system, with another B."""
    A, M, rows = system.A, system.M, system.rows
    if rows is not None:
        A, B = Scaled(A, None, rows), B * rows[:, None]
        M = M and Scaled(M, 1 / rows, None)
    return System(A, B, None, M, B.shape)


def _rounding(system: System, x: np.ndarray) -> float:
    """Estimate the rounding error of A x; 0 if the entries of A are unknown."""
    if system.A.matrix is None:
        return 0.0
    terms = sizes_product(system.A.matrix, abs(x).sum(axis=1) / math.sqrt(x.shape[1]))
    return float(tuning.ROUNDINGS * EPS * column_norms(terms[:, None], system.rows)[0])


def random_solve(system: System, effort: Effort, z: np.ndarray | None = None) -> Inexact:
    """Solve A z = g for a random g, so accurately that every direction of g is solved for.

    Then ‖z‖ estimates ‖A⁻¹‖_F for the row-equilibrated A, however ill-conditioned it is.
    """
    g = np.random.default_rng(1).standard_normal((system.A.shape[0], 1))
    if system.rows is not None:
        g /= system.rows[:, None]
    return auxiliary_solve(system, g, tuning.RESOLVED, effort, z)


def rate_of(history: np.ndarray) -> float:
    """Return the mean factor by which a step multiplied the residual."""
    if len(history) < 2 or not 0 < history[0] < math.inf:
        return float(history[0] != 0)
    return float(np.nan_to_num(history[-1] / history[0], nan=1) ** (1 / (len(history) - 1)))


class SpectrumEstimate(NamedTuple):
    residual: float  # of GMRES after `tuning.SPECTRUM_STEPS`
    outliers: float  # eigenvalues outside the main cluster


def spectrum(A: Operator, M: Operator | None) -> SpectrumEstimate:
    """Estimate how the eigenvalues of A M lie, from a few Arnoldi steps on a random vector.

    Such a vector weighs all directions alike, so the share of it that belongs to Ritz values
    outside a cluster estimates the share of the eigenvalues that lie there.
    """
    n = A.shape[0]
    if n == 0:
        return SpectrumEstimate(0.0, 0.0)
    if M is not None:
        dtype, inner = np.result_type(A.dtype, M.dtype), A

        def product(X: np.ndarray) -> np.ndarray:
            return inner.apply(M.apply(X, np.empty_like(X)), X)

        A = ForeignOperator("A", product, n, dtype, by_columns=True)
    H = gl_arnoldi(A, np.random.default_rng(0).standard_normal(n), min(tuning.SPECTRUM_STEPS, n)).H
    if not np.isfinite(H).all() or not H.any():
        return SpectrumEstimate(0.0, 0.0)  # the solve itself will say what is wrong
    H, first = H / abs(H).max(), np.eye(len(H))[0]

    def share_outside(centre: complex) -> float:
        _, distances, directions = np.linalg.svd(H - centre * np.eye(*H.shape), False)
        is_outside = distances > tuning.CLUSTER * abs(centre)
        return float(np.sum(abs(directions[is_outside, 0]) ** 2))

    residual = np.linalg.norm(first - H @ np.linalg.lstsq(H, first)[0])
    return SpectrumEstimate(float(residual), n * min(map(share_outside, np.linalg.eigvals(H[:-1]))))

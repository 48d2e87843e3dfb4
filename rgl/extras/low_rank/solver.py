"""Gramians of control models, as X = Z Z^H."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.kernels import column_norms
from ..._support.runtime import memory
from ..._support.runtime.monitor import Callback, Monitor
from ...lyapunov.factored_matrix import LowRankMatrix
from ...lyapunov.residual import MARGIN
from ...result import Cause, Result, Status, because, message, relative, reported
from .adi import Adi, gram_norm
from .compression import compressions
from .equation import Equation, Unstable
from .schur import dense_factor

DENSE_UP_TO = 500
DENSE_AT_NEED = 4000  # up to this order, a dense solve takes over from an ADI that is slow
SHARE = 0.2  # of the tolerance, for each of ADI and the compression
STATE_SLACK = 30  # beside its own size, a state may be this many times less accurate than rtol
STATE_FLOOR = 1e-13  # and need never be more accurate than this
RUNAWAY = 1e60  # the growth of the residual at which ADI gives up, well before it overflows
STALLED = (
    "The residual stopped falling. No unstable mode was found, but one cannot be ruled out; "
    "lightly damped modes also slow ADI down."
)
UNRESOLVED = "{} small states are accurate beside the largest, but not beside their own size."


def solve_lyapunov_low_rank(
    A: Matrix,
    B: Matrix,
    E: Matrix | None = None,
    *,
    transpose: bool = False,
    discrete: bool = False,
    rtol: float = 1e-8,
    maxiter: int | None = None,
    rng: checks.Seed = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Solve A X E^H + E X A^H + B B^H = 0 for a stable (A, E), until ‖R‖_F <= rtol ‖B B^H‖_F.

    `Result.X.Z` has X = Z Z^H. It is real for real data, and no wider than it must be for
    the tolerance, and for each state to be as accurate beside its own size. The method is
    low-rank ADI with shifts of its own, or for a small n the Schur form.

    Parameters
    ----------
    E
        A nonsingular mass matrix, by default the identity.
    transpose
        Put A^H and E^H for A and E. With B = C^H this gives the observability Gramian.
    discrete
        Solve A X A^H - E X E^H + B B^H = 0.
    maxiter
        ADI steps, by default 1000. A complex shift and its conjugate make one step.

    Returns
    -------
    Result
        Its X has the factor `Z`, and offers ``X @ W``, `low_rank` and `toarray`.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> Z = rgl.solve_lyapunov_low_rank(A, B).X.Z
    >>> np.allclose(A @ Z @ Z.T + Z @ (A @ Z).T, -B @ B.T, atol=1e-7)
    True
    """
    rtol, generator = checks.tolerance("rtol", rtol), checks.generator(rng)
    limit = 1000 if maxiter is None else checks.whole_number("maxiter", maxiter)
    with Monitor(callback, False, progress) as monitor:
        solver = _Solver(Equation.checked(A, B, E, transpose, discrete), rtol, generator, monitor)
        return reported(replace(solver.run(limit), **monitor.record()))


class _Solver:
    """`best` has the X with the least true residual so far."""

    def __init__(
        self, equation: Equation, rtol: float, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.equation, self.rng, self.monitor = equation, rng, monitor
        B = equation.unscaled(equation.B)
        memory.require(16 * B.nbytes, "the factor Z", "solve for fewer columns of B at a time")
        self.initial = gram_norm(B)
        self.tolerance = rtol * self.initial
        self.state_tolerance = max(STATE_SLACK * rtol, STATE_FLOOR)
        monitor.begin(self.initial, self.initial, 1 / max(rtol, 1e-16))
        monitor.minimises("estimate")  # ADI's own, from before the compression
        self.algorithm = "schur" if len(B) <= DENSE_UP_TO else "adi"
        self.preconditioner: str | None = None
        self.notes: tuple[str, ...] = ()
        columns = column_norms(np.linalg.qr(B, "r") @ B.conj().T)
        self.best = self._result(np.zeros((len(B), 1), B.dtype), columns, False)
        self.is_down_to_rounding = False

    def run(self, limit: int) -> Result:
        cause = None
        try:
            status = self._solve(limit)
        except Unstable as found:
            status, cause = Status.STAGNATED, found.cause
        if status is Status.STAGNATED and cause is None and self.is_down_to_rounding:
            cause = Cause.ROUNDING
        text = STALLED if status is Status.STAGNATED else message(status, has_M=True)
        return because(replace(self.best, status=status, message=text, notes=self.notes), cause)

    def _solve(self, limit: int) -> Status:
        if self.initial <= self.tolerance:
            return Status.CONVERGED
        if limit == 0:
            return Status.MAXITER
        if self.algorithm == "adi" and (status := self._iterate(limit)) is not None:
            return status
        self.algorithm, self.preconditioner, self.notes = "schur", None, ()
        is_solved = self._offer(dense_factor(self.equation))
        self.monitor.step(self.best.residual)
        return Status.CONVERGED if is_solved else Status.STAGNATED

    def _iterate(self, limit: int) -> Status | None:
        """ADI. Returns None if the dense solver should take over."""
        adi, (n, s) = Adi(self.equation, self.rng), self.equation.B.shape
        target, history = max(SHARE * self.tolerance, 1e-17 * self.initial), self.monitor.history
        while True:
            self._step(adi, target)
            if adi.norm <= target:
                self._resolve_small_states(adi, min(limit, 2 * adi.steps + 20))
            is_last = adi.steps == limit
            has_stalled = adi.steps > 100 and min(history[-100:]) > 0.99 * min(history[:-100])
            if not adi.norm < RUNAWAY * self.initial:
                has_stalled = True
            elif adi.norm <= target or is_last or has_stalled:
                before = self.best.residual
                if self._offer(np.hstack(adi.blocks)):
                    return Status.CONVERGED
                if is_last:
                    return Status.MAXITER
                has_stalled |= self.best.residual > before / 2
                target = adi.norm / 10
            if n <= DENSE_AT_NEED and (has_stalled or adi.steps >= 150 or s * len(adi.blocks) > n):
                return None
            if has_stalled:
                return Status.STAGNATED

    def _step(self, adi: Adi, target: float) -> None:
        size = 4 * len(adi.blocks) * adi.W.nbytes  # with its compression and its images
        memory.require(size, "the factor Z", "raise rtol, or solve for fewer columns of B")
        adi.step(target)
        self.monitor.step(adi.norm)
        self.preconditioner = adi.preconditioner

    def _resolve_small_states(self, adi: Adi, limit: int) -> None:
        """The residual's norm sees only the large states. Go on for the others, within a limit."""
        while (count := np.count_nonzero(adi.unresolved(self.state_tolerance))) > 0:
            if adi.steps >= limit or adi.norm == 0:
                self.notes = (UNRESOLVED.format(count),)
                return
            adi.attend_to_small_states()
            self._step(adi, self.state_tolerance * adi.norm)

    def _offer(self, Z: np.ndarray) -> bool:
        """Does Z meet the tolerance, compressed or failing that as it is?"""
        allowed = SHARE * self.tolerance, SHARE * self.state_tolerance
        for factor in compressions(self.equation, Z, *allowed):
            result = self._result(factor, *self.equation.residual(factor, self.rng))
            margin = MARGIN if result.residual_is_estimate else 1
            is_met = margin * result.residual <= self.tolerance
            is_rounding = result.residual <= self.equation.rounding(factor)
            is_better = result.residual < self.best.residual / 1.1
            if is_met or is_better or (is_rounding and not self.is_down_to_rounding):
                self.best, self.is_down_to_rounding = result, is_rounding
            if is_met:
                return True
        return False

    def _result(self, Z: np.ndarray, columns: np.ndarray, is_estimate: bool) -> Result:
        residual = math.hypot(*columns)
        return Result(
            X=LowRankMatrix(self.equation.factor(Z)[None], np.ones((1, 1))),
            status=Status.MAXITER,
            message="",
            residual=residual,
            relative_residual=relative(residual, self.initial),
            column_residuals=columns,
            residual_is_estimate=is_estimate,
            restart=None,
            preconditioner=self.preconditioner,
            algorithm=self.algorithm,
            **self.monitor.record(),
        )

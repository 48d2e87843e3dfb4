"""Gramians of control models, as X = Z Z^H."""

import math
from dataclasses import replace

import numpy as np

from .. import checks
from ..checks import Matrix
from ..kernels import column_norms
from ..result import Result, Status, message, relative, reported
from ..runtime import memory
from ..runtime.monitor import Callback, Monitor
from .adi import Adi, gram_norm
from .equation import Equation, Unstable
from .factored_matrix import LowRankMatrix
from .residual import MARGIN
from .schur import dense_factor

DENSE_UP_TO = 500
DENSE_AT_NEED = 4000  # up to this order, a dense solve takes over from an ADI that is slow
SHARE = 0.2  # of the tolerance, for each of ADI and the compression
UNSTABLE = (
    "A must be stable: every eigenvalue of (A, E) must lie {}, and one does not, to working "
    "precision."
)
STALLED = (
    "The residual stopped falling. A must be stable, and rtol above the rounding error in A X."
)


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

    `Result.X.Z` has X = Z Z^H. It is real for real data, and no wider than the tolerance needs.
    The method is low-rank ADI with shifts of its own, or for a small n the Schur form.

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
    """
    rtol, generator = checks.tolerance("rtol", rtol), checks.generator(rng)
    limit = 1000 if maxiter is None else checks.whole_number("maxiter", maxiter)
    with Monitor(callback, False, progress) as monitor:
        solver = _Solver(Equation.checked(A, B, E, transpose, discrete), rtol, generator, monitor)
        try:
            status = solver.run(limit)
            text = {Status.STAGNATED: STALLED}.get(status) or message(status, has_M=True)
        except Unstable:
            region = "inside the unit circle" if discrete else "in the open left half-plane"
            status, text = Status.STAGNATED, UNSTABLE.format(region)
        return reported(replace(solver.best, status=status, message=text, **monitor.record()))


class _Solver:
    """`best` has the X with the least true residual so far."""

    def __init__(
        self, equation: Equation, rtol: float, rng: np.random.Generator, monitor: Monitor
    ) -> None:
        self.equation, self.rng, self.monitor = equation, rng, monitor
        B = equation.B
        memory.require(16 * B.nbytes, "the factor Z", "solve for fewer columns of B at a time")
        self.initial = gram_norm(B)
        self.tolerance = rtol * self.initial
        monitor.begin(self.initial, self.initial, 1 / max(rtol, 1e-16))
        self.algorithm = "schur" if len(B) <= DENSE_UP_TO else "adi"
        self.preconditioner: str | None = None
        rows = np.linalg.qr(B, "r") @ B.conj().T
        self.best = self._result(
            np.zeros_like(B, shape=(len(B), 1)), column_norms(np.ascontiguousarray(rows)), False
        )

    def run(self, limit: int) -> Status:
        status = Status.CONVERGED if self.initial <= self.tolerance else Status.MAXITER
        if status is Status.CONVERGED or limit == 0:
            return status
        if self.algorithm == "adi":
            status = self._iterate(limit)
        if self.algorithm == "schur":
            is_solved = self._offer(dense_factor(self.equation))
            self.monitor.step(self.best.residual)
            status = Status.CONVERGED if is_solved else Status.STAGNATED
        return status

    def _iterate(self, limit: int) -> Status:
        adi, (n, s) = Adi(self.equation, self.rng), self.equation.B.shape
        target, history = max(SHARE * self.tolerance, 1e-17 * self.initial), self.monitor.history
        while True:
            size = 4 * len(adi.blocks) * adi.W.nbytes  # with its compression and its images
            memory.require(size, "the factor Z", "raise rtol, or solve for fewer columns of B")
            adi.step(target)
            self.monitor.step(adi.norm)
            self.preconditioner = None if adi.inverse is None else adi.inverse.name
            is_last = adi.steps == limit
            has_stalled = adi.steps > 100 and min(history[-100:]) > 0.99 * min(history[:-100])
            if adi.norm <= target or is_last or has_stalled:
                before = self.best.residual
                if self._offer(np.hstack(adi.blocks)):
                    return Status.CONVERGED
                if is_last:
                    return Status.MAXITER
                has_stalled |= self.best.residual > before / 2
                target = adi.norm / 10
            if n <= DENSE_AT_NEED and (has_stalled or adi.steps >= 150 or s * len(adi.blocks) > n):
                self.algorithm, self.preconditioner = "schur", None
                has_stalled = True
            if has_stalled:
                return Status.STAGNATED

    def _offer(self, Z: np.ndarray) -> bool:
        """Does Z meet the tolerance, compressed or failing that as it is?"""
        for factor in self._compressed(Z), Z:
            result = self._result(factor, *self.equation.residual(factor, self.rng))
            is_met = (
                result.residual * (MARGIN if result.residual_is_estimate else 1) <= self.tolerance
            )
            if is_met or result.residual < self.best.residual / 1.1:
                self.best = result
            if is_met:
                return True
        return False

    def _compressed(self, Z: np.ndarray) -> np.ndarray:
        """Turn Z to its singular vectors, and drop those that the residual would hardly miss."""
        squares, directions = np.linalg.eigh(Z.conj().T @ Z)
        bounds = 2 * math.prod(self.equation.sizes) * (abs(squares) + 1e-16 * squares[-1])
        negligible = np.searchsorted(np.hypot.accumulate(bounds), SHARE * self.tolerance / 4)
        kept = directions[:, min(negligible, len(squares) - 1) :]  # by norms alone, which is cheap
        Z = Z @ kept[:, ::-1].copy()
        AZ, EZ = map(column_norms, self.equation.images(Z))
        missed = 2 * np.hypot.accumulate((AZ * EZ)[::-1])
        return Z[:, : max(np.count_nonzero(missed > SHARE * self.tolerance), 1)].copy()

    def _result(self, Z: np.ndarray, columns: np.ndarray, is_estimate: bool) -> Result:
        residual = math.hypot(*columns)
        return Result(
            X=LowRankMatrix(Z[None], np.ones((1, 1))),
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

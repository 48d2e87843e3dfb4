"""`solve`: global GMRES that makes its own choices."""

import math
from dataclasses import replace

import numpy as np

from .. import checks
from ..checks import Matrix
from ..gmres.budget import WORK_BLOCKS
from ..gmres.options import Options
from ..gmres.run import run
from ..gmres.system import System
from ..kernels import column_norms
from ..operators import ForeignOperator, Operator, OperatorLike
from ..preconditioners import PreconditionerLike, as_preconditioner
from ..result import MESSAGES, Result, Status, relative, reported
from ..runtime import memory
from ..runtime.monitor import Callback, Monitor
from ..runtime.team import Team
from ..sketches import DEFAULT_KIND, KINDS, SketchLike, as_sketch, safe_size
from .strategy import Strategy

RESTART = 30
LONG_RESTART = 300
SPARE_BLOCKS = WORK_BLOCKS + 4  # with the batch's copies of B and X, and M's workspace


def solve(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    M: PreconditionerLike = "auto",
    method: str = "auto",
    restart: int | None = None,
    maxiter: int | None = None,
    sketch: SketchLike = DEFAULT_KIND,
    sketch_size: int | None = None,
    precision: str = "auto",
    rng: checks.Seed = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
) -> Result:
    """Solve AX = B, until ‖b_j - A x_j‖ <= max(rtol ‖b_j‖, atol) in every column j.

    The `Result` records what was chosen. Options not listed here are those of `rgl_gmres`.

    Parameters
    ----------
    M
        "auto" tries multigrid, ILU and a polynomial as A allows, and moves on when one
        fails or stalls. Anything else is kept throughout; None is no preconditioner.
    method
        "rgl", "gl", or "auto", which sketches where n is large enough to gain by it.
    restart, maxiter
        If B is too wide for the memory it is solved in batches of columns, and
        `maxiter` holds for each batch.
    precision
        "auto" runs the cycles of a large sparse problem in single precision while that
        works, and "double" never does. X and its residual are always in double.
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        restart=RESTART if restart is None else restart,
        maxiter=maxiter,
        sketch=sketch,
        sketch_size=sketch_size,
        rng=checks.generator(rng),
        each_column=True,
    ).checked()
    checks.one_of("method", method, ("auto", "rgl", "gl"))
    checks.one_of("precision", precision, ("auto", "double"))
    with Monitor(callback, record_true_residuals, progress) as monitor:
        is_auto = isinstance(M, str) and M == "auto"
        system = System.checked(A, B, X0)
        system = replace(system, M=None if is_auto else as_preconditioner(M, system.A, system.B))
        options = _with_sketch(options, method, len(system.B))
        allow_single = precision == "auto" and isinstance(options.sketch, str | None)
        strategy = Strategy(system.A, M if is_auto else system.M, system.B, allow_single)
        return reported(_Batches(system, options, strategy, monitor, restart is None).run())


def _with_sketch(options: Options, method: str, n: int) -> Options:
    sketch, size = options.sketch, options.sketch_size
    sketch = (
        checks.one_of("sketch", sketch, KINDS) if isinstance(sketch, str) else as_sketch(sketch, n)
    )
    if size is not None:
        checks.whole_number("sketch_size", size, 1)
    pays = sketch != DEFAULT_KIND or size is not None or n >= 8 * safe_size(options.restart)
    return replace(
        options, sketch=sketch if method == "rgl" or (method == "auto" and pays) else None
    )


class _Batches:
    def __init__(
        self,
        system: System,
        options: Options,
        strategy: Strategy,
        monitor: Monitor,
        free_restart: bool,
    ) -> None:
        self.system, self.options, self.strategy, self.monitor = system, options, strategy, monitor
        n, s = system.B.shape
        self.norms = column_norms(system.B)
        is_complex = getattr(options.sketch, "dtype", system.dtype).kind == "c"
        dtype = np.dtype(complex) if is_complex else system.dtype
        memory.require(n * s * dtype.itemsize, "X", "solve for fewer columns at a time")
        self.X = np.zeros((n, s), dtype)

        vectors = int(0.7 * (memory.available() - self.X.nbytes)) // (n * dtype.itemsize)
        restart = min(options.restart, n, options.step_limit(n))
        width = vectors // (restart + SPARE_BLOCKS) if system.by_columns else s
        self.count = math.ceil(s / max(width, 1)) or 1
        self.width = math.ceil(s / self.count)
        self.restart = self.long_restart = options.restart
        if free_restart:
            fits = max(vectors // max(self.width, 1) - SPARE_BLOCKS, 1)
            self.restart, self.long_restart = min(RESTART, fits), min(LONG_RESTART, fits)

    def run(self) -> Result:
        starts = range(0, max(len(self.norms), 1), self.width or 1)
        parts = [self._solve(slice(start, start + self.width)) for start in starts]
        status = next((part.status for part in parts if not part.converged), Status.CONVERGED)
        residual = math.hypot(*(part.residual for part in parts))
        return replace(
            parts[-1],
            X=self.X.reshape(self.system.shape),
            status=status,
            message=MESSAGES[status].replace(" as rgl.solve does", ""),
            residual=residual,
            relative_residual=relative(residual, math.hypot(*self.norms)),
            column_residuals=np.concatenate([part.column_residuals for part in parts]),
            residual_is_estimate=any(part.residual_is_estimate for part in parts),
            batch_size=self.width if len(parts) > 1 else None,
            notes=tuple(self.strategy.notes),
            **self.monitor.record(),
        )

    def _solve(self, columns: slice) -> Result:
        """Solve for some columns, scaled to like norms so that one polynomial serves them all."""
        whole, strategy, monitor = self.system, self.strategy, self.monitor
        norms = self.norms[columns]
        exponents = np.frexp(norms)[1] - np.frexp(norms.max(initial=0))[1]
        scales = np.where((norms > 0) & (exponents < -1), np.ldexp(1.0, exponents.clip(-1000)), 1.0)
        B = _divided(whole.B[:, columns], scales)
        X = None if whole.X0 is None else _divided(whole.X0[:, columns], scales)
        if X is not None and whole.by_columns:
            X = X * (norms > 0)
        limit = monitor.steps + self.options.step_limit(len(B))
        while True:
            attempt, first = strategy.attempt, monitor.steps
            options = replace(
                self.options,
                atol=self.options.atol / scales,
                restart=self.long_restart if attempt.long_restart else self.restart,
                maxiter=limit,
                single=attempt.single,
                least_gain=attempt.least_gain,
            )
            A, M = _rescaled(whole.A, scales), attempt.M and _rescaled(attempt.M, scales)
            before = Team().norm(B if X is None else B - A @ X)
            result = run(System(A, B, X, M, B.shape), options, monitor, Team())
            X = result.X
            strategy.notes += result.notes
            if attempt.is_last or not _worth_another_try(result, A):
                break
            strategy.move_on(
                monitor.steps, (result.residual / before) ** (1 / max(monitor.steps - first, 1))
            )
        np.multiply(X, scales, out=self.X[:, columns])
        residuals = result.column_residuals * scales
        residual = result.residual if result.residual_is_estimate else math.hypot(*residuals)
        return replace(result, X=None, column_residuals=residuals, residual=residual)


def _divided(X: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(X if (scales == 1).all() else X / scales)


def _rescaled(A: Operator, scales: np.ndarray) -> Operator:
    """A as it acts on scaled columns. Only a function that mixes them can tell."""
    if A.by_columns or (scales == 1).all():
        return A

    def scaled(X: np.ndarray) -> np.ndarray:
        return A.apply(X * scales, X) / scales

    operator = ForeignOperator("A", scaled, A.shape[0], A.dtype, by_columns=False)
    operator.name = A.name
    return operator


def _worth_another_try(result: Result, A: Operator) -> bool:
    """No preconditioner helps if A itself gives NaN, or the residual is all rounding error."""
    if result.status is Status.NOT_FINITE:
        return result.preconditioner is not None or result.precision == "single"
    if result.status is not Status.STAGNATED or A.matrix is None:
        return result.status is Status.STAGNATED
    rounding = np.finfo(float).eps * column_norms(abs(A.matrix) @ abs(result.X))
    return bool((result.column_residuals > rounding).any())

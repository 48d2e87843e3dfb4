"""Algorithm 3, unrestarted from X0 = 0, without any n x n matrix."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import Operator, OperatorLike, as_operator
from .._support.runtime import memory
from .._support.runtime.monitor import Callback, Monitor
from ..arnoldi.basis import breaks_down
from ..arnoldi.least_squares import LeastSquares
from ..gmres.goal import Residual
from ..gmres.options import Options
from ..result import Cause, Result, Status, because, message, near_miss, relative, reported
from ..sketches import DEFAULT_KIND, KINDS, Sketch, Sketching, SketchLike, make_sketch
from . import residual
from .coordinates import Blocks, CoordinateArnoldi
from .dense import OTHER_SOLVERS, check_scale
from .factored_matrix import FactoredMatrix
from .stopping import DEFAULT_SIZE, Check, CheckingRule, Next, Step, has_stalled

CAUTION = 1.02  # after a check that fell short, the next aims this much lower than it need
ROUNDING = 1e-14  # without a restart, the relative residual gets no lower

_MESSAGES = {
    Status.MAXITER: "maxiter was reached. Raise it." + OTHER_SOLVERS,
    Status.STAGNATED: "The residual stopped falling: the equation may be singular, or the "
    "tolerance below what rounding allows." + OTHER_SOLVERS,
    Status.OUT_OF_MEMORY: "The factors filled the memory. Split B's columns and add the solutions.",
}


def solve_lyapunov_factored(
    A: OperatorLike,
    B: Matrix,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    maxiter: int | None = None,
    sketch: SketchLike = DEFAULT_KIND,
    sketch_size: int | None = None,
    two_sided: bool = True,
    stop: str = "true",
    exact_residual: bool | None = None,
    rng: checks.Seed = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
    repair: bool = True,
) -> Result:
    """Solve A X + X A^H + B B^H = 0, until ‖R‖_F <= max(rtol ‖B B^H‖_F, atol).

    Only products with A are needed. `Result.X` is a `FactoredMatrix`, which takes one
    n x s block a step. Options not listed here are those of `rgl_gmres`.

    Parameters
    ----------
    maxiter
        By default 1000.
    sketch_size
        l, by default 64.
    two_sided
        Minimise ‖Θ R Θ'^H‖_F, which is much cheaper. If false, minimise ‖Θ R‖_F: the
        iterates are then those of Algorithm 3.
    exact_residual
        True forms R, at 2 n² s operations for each step taken. False estimates ‖R‖_F
        from fresh random probes, sets `Result.residual_is_estimate`, and claims
        success only with a margin that leaves a chance of one in a million of being
        wrong. By default R is formed when that takes a few seconds at most.

    Returns
    -------
    Result
        Its X is in factored form, and offers ``X @ W``, `low_rank` and `toarray`.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> result = rgl.solve_lyapunov_factored(A, B, rng=0)
    >>> result.converged, result.X.shape
    (True, (100, 100))
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        maxiter=maxiter,
        sketch=sketch,
        sketch_size=sketch_size,
        stop=stop,
        repair=repair,
        rng=rng,
    )
    B = checks.block("B", B)
    check_scale(B)
    with Monitor(callback, record_true_residuals, progress) as monitor:
        solver = _Solver(
            as_operator("A", A, B), B, options.checked(), two_sided, exact_residual, monitor
        )
        return reported(solver.run())


class _Solver:
    def __init__(
        self,
        A: Operator,
        B: np.ndarray,
        options: Options,
        two_sided: bool,
        exact: bool | None,
        monitor: Monitor,
    ) -> None:
        self.A, self.options, self.monitor = A, options, monitor
        self.two_sided, self.exact, self.rng = two_sided, exact, checks.generator(options.rng)
        self.maxiter = 1000 if options.maxiter is None else options.maxiter
        self.notes: list[str] = []
        if (size := options.sketch_size) is not None:
            size = checks.whole_number("sketch_size", size, 1)
        sketch, repair = options.sketch, options.repair
        self.sketching = Sketching.first(sketch, size, DEFAULT_SIZE, len(B), self.rng, repair)
        monitor.minimises("sketched" if self.theta else "exact")
        self.B = B.astype(np.result_type(B, A.dtype, self.theta.dtype if self.theta else float))
        self.scale = float(np.linalg.norm(B)) or 1.0
        first = self.B / self.scale
        self.blocks = Blocks(A, first, self._steps_that_fit(self.maxiter))

        # Column j of B B^H has the norm of T B^H e_j, where B = Q T.
        T: Any = np.linalg.qr(first, mode="r")
        columns = self.scale**2 * np.linalg.norm(first @ T.conj().T, axis=1)
        self.initial = math.hypot(*columns)
        self.tolerance = float(max(options.rtol * self.initial, options.atol))
        self.X = FactoredMatrix(self.blocks.V[:1], np.zeros((1, 1)))
        self.current, self.estimated = self._judge(columns, 1.0), False

    @property
    def theta(self) -> Sketch | None:
        return self.sketching.theta

    def _steps_that_fit(self, most: int) -> int:
        n, s = self.B.shape
        l = self.theta.shape[0] if self.theta else n
        k = np.arange(1.0, min(most, 10**5) + 1)
        numbers = k * (n * s + 4 * l * s + l * (l if self.two_sided else n)) + k**3 / 5
        return int(np.searchsorted(numbers * self.B.itemsize, 0.8 * memory.available()))

    def _judge(self, columns: np.ndarray, margin: float) -> Residual:
        norm = math.hypot(*columns)
        over_tolerance = margin * norm / self.tolerance if self.tolerance else math.inf
        return Residual(columns, norm, over_tolerance if norm else 0.0, norm)

    def _try(
        self, arnoldi: CoordinateArnoldi, projected: LeastSquares
    ) -> tuple[FactoredMatrix, Residual]:
        y = projected.solve()
        order = max(len(y), 1)
        X = FactoredMatrix(
            self.blocks.V[:order], -(self.scale**2) * arnoldi.basis.combine(y, order)
        )
        if self.two_sided or X.dtype.kind == "f":  # a real Y is symmetric but for rounding
            X = X.hermitian_part()  # whose residual is the Hermitian part of R, and no larger
        if self._is_exact(X):
            return X, self._judge(residual.exact_column_norms(self.A, self.B, X), 1.0)
        return X, self._judge(
            residual.probed_column_norms(self.A, self.B, X, self.rng), residual.MARGIN
        )

    def _is_exact(self, X: FactoredMatrix) -> bool:
        return residual.is_cheap(X) if self.exact is None else self.exact

    def _margin(self, steps: int) -> float:
        """How far below the tolerance to aim. Twice a probe's own margin spares a second probe."""
        so_far = FactoredMatrix(self.blocks.V[:steps], self.X.Y)
        return 1.0 if self._is_exact(so_far) else 2 * residual.MARGIN

    def run(self) -> Result:
        with np.errstate(all="ignore"):  # `_sweep` looks for NaN
            status = self._sweep() if self.B.size else Status.CONVERGED
            while not isinstance(status, Status):
                self._enlarge_sketch()
                status = self._sweep()
        self.monitor.sketch_changes = self.sketching.changes
        result = Result(
            X=self.X,
            status=status,
            message=_MESSAGES.get(status) or message(status, False),
            residual=self.current.norm,
            relative_residual=relative(self.current.norm, self.initial),
            column_residuals=self.current.columns,
            restart=None,
            theta=self.theta,
            residual_is_estimate=self.estimated,
            notes=tuple(self.notes),
            products=self.A.tally.columns,
            **self.monitor.record(),
        )
        if status is Status.STAGNATED and not self.options.repair:
            return because(result, Cause.SKETCH_KEPT)
        return because(result, near_miss(status, self.current.over_tolerance))

    def _enlarge_sketch(self) -> None:
        assert self.theta is not None
        size = max(2 * self.theta.shape[0], DEFAULT_SIZE)
        self.notes.append(
            f"At step {self.monitor.steps} the sketch of size {self.theta.shape[0]} lost "
            f"sight of the residual; began again with size {size}."
        )
        self.sketching = self.sketching.replaced(size, self.notes[-1])

    def _sweep(self) -> Status | Next:
        """Run from X = 0 with the present sketch."""
        monitor, rule = self.monitor, self._rule()
        arnoldi = CoordinateArnoldi(self.blocks, self.theta, self._right_sketch(), rule.capacity)
        unit, projected = self.scale**2, LeastSquares(arnoldi.beta)
        if not monitor.history:  # a later sweep begins from zero again, but the best X stays
            monitor.begin(unit * arnoldi.beta, self.initial, self.current.over_tolerance)
        monitor.first_restart = monitor.first_restart or monitor.steps or None
        outcome = rule.before_sweep(self.current, arnoldi.beta, monitor.steps)

        calibration = 1.0  # the true norm, over the sketched one
        while outcome is Next.GO_ON:
            h = arnoldi.step()
            if is_finite := bool(np.isfinite(h).all()):
                projected.append(h)
            estimate = unit * projected.residual
            monitor.step(estimate)
            step = Step(
                number=arnoldi.steps,
                estimate=estimate,
                is_finite=is_finite,
                is_exhausted=not is_finite or _is_spent(arnoldi, projected, h),
                is_on_target=rule.is_on_target(estimate, calibration * self._margin(arnoldi.steps)),
                has_stalled=has_stalled(monitor.history, arnoldi.steps),
                halt=rule.halt(arnoldi.steps, monitor.steps),
            )
            if not rule.wants_check(step):
                if monitor.record_true:
                    with monitor.recording({self.A.tally}):
                        monitor.true_history[-1] = self._try(arnoldi, projected)[1].norm
                continue

            X, end = self._try(arnoldi, projected)
            monitor.check(end.norm)
            check = Check(step, self.current, end)
            if rule.accepts(check):
                self.X, self.current, self.estimated = X, end, not self._is_exact(X)
            outcome = rule.after_check(check)
            if outcome is Next.GO_ON and not step.is_routine:
                calibration = CAUTION * end.norm / estimate
        return outcome

    def _rule(self) -> CheckingRule:
        return CheckingRule(
            confirms=self.options.stop == "true",
            repairs=self.options.may_replace_sketch,
            tolerance=self.tolerance,
            maxiter=self.maxiter,
            capacity=self._steps_that_fit(len(self.blocks.V) - 1),
            order=len(self.B),
            sketch_size=None if self.theta is None else self.theta.shape[0],
        )

    def _right_sketch(self) -> Sketch | None:
        """Θ', which is drawn as Θ was."""
        theta = self.theta
        if theta is None or not self.two_sided:
            return None
        kind = theta.draw or (theta.kind if theta.kind in KINDS else DEFAULT_KIND)
        size, n = theta.shape
        return make_sketch(kind, size, n, self.rng) if size < n else None


def _is_spent(arnoldi: CoordinateArnoldi, projected: LeastSquares, h: np.ndarray) -> bool:
    """Would a further step add nothing?"""
    has_filled_the_sketch = arnoldi.steps == arnoldi.S[0].size
    return breaks_down(h) or has_filled_the_sketch or projected.residual <= ROUNDING * arnoldi.beta

"""Working down the ladder of attempts, for one batch of columns."""

from dataclasses import replace

import numpy as np

from ..gmres.goal import Goal
from ..gmres.options import Options
from ..gmres.run import run
from ..gmres.system import System
from ..operators import Operator, SparseOperator
from ..preconditioners import Preconditioner
from ..result import Result, Status, message
from ..runtime.monitor import Monitor
from ..runtime.team import Team
from .accuracy import error_estimate, is_rounding
from .direct import correct
from .probes import null_vector
from .singular import by_factors, by_projection
from .strategy import PATIENCE, SMALL, Attempt, Singular, Strategy

SINGULAR = (
    "A is singular, to working precision, and B is not in its range. X approximates a "
    "least-squares solution."
)
ROUNDING = "The residual is down to the rounding error in A X. Raise rtol or atol."


class Attempts:
    def __init__(
        self,
        options: Options,
        long_restart: int,
        wants_sketch: bool,
        strategy: Strategy,
        monitor: Monitor,
    ) -> None:
        self.options, self.long_restart, self.wants_sketch = options, long_restart, wants_sketch
        self.strategy, self.monitor = strategy, monitor
        self.singular: tuple[Operator | None, np.ndarray | None] | None = None

    def solve(self, batch: System) -> Result:
        limit = self.monitor.steps + self.options.step_limit(len(batch.B))
        options, result = replace(self.options, maxiter=limit), None
        try:
            while self.singular is None:
                attempt, first = self.strategy.attempt, self.monitor.steps
                system = replace(batch, M=attempt.M, X0=batch.X0 if result is None else result.X)
                before = 1.0 if result is None else result.relative_residual
                result = self._attempt(system, options, attempt)
                self.strategy.notes += result.notes
                if ending := self._ending(system, result, attempt):
                    return self._finished(system, options, attempt, ending)
                steps = max(self.monitor.steps - first, 1)
                rate = (result.relative_residual / (before or 1)) ** (1 / steps)
                self.strategy.move_on(self.monitor.steps, rate)
        except Singular as found:
            self.singular = found.args[0], found.args[1]
        return self._least_squares(batch, options, result)

    def _attempt(self, system: System, options: Options, attempt: Attempt) -> Result:
        is_exact = system.M is not None and system.M.is_exact
        if is_exact and not self.wants_sketch:
            if (result := correct(system, options, self.monitor)).status is not Status.STAGNATED:
                return replace(result, algorithm="block" if attempt.block else None)
            system = replace(system, X0=result.X)
        sketches = self.wants_sketch or not (is_exact or attempt.block)
        options = replace(
            options,
            restart=self.long_restart if attempt.long_restart else options.restart,
            sketch=options.sketch if sketches else None,
            single=attempt.single,
            block=attempt.block,
            least_gain=max(attempt.least_gain, 0.5 * is_exact),
        )
        return run(system, options, self.monitor, Team())

    def _ending(self, system: System, result: Result, attempt: Attempt) -> Result | None:
        """The result, unless another attempt might do better."""
        if result.status is Status.NOT_FINITE:
            is_own_fault = result.preconditioner is not None or result.precision == "single"
            return None if is_own_fault and not attempt.is_last else result
        if result.status is not Status.STAGNATED:
            return result
        can_tell = isinstance(system.M, Preconditioner) and system.A.matrix is not None
        if can_tell and not attempt.single and (w := null_vector(system)) is not None:
            raise Singular(system.M, w)
        if is_rounding(system, result):
            return replace(result, message=ROUNDING)
        return result if attempt.is_last else None

    def _meets_tolerance(self, system: System, result: Result) -> Result:
        """Success is a matter of the user's own norm, even if the scaled test could not be met."""
        if result.converged or system.rows is None:
            return result
        if (result.column_residuals <= Goal(system, self.options, Team()).tolerance[0]).all():
            return replace(result, status=Status.CONVERGED, message=message(Status.CONVERGED, True))
        return result

    def _finished(
        self, system: System, options: Options, attempt: Attempt, ending: Result
    ) -> Result:
        result = self._meets_tolerance(system, ending)
        if (
            result.status is Status.STAGNATED
            and system.rows is not None
            and ending.message != ROUNDING
        ):
            self.strategy.notes.append("With its rows scaled the solve stalled; went on without.")
            result = self._attempt(replace(system, X0=ending.X, rows=None), options, attempt)
        if not result.converged and not (system.M and system.M.is_exact):
            return result
        with np.errstate(all="ignore"):
            error = error_estimate(system, result, self.options.flexible)
        if error is None and not ending.converged:
            error = 1.0  # the small rows are not solved, and nothing says how much that matters
        return replace(result, error_estimate=error)

    def _least_squares(self, batch: System, options: Options, so_far: Result | None) -> Result:
        """For a singular A: a solution if there is one, and else the best X of modest size."""
        assert self.singular is not None
        result = self._regularised(batch, options)
        if not result.converged and batch.rows is not None:  # least squares in the user's norm
            plain = self._regularised(replace(batch, rows=None), options)
            result = plain if plain.residual < result.residual and not plain.converged else result
        if so_far is not None and 2 * so_far.residual < result.residual:  # merely near singular
            result = so_far
        result = self._meets_tolerance(batch, result)
        if result.converged:
            self.strategy.notes.append("A is singular, so X is one solution of many.")
            return replace(result, error_estimate=1.0)
        return replace(result, status=Status.STAGNATED, message=SINGULAR)

    def _regularised(self, batch: System, options: Options) -> Result:
        assert self.singular is not None
        M, w = self.singular
        if M is not None and w is not None and M.name in ("amg", "ilu"):
            is_large = isinstance(batch.A, SparseOperator) and len(w) > SMALL
            if is_large and not self.strategy.factorisation.costs_under(PATIENCE / 20):
                return by_projection(replace(batch, M=M), w, options, self.monitor)
        return by_factors(batch, options, self.monitor)

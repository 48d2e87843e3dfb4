"""Solving for one batch of columns, with one strategy after another.

1. Ask the search for a set-up: the best that this solve has not used, or else a last resort.
2. Solve with it, starting from the best X so far, and keep the better of the two.
3. Stop if X is good enough, or if no other strategy could do better.
4. Otherwise tell the search that this set-up has stalled, so that it chooses another.

If an attempt ends at rounding error, or finds A singular, the trouble lies in A and not in the
preconditioner. The search then goes straight to a factorisation in double precision, if one fits.
"""

from dataclasses import dataclass, replace

from ..._support.operators import Operator, SparseOperator, with_columns_known
from ..._support.runtime.forks import cached_property
from ..._support.runtime.monitor import Monitor
from ..._support.team import Team
from ...gmres.options import Options
from ...gmres.run import run
from ...gmres.system import System
from ...result import OF_LEAST_NORM, Cause, Result, Status, because, warning_level
from ..preconditioners import Preconditioner
from . import accuracy, tuning
from .accuracy import Sensitivity
from .direct import correct
from .ranking import Ranking, calls_A_singular
from .search import Progress, Search, Setup
from .singular import Singular


@dataclass(frozen=True)
class Attempts:
    system: System
    search: Search
    options: Options  # whose `maxiter` is the monitor's last step
    monitor: Monitor
    long_restart: int
    wants_sketch: bool  # the user asked for a sketch, so use one even where it saves no time

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking(self.system, self.options)

    @cached_property
    def singular(self) -> Singular:
        return Singular(self.ranking, self.search.facts, self.monitor)

    def solve(self, wants_accuracy: bool) -> Result:
        result = self.ranking.final(self._best_of_all())
        return self._with_accuracy(result) if wants_accuracy else result

    def _best_of_all(self) -> Result:
        search, monitor, width = self.search, self.monitor, self.system.B.shape[1]
        progress, best = Progress(), None
        while (setup := search.next_setup(progress, width, monitor.progress)) is not None:  # 1
            first_step, before = monitor.steps, 1.0 if best is None else best.relative_residual
            try:
                result = self._attempt(setup, best)  # 2
            except MemoryError:  # factors that were built meanwhile may have taken the room
                if best is None:
                    raise
                note = f"There was no room for a further attempt, with {setup.strategy.words}."
                return replace(best, notes=(*best.notes, note))
            result = replace(result, notes=(*setup.reasons, *result.notes))
            best = self.ranking.better(best, result)

            is_halted = _is_halted(result, setup)  # 3
            if is_halted and best.cause is None:
                return replace(best, status=result.status, message=result.message)
            if is_halted or best.converged or self._is_out_of_reach(best):
                return best

            steps = max(monitor.steps - first_step, 1)  # 4
            rate = (result.relative_residual / (before or 1)) ** (1 / steps)
            search.give_up(setup, monitor.steps, rate, _blames_A(result))
        assert best is not None
        return best

    def _attempt(self, setup: Setup, best: Result | None) -> Result:
        """Solve with a set-up, from the best X so far unless a null space may have inflated it."""
        system, options = replace(self.system, M=setup.M), self._options(setup, best)
        known = self.search.sensitivity
        if best is not None and (not calls_A_singular(best) or best.cause in OF_LEAST_NORM):
            system = replace(system, X0=best.X)
        if known is not None and known.is_singular:
            return self.singular.solve(system, known, options.least_gain)

        result = self._run(system, options)
        if result.status is not Status.STAGNATED:
            return result
        can_tell = isinstance(setup.M, Preconditioner) and system.A.matrix is not None
        if can_tell and (known := self._sensitivity(system, result)).is_singular:
            system = replace(system, X0=self.system.X0)
            return self.singular.solve(system, known, options.least_gain, result)
        if accuracy.is_rounding(system, result.X):
            return because(result, Cause.ROUNDING)
        return self._without_scaling(system, options, result) if setup.is_last else result

    def _run(self, system: System, options: Options) -> Result:
        """Run GMRES, after trying what is cheaper: M by itself, or cycles in single precision."""
        notes: tuple[str, ...] = ()
        if system.M is not None and system.M.is_exact and not self.wants_sketch:
            result = correct(system, options, self.monitor, tuning.DIRECT_STEPS, tuning.DIRECT_GAIN)
            if result.status is not Status.STAGNATED:
                return replace(result, algorithm="block" if options.block else None)
            system = replace(system, X0=result.X)
        elif self._suits_single(system, options):
            least_gain = max(options.least_gain, tuning.SINGLE_STALL)
            single = replace(options, single=True, least_gain=least_gain)
            result = run(system, single, self.monitor, Team())
            if result.status not in (Status.STAGNATED, Status.NOT_FINITE):
                return result
            note = f"At step {self.monitor.steps} the cycles in single precision stalled."
            system, notes = replace(system, X0=result.X), (*result.notes, note)
        result = run(system, options, self.monitor, Team())
        return replace(result, notes=(*notes, *result.notes))

    def _options(self, setup: Setup, best: Result | None) -> Options:
        options, M, constraints = self.options, setup.M, self.search.constraints
        is_hopeless = best is not None and _blames_A(best)  # longer cycles would not help
        is_resort = setup.is_last and constraints.M == "auto" and not is_hopeless
        is_long = is_resort or (setup.block and not constraints.is_block)
        restart = self.long_restart if is_long else options.restart
        if isinstance(M, Preconditioner) and M.is_single and not options.flexible:
            # Rounding in single precision makes M slightly nonlinear, so GMRES must be flexible.
            restart = max(min(restart // 2, tuning.FACTOR_RESTART), 1)
            options = replace(options, flexible=True)

        if not setup.is_last:
            least_gain = tuning.STALL
        elif is_hopeless:
            least_gain = tuning.LEAST_GAIN
        elif setup.is_repeated:
            least_gain = self._pace(restart)
        else:
            least_gain = options.least_gain
        sketch = options.sketch if self.wants_sketch or not setup.block else None
        return replace(
            options, restart=restart, sketch=sketch, block=setup.block, least_gain=least_gain
        )

    def _pace(self, restart: int) -> float:
        """Return what each cycle must gain, for the tolerance to be met within the step limit."""
        steps_left = self.options.step_limit(self.search.facts.n) - self.monitor.steps
        cycles = max(steps_left / restart, 1)
        return min(1 - float(self.search.facts.costs.rtol ** (1 / cycles)), tuning.STALL)

    def _suits_single(self, system: System, options: Options) -> bool:
        A, M = system.A, system.M
        return (
            self.search.constraints.may_use_single
            and isinstance(A, SparseOperator)
            and (M is None or (isinstance(M, Preconditioner | SparseOperator) and not M.is_exact))
            and isinstance(options.sketch, str | None)
            and not (options.block or options.flexible)
            and system.B.nbytes >= tuning.SINGLE_FROM
            and system.rows is None
            and 1 / tuning.SINGLE_RANGE < abs(A.matrix.data).max(initial=0) < tuning.SINGLE_RANGE
        )

    def _without_scaling(self, system: System, options: Options, result: Result) -> Result:
        """Go on without row equilibration, since the user's own tolerance may still be met."""
        if system.rows is None or self.ranking.is_within_tolerance(result):
            return result
        further = self._run(replace(system, X0=result.X, rows=None), options)
        note = "With its rows scaled the solve stalled; went on without."
        return replace(further, notes=(*result.notes, note, *further.notes))

    def _is_out_of_reach(self, result: Result) -> bool:
        """Is X as good as double precision allows, and the tolerance far below that?"""
        if result.cause is not Cause.ROUNDING or result.relative_residual > tuning.FINE:
            return False
        return self.ranking.residual_of(result.X).over_tolerance > tuning.OUT_OF_REACH

    def _sensitivity(self, system: System, result: Result) -> Sensitivity:
        """Return A's sensitivity. It is measured once, and again only if that attempt failed."""
        known = self.search.sensitivity or accuracy.sensitivity(
            system, accuracy.effort_like(result)
        )
        self.search.learn(known)
        return known

    def _with_accuracy(self, result: Result) -> Result:
        if not (result.converged or result.cause is Cause.ROUNDING):
            return result
        A = with_columns_known(self.system.A, self.system.B)
        if not A.by_columns:
            return replace(result, notes=(*result.notes, accuracy.MIXES))
        B = self.system.B.astype(result.X.dtype, copy=False)  # a complex Θ makes X complex
        system = accuracy.for_one_column(
            replace(self.system, A=A, B=B, M=self._M_for_estimate(result))
        )
        known = self._sensitivity(system, result)
        if known.is_singular and not calls_A_singular(result):
            result = self.ranking.final(
                self.singular.solve(system, known, tuning.LEAST_GAIN, result)
            )
        return accuracy.with_error(system, result, known, warning_level(self.options.rtol))

    def _M_for_estimate(self, result: Result) -> Operator | None:
        """Return the cached preconditioner, or None if it is inexact and the best run used none."""
        setup = self.search.held  # another thread may be building the next
        M = self.system.M if setup is None else setup.M
        return M if M is None or M.is_exact or result.preconditioner is not None else None


def _is_halted(result: Result, setup: Setup) -> bool:
    """Did the attempt end for a reason that would end any other strategy too?"""
    if result.status is Status.NOT_FINITE:
        return setup.M is None
    return result.status in (Status.MAXITER, Status.OUT_OF_MEMORY)


def _blames_A(result: Result) -> bool:
    return result.cause is Cause.ROUNDING or calls_A_singular(result)

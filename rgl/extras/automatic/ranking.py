"""Comparing results, so that a solve never returns a worse X than one it has already found."""

from dataclasses import dataclass, replace

import numpy as np

from ..._support.kernels import column_norms
from ..._support.runtime.forks import cached_property
from ..._support.team import Team
from ...gmres.goal import Goal, Residual
from ...gmres.options import Options
from ...gmres.system import System
from ...result import (
    OF_LEAST_NORM,
    Cause,
    Result,
    Status,
    because,
    message,
    relative,
)
from . import tuning


def calls_A_singular(result: Result) -> bool:
    others = Cause.MAY_BE_INFLATED, Cause.SINGULAR, Cause.NO_LEAST_NORM
    return result.cause in (*OF_LEAST_NORM, *others)


@dataclass(frozen=True)
class Ranking:
    """Compares results for one system, whose X0 is the user's own."""

    system: System
    options: Options

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.system, self.options, Team())

    def better(self, old: Result | None, new: Result) -> Result:
        if old is None:
            return new
        if old.converged != new.converged:
            return old if old.converged else new
        first, second = self._residual_norms(old, new)
        is_noise = Cause.ROUNDING in (old.cause, new.cause)  # so a small gain is only luck
        tie = tuning.ROUNDINGS if is_noise else tuning.TIE
        if old.converged or max(first, second) <= tie * min(first, second):
            return min(old, new, key=self._tie_breakers)
        return new if second < first else old

    def _tie_breakers(self, result: Result) -> tuple[float, ...]:
        """Return a key that decides between similar residuals: the lower key is the better X."""
        flaws = not self.is_within_tolerance(result), result.cause not in OF_LEAST_NORM
        if not calls_A_singular(result):
            return *flaws, result.cause is None
        size = Team().norm(result.X) if self.seems_inflated(result.X) else 0.0
        return *flaws, False, size, result.residual

    def seems_inflated(self, X: np.ndarray) -> bool:
        """Do huge terms cancel in A X, as they would if X lay mostly in a null space?"""
        system = self.system
        terms = column_norms(abs(system.A.matrix) @ abs(X), system.rows)
        return bool((terms > tuning.INFLATED * column_norms(system.B, system.rows)).any())

    def is_within_tolerance(self, result: Result) -> bool:
        """Does every column meet the user's tolerance, ignoring the row-equilibrated test?"""
        return bool((result.column_residuals <= self.goal.tolerance[0]).all())

    def _residual_norms(self, *results: Result) -> list[float]:
        """Return the residual norms: unscaled, or row-equilibrated if all meet the tolerance."""
        if self.system.rows is not None and all(map(self.is_within_tolerance, results)):
            return [self.residual_of(result.X).scaled for result in results]
        return [result.residual for result in results]

    def residual_of(self, X: np.ndarray) -> Residual:
        B = self.system.B.astype(X.dtype, copy=False)
        return self.goal.judge(self.system.A.update(X, np.empty_like(B), -1.0, B))

    def moved(self, result: Result, X: np.ndarray) -> Result:
        """Return the result with another X, and with the residual and status of that X."""
        end = self.residual_of(X)
        if (end.over_tolerance <= 1) != result.converged:
            result = self._with_status(result, end.over_tolerance <= 1)
        return replace(
            result,
            X=X,
            residual=end.norm,
            relative_residual=relative(end.norm, self.goal.norm_B),
            column_residuals=end.columns,
        )

    def final(self, result: Result) -> Result:
        """Return what the user gets. Success depends on the unscaled residual alone."""
        result = self._no_worse_than_the_start(result)
        if result.converged or self.system.rows is None or not self.is_within_tolerance(result):
            return result
        cause = Cause.ONE_OF_MANY if result.cause is Cause.LEAST_SQUARES else None
        return because(self._with_status(result, True), cause)

    def _no_worse_than_the_start(self, result: Result) -> Result:
        """Put back each column of X0 whose residual is smaller than that of our column.

        The exception is a column that meets its tolerance and may be better in another way: in the
        row-equilibrated norm, or by having lost its part in a null space.
        """
        if self.system.X0 is None and result.converged:
            return result
        X, X0, goal = result.X, self.system.X0, self.goal
        start = goal.of_zero if X0 is None else self.residual_of(np.array(X0, X.dtype, order="C"))
        is_worse = result.column_residuals > start.columns
        if self.system.rows is not None or calls_A_singular(result):
            is_worse &= result.column_residuals > goal.tolerance[0]
        if not self.system.A.by_columns:
            is_worse[:] = result.residual > start.norm and not result.converged
        if not is_worse.any():
            return result
        mended = self.moved(result, np.where(is_worse, 0 if X0 is None else X0, X))
        has_grown = (column_norms(mended.X) > tuning.TIE * column_norms(X)).any()
        if has_grown and mended.cause is Cause.LEAST_SQUARES:
            mended = because(mended, Cause.NO_LEAST_NORM)
        note = f"In {is_worse.sum()} of {len(is_worse)} columns, nothing was better than X0."
        return mended if mended.converged else replace(mended, notes=(*mended.notes, note))

    def _with_status(self, result: Result, is_solved: bool) -> Result:
        status = Status.CONVERGED if is_solved else Status.STAGNATED
        text = message(status, result.preconditioner is not None)
        return replace(result, status=status, message=text, cause=None)

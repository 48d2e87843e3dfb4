"""Solving for as many columns at a time as the memory holds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._support.runtime import memory
from .._support.runtime.monitor import Monitor
from .._support.team import Team
from ..result import OF_LEAST_NORM, Result, relative
from .budget import WORK_BLOCKS
from .options import Options
from .system import System

SPARE_BLOCKS = WORK_BLOCKS + 4  # with the batch's copies of B and X, and M's workspace


class ColumnBatches:
    def __init__(self, system: System, options: Options) -> None:
        self.system, (n, s) = system, system.B.shape
        is_complex = getattr(options.sketch, "dtype", system.dtype).kind == "c"
        self.dtype = np.dtype(complex) if is_complex else system.dtype
        size, self.free = max(n, 1) * self.dtype.itemsize, memory.available()
        if s * size > self.free:
            memory.require(s * size, "X", "solve for fewer columns at a time")

        vectors = int(0.7 * (self.free - s * size)) // size
        a_step = 1 + options.flexible + options.block  # block GMRES has a large H
        restart = min(options.restart, n, options.step_limit(n))
        width = vectors // (a_step * restart + SPARE_BLOCKS) if system.by_columns else s
        self.width = math.ceil(s / (math.ceil(s / max(width, 1)) or 1))
        self.longest_restart = max((vectors // max(self.width, 1) - SPARE_BLOCKS) // a_step, 1)

    def solve(self, solver: Callable[[System], Result], monitor: Monitor) -> Result:
        """Solve batch by batch, and join the results. The status is that of the worst batch."""
        whole, s = self.system, self.system.B.shape[1]
        if self.width >= s:
            result = solver(self._part(slice(s)))
            return replace(result, X=result.X.reshape(whole.shape))
        X, parts = np.empty(whole.B.shape, self.dtype), []
        firsts, ends = [], [0]  # each batch's first residual, and the step at which it ended
        for start in range(0, s, self.width):
            part = solver(self._part(columns := slice(start, start + self.width)))
            X[:, columns] = part.X
            parts.append(replace(part, X=None))
            firsts.append(monitor.checkpoints[ends[-1]])
            ends.append(monitor.steps)
        monitor.checkpoints = {  # the residual of all the columns is known only between batches
            step: math.hypot(*(part.residual for part in parts[:k]), *firsts[k:])
            for k, step in enumerate(ends)
        }
        residual = math.hypot(*(part.residual for part in parts))
        errors = [part.error_estimate for part in parts if part.error_estimate is not None]
        worst = min(parts, key=_reliability)
        return replace(
            parts[-1],
            X=X,
            status=worst.status,
            message=worst.message,
            cause=worst.cause,
            residual=residual,
            relative_residual=relative(residual, Team().norm(whole.B)),
            column_residuals=np.concatenate([part.column_residuals for part in parts]),
            residual_is_estimate=any(part.residual_is_estimate for part in parts),
            error_estimate=max(errors) if len(errors) == len(parts) else None,
            batch_size=self.width,
            notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        )

    def _part(self, columns: slice) -> System:
        B, X0 = np.ascontiguousarray(self.system.B[:, columns]), self.system.X0
        if X0 is not None and self.system.by_columns:
            X0 = X0[:, columns] * B.any(axis=0)  # the solution for a zero column is zero
        return replace(self.system, B=B, X0=X0, shape=B.shape)


def _reliability(result: Result) -> tuple[bool, bool, bool]:
    """Return a key that is lowest for the result that most needs a warning."""
    return result.converged, result.cause is None, result.cause in OF_LEAST_NORM

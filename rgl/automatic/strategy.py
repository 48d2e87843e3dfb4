"""What `solve` tries, and in which order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from .. import preconditioners
from ..gmres.options import Options
from ..operators import DenseOperator, Operator, SparseOperator
from ..preconditioners import Preconditioner
from ..runtime import memory

Builder = Callable[[], Operator | None]

TRIAL_GAIN = 0.5  # a preconditioner on trial must halve the residual in every cycle
SINGLE_GAIN = 0.05
SINGLE_FROM = 2**20  # bytes in a block; for less, single precision is not worth compiling


@dataclass(frozen=True)
class Attempt:
    M: Operator | None
    single: bool
    least_gain: float
    is_last: bool = False
    long_restart: bool = False

    def __str__(self) -> str:
        name = "no" if self.M is None else f"the {self.M.name}"
        return f"{name} preconditioner" + " in single precision" * self.single


def _smooths_well(A: Any) -> bool:
    """Multigrid needs Gauss-Seidel to smooth, which takes rows near diagonal dominance."""
    return bool(np.mean(abs(A).sum(axis=1) <= 3.5 * abs(A.diagonal())) >= 0.9)


def _nearly_complete_lu(A: SparseOperator) -> Preconditioner:
    fill = min(100.0, memory.available() / (200 * max(A.matrix.nnz, 1)))
    return preconditioners.ilu(A, drop_tol=1e-12, fill_factor=max(fill, 1))


def _dense_lu(A: DenseOperator) -> Preconditioner:
    memory.require(2 * A.matrix.nbytes, "a dense LU factorisation", "it is left out")
    factors, pivots, info = scipy.linalg.get_lapack_funcs("getrf", (A.matrix,))(A.matrix)
    if info:
        raise ValueError("the LU factorisation met a zero pivot")
    solve = partial(scipy.linalg.lu_solve, (factors, pivots), check_finite=False)
    return Preconditioner("lu", A, solve, in_panels=False)


def _candidates(A: Operator, columns: int) -> list[Builder]:
    nothing: Builder = lambda: None  # noqa: E731
    if isinstance(A, DenseOperator):
        return [nothing, partial(_dense_lu, A)]
    polynomial = partial(preconditioners.named, "polynomial", A, columns)
    if not isinstance(A, SparseOperator):
        return [nothing, polynomial]
    multigrid = [partial(preconditioners.amg, A)] if _smooths_well(A.matrix) else []
    return [
        *multigrid,
        partial(preconditioners.ilu, A),
        partial(_nearly_complete_lu, A),
        polynomial,
    ]


class Strategy:
    """A ladder of attempts. It only moves on, so later batches start from what worked."""

    def __init__(self, A: Operator, M: Any, B: np.ndarray, allow_single: bool) -> None:
        self.notes: list[str] = []
        self.best: tuple[float, Operator | None] = (1.0, None)
        self.single = (
            allow_single
            and B.nbytes >= SINGLE_FROM
            and isinstance(A, SparseOperator)
            and 1e-15 < abs(A.matrix.data).max(initial=0) < 1e15
        )
        automatic = isinstance(M, str)
        self._ladder = self._automatic(A, B.shape[1]) if automatic else self._fixed(M)
        self.attempt = next(self._ladder)

    def _fixed(self, M: Operator | None) -> Iterator[Attempt]:
        if self.single and (M is None or isinstance(M, Preconditioner | SparseOperator)):
            yield Attempt(M, True, SINGLE_GAIN)
        yield Attempt(M, False, Options.least_gain, is_last=True)

    def _automatic(self, A: Operator, columns: int) -> Iterator[Attempt]:
        for build in _candidates(A, columns):
            try:
                attempt = Attempt(build(), False, TRIAL_GAIN)
            except (ValueError, MemoryError) as error:
                self.notes.append(f"Passed over a preconditioner: {str(error).split(';')[0]}.")
                continue
            if self.single:
                yield replace(attempt, single=True)
            yield attempt
        yield Attempt(self.best[1], False, Options.least_gain, is_last=True, long_restart=True)

    def move_on(self, step: int, rate: float) -> None:
        """The attempt failed, having lowered the residual by the factor `rate` a step."""
        failed = self.attempt
        if rate < self.best[0]:
            self.best = rate, failed.M
        self.notes.append(f"At step {step} the solve with {failed} stalled.")
        self.attempt = next(self._ladder)

"""Solving with a singular A: a solution if there is one, or else the least-squares X of least norm.

If the null vectors are known, removing those of Aᴴ from B leaves the part that can be solved for,
and removing those of A from X leaves the solution of least norm. Otherwise we minimise ‖B - AX‖²
plus a tiny multiple of ‖X‖², if we can afford a factorisation of twice the order. X is called a
least-squares solution only after its residual is checked to be orthogonal to the range of A.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import column_norms, line_maxima, sizes_product
from ..._support.operators import Operator
from ..._support.runtime.forks import cached_property
from ..._support.runtime.monitor import Monitor
from ..._support.scaling import evening, inverse_powers, scaled
from ..._support.team import Team
from ...gmres.run import run
from ...gmres.system import System
from ...result import OF_LEAST_NORM, Cause, Result, Status, because
from ..preconditioners import Preconditioner, lu
from ..preconditioners.superlu import sparse_lu
from . import tuning
from .accuracy import Sensitivity, rounding_errors
from .direct import correct
from .facts import Facts
from .null_spaces import without
from .ranking import Ranking


@dataclass(frozen=True)
class Singular:
    """The methods for a singular A, applied to one batch of columns."""

    ranking: Ranking
    facts: Facts
    monitor: Monitor

    def solve(
        self, system: System, known: Sensitivity, least_gain: float, found: Result | None = None
    ) -> Result:
        """Try each method until one gives a satisfactory X. `found` is an earlier candidate."""
        best = None
        for result in self._candidates(system, known, least_gain, found):
            best = self.ranking.better(best, result)
            if best.cause in OF_LEAST_NORM or self._is_uninflated_solution(best, known):
                return best
        assert best is not None
        if best.converged and system.M is not None:  # M may be what has inflated it
            for result in self._plain(self.ranking.system, known):
                best = self.ranking.better(best, result)
        return best

    def _candidates(
        self, system: System, known: Sensitivity, least_gain: float, found: Result | None
    ) -> Iterator[Result]:
        M, W, U = system.M, known.null_space, known.left_null_space
        steps = tuning.DIRECT_STEPS if M is not None and M.is_exact else 0  # enough for A's range
        yield from self._versions(found or self._corrected(system, steps), known)
        if M is not None and W is not None and U is not None:
            yield from self._versions(self._projected(system, M, W, U, least_gain), known)
        if self.facts.may_regularise:
            yield self._judged(self._regularised, known, is_least_norm=True)
        if found is None and M is None:
            yield from self._plain(system, known)
        elif found is None and U is None:
            yield from self._versions(self._iterated(system, least_gain), known)

    def _plain(self, system: System, known: Sensitivity) -> Iterator[Result]:
        """Yield the results of unpreconditioned GMRES: row-equilibrated, and then unscaled."""
        result = self._iterated(system := replace(system, M=None), tuning.LEAST_GAIN)
        yield from self._versions(result, known)
        if system.rows is not None and result.status is Status.STAGNATED:
            yield from self._plain(replace(system, X0=result.X, rows=None), known)

    def _versions(self, result: Result, known: Sensitivity) -> Iterator[Result]:
        """Yield X without its part in the null space, if that is known, and then X as it is."""
        if known.null_space is not None:
            least = self.ranking.moved(result, without(known.null_space, result.X))
            yield self._judged(least, known, is_least_norm=True)
        yield self._judged(result, known, is_least_norm=False)

    def _corrected(self, system: System, steps: int, gain: float = tuning.DIRECT_GAIN) -> Result:
        return correct(system, self.ranking.options, self.monitor, steps, gain)

    def _iterated(self, system: System, least_gain: float) -> Result:
        """Run GMRES for as long as it makes progress. On a singular A it may never converge."""
        least_gain = max(least_gain, tuning.LEAST_GAIN)
        options = replace(self.ranking.options, sketch=None, least_gain=least_gain)
        if system.M is not None:
            restart = max(min(options.restart // 2, tuning.FACTOR_RESTART), 1)
            options = replace(options, restart=restart, flexible=True)
        return run(system, options, self.monitor, Team())

    def _projected(
        self, system: System, M: Operator, W: np.ndarray, U: np.ndarray, least_gain: float
    ) -> Result:
        """Solve for the part of B in the range of A, with M projected off both null spaces."""
        M = Preconditioner(M.name, M, partial(_projected_solve, M, U, W), in_panels=False)
        result = self._iterated(replace(system, B=without(U, system.B), X0=None, M=M), least_gain)
        return self.ranking.moved(result, result.X)

    @cached_property
    def _regularised(self) -> Result:
        """The X of iterated Tikhonov regularisation. It suits any nullity, but is expensive."""
        system = replace(self.ranking.system, X0=None)
        result = self._by_pseudo_inverse(system)
        if result.converged or system.rows is None:
            return result
        plain = self._by_pseudo_inverse(replace(system, rows=None))  # least in the user's norm
        return plain if plain.residual < result.residual and not plain.converged else result

    def _by_pseudo_inverse(self, system: System) -> Result:
        """Refine with the pseudo-inverse. GMRES may inflate X, so keep its X only on success."""
        system = replace(system, M=_pseudo_inverse(system.A, system.rows))
        result = self._corrected(system, tuning.FACTOR_RESTART, 1 - tuning.LEAST_GAIN)
        if result.status is not Status.STAGNATED:
            return result
        further = self._iterated(replace(system, X0=result.X), tuning.STALL)
        return further if further.converged else result

    def _judged(self, result: Result, known: Sensitivity, is_least_norm: bool) -> Result:
        """Label the result with the kind of X that it is, claiming only what has been checked."""
        if result.converged:
            cause = Cause.ONE_OF_MANY if is_least_norm else Cause.MAY_BE_INFLATED
        elif result.status is not Status.STAGNATED:
            return result
        elif not is_least_norm:
            cause = Cause.NO_LEAST_NORM
        elif self._has_least_residual(result, known.left_null_space):
            cause = Cause.LEAST_SQUARES
        else:
            cause = Cause.SINGULAR
        return because(result, cause)

    def _has_least_residual(self, result: Result, U: np.ndarray | None) -> bool:
        """Is R orthogonal to the range of A? The left null space U tests that better than Aᴴ R."""
        system, tolerance = self.ranking.system, self.ranking.goal.tolerance[0]
        R, adjoint = system.B - system.A @ result.X, sp.csr_array(system.A.matrix).conj().T.tocsr()
        equilibrated = inverse_powers(sizes_product(adjoint, np.ones(len(R))))
        in_range = column_norms(adjoint @ R, equilibrated)
        allowed = tuning.ORTHOGONAL * result.column_residuals
        if U is not None:
            in_range = np.maximum(in_range, column_norms(without(U, R)))
            noise = column_norms(rounding_errors(system.A, result.X))
            allowed = tuning.IN_RANGE * result.column_residuals
            allowed += noise.clip(max=tuning.IN_RANGE_BY_ROUNDING * result.residual)
        return bool((in_range <= allowed + tolerance).all())

    def _is_uninflated_solution(self, result: Result, known: Sensitivity) -> bool:
        """Is X a solution of moderate size? We accept one if the null space is unknown."""
        is_solved = result.converged and known.null_space is None
        return is_solved and not self.ranking.seems_inflated(result.X)


def _projected_solve(M: Operator, U: np.ndarray, W: np.ndarray, R: np.ndarray) -> np.ndarray:
    return without(W, M.apply(without(U, R), R))


def _pseudo_inverse(A: Operator, rows: np.ndarray | None) -> Preconditioner:
    """Return the map from R to the X that minimises ‖diag(rows) (R - A X)‖² + δ² ‖X‖²."""
    S = scaled(sp.csr_array(A.matrix), rows, None)
    columns = None if rows is None else evening(line_maxima(S)[1])
    S = scaled(S, None, columns)
    delta = tuning.DAMPING * (abs(S.data).max(initial=0) or 1) * sp.eye_array(A.shape[0])
    # The augmented system has the square root of the condition of the normal equations.
    K = sp.block_array([[delta, S], [S.conj().T, -delta]], format="csr")
    inverse = sparse_lu(K, careful=True) if sp.issparse(A.matrix) else lu(K.toarray())
    before, after = (1.0 if x is None else x[:, None] for x in (rows, columns))
    solve = partial(_lower_half, inverse, before, after)
    return Preconditioner("pseudo-inverse", A, solve, in_panels=False)


def _lower_half(K: Operator, rows: Any, columns: Any, R: np.ndarray) -> np.ndarray:
    both = np.vstack([rows * R, np.zeros_like(R)])
    return np.asarray(columns * K.apply(both, np.empty_like(both))[len(R) :])

"""The loop: ask what to try, build it, try it on one column, record that, and ask again."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import preconditioners
from ..gmres.system import System
from ..operators import Operator, as_operator
from ..preconditioners.base import SingularError, entries
from ..preconditioners.dense import DenseFactors
from ..preconditioners.frontal import frontal_lu
from ..preconditioners.superlu import sparse_lu
from ..runtime import memory
from . import probes, tuning, verdict
from .choice import Wish, choose, last_resort, suited
from .facts import Facts
from .probes import BRIEF, Effort, Inexact
from .verdict import Sensitivity
from .ways import FACTORS, FRONTS, NAMED, Trial, Way

WORTH_KEEPING = (*FACTORS, Way.MULTIGRID, Way.ILU, Way.FULLEST_ILU)  # dear to build anew
UNTRIED = (Way.NONE, Way.BLOCK, Way.GIVEN, Way.POLYNOMIAL)  # a trial costs as much as a solve


@dataclass(frozen=True)
class Setup:
    """A way, ready for use. A solve holds on to one, whatever other threads do meanwhile."""

    way: Way
    M: Operator | None
    built_as: Way  # which differs from `way` for one that is kept
    block: bool = False
    is_last: bool = False  # if it stalls, there is nothing else to try


class Search:
    def __init__(self, facts: Facts, wish: Wish, given: Operator | None = None) -> None:
        self.facts, self.wish, self.given = facts, wish, given
        self.tried: dict[Way, Trial] = {}
        self.notes: list[str] = []
        self.sensitivity: Sensitivity | None = None
        self.latest: Setup | None = None  # only one is held, since factors are large
        self._is_settled = False
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def setup(self, width: int = 1, progress: bool = False) -> Setup:
        """The way to solve in, for blocks of that `width`."""
        with self._lock:
            while not self._is_settled:
                way = choose(self.facts, self.wish, self.tried)
                if way is not None and way not in self.tried:
                    self._build_and_try(way, width, progress)
                else:
                    self._settle(way, width, progress)
            assert self.latest is not None
            return self.latest

    def give_up(self, setup: Setup, step: int, rate: float) -> None:
        """A solve has stalled with it, after lowering the residual by the factor `rate` a step."""
        with self._lock:
            if setup is not self.latest:  # another thread has moved on already
                return
            name = Way.BLOCK.value if setup.block else setup.way.value
            self.notes.append(f"At step {step} the solve with {name} stalled.")
            if setup.block and setup.way is not Way.BLOCK and not self.wish.is_block:
                self.latest = replace(setup, block=False, is_last=True)
            else:
                self.tried[setup.way], self._is_settled = Trial(rate=rate), False

    def keep(self, earlier: Setup) -> None:
        """Try an earlier matrix's preconditioner. It stays if that is cheaper than a new one."""
        A, costs, way = self.facts.A, self.facts.costs, earlier.built_as
        if earlier.M is None or way not in WORTH_KEEPING or not self._can_price(way):
            return
        if np.result_type(A.dtype, earlier.M.dtype) != A.dtype:  # X would come out complex
            return
        anew = costs.whole(way) if way in FACTORS else costs.building(way) + costs.multigrid(True)
        steps = min(anew / costs.step(way), BRIEF.steps)
        z, rate = self._trial(earlier.M, costs.rtol ** (1 / steps), math.ceil(steps / 8))
        if z.is_solved and costs.solving(way, rate) <= anew:
            self.tried[Way.KEPT] = Trial(costs.solving(way, rate), rate)
            self.latest = Setup(Way.KEPT, earlier.M, way)
            self.sensitivity = verdict.sensitivity(self._system(earlier.M), BRIEF, z)
            self.notes.append(f"Kept {way.value} of the earlier matrix, which still serves.")
        else:
            self.notes.append("Built anew, which is cheaper than to keep the earlier set-up.")

    def _can_price(self, way: Way) -> bool:
        if way in FRONTS:
            return self.facts.has_earlier_analysis
        return self.facts.is_dense if way is Way.DENSE_LU else self.facts.is_sparse

    def adopt(self, other: "Search") -> None:
        """Take over what the search for Aᵀ has found, as far as it can be transposed."""
        with other._lock:
            setup, known = other.latest, other.sensitivity
            M = None if setup is None or setup.M is None else setup.M.transposed()
            if setup is None or M is None or setup.way not in other.tried:
                return
            self.tried, self.notes = dict(other.tried), list(other.notes)
            self.latest, self._is_settled = replace(setup, M=M), other._is_settled
        is_unscaled = self.facts.rows is None and other.facts.rows is None
        if is_unscaled and known is not None and not known.is_singular:
            self.sensitivity = known  # ‖A⁻ᵀ‖ is ‖A⁻¹‖

    def _settle(self, way: Way | None, width: int, progress: bool) -> None:
        if way is None and self.wish.M == "lu" and not self.tried:  # let it say what it needs
            way = Way.DOUBLE_FRONTS if self.facts.prefers_fronts else Way.SUPERLU
        is_last = way is None or (self.wish.is_fixed and way is not Way.KEPT)
        if way is None and any(trial.met_zero_pivot for trial in self.tried.values()):
            self.sensitivity = Sensitivity(None, is_singular=True)
        way = way or last_resort(self.tried)
        if self.latest is None or self.latest.way is not way:
            self.latest = None
            self.latest = Setup(way, self._built(way, width, progress), way)
        block = self.wish.is_block or way is Way.BLOCK
        if self.wish.is_fixed and not block and self._block_suits(self.latest.M):
            block, is_last = True, False
        self.latest, self._is_settled = replace(self.latest, block=block, is_last=is_last), True
        self.notes += self._reasons(way)

    def _block_suits(self, M: Operator | None) -> bool:
        """For dear products, under a preconditioner that the user has fixed."""
        facts = self.facts
        is_open = self.wish.may_choose_block and not (facts.is_sparse or facts.mixes_columns)
        if not is_open or (M is not None and (M.is_exact or not M.by_columns)):
            return False
        way, why = suited(probes.spectrum(facts.A, M), facts.n)
        self.notes.append(f"Chose {'block' if way is Way.BLOCK else 'global'} GMRES: {why}.")
        return way is Way.BLOCK

    def _reasons(self, way: Way) -> list[str]:
        facts, reasons = self.facts, []
        if self.wish.M == "auto" and facts.mixes_columns:
            reasons.append("Chose global GMRES: A is a function that mixes columns.")
        elif self.wish.M == "auto" and not facts.is_sparse and facts.has_spectrum:
            name = "global GMRES" if way is Way.NONE else way.value
            reasons.append(f"Chose {name}: {suited(facts.spectrum, facts.n)[1]}.")
        if way in FACTORS:
            is_reused = way in FRONTS and facts.has_earlier_analysis
            reasons.append(f"Used {way.value}{', on the earlier analysis' * is_reused}.")
        elif way in (Way.ILU, Way.FULLEST_ILU) and self.wish.M == "auto":
            reasons.append("Passed over LU: its factors would be too large, or take too long.")
        return reasons

    def _build_and_try(self, way: Way, width: int, progress: bool) -> None:
        self.latest = None  # frees its memory first
        try:
            M = self._built(way, width, progress)
        except (ValueError, MemoryError) as error:
            if self.wish.M != "auto":
                raise
            self._record_failure(way, error)
            return
        self.latest = Setup(way, M, way)
        needs_trial = not self.wish.is_fixed and way not in UNTRIED
        self.tried[way] = self._tried(way, M) if needs_trial else Trial(0.0)

    def _record_failure(self, way: Way, error: Exception) -> None:
        is_singular = isinstance(error, SingularError)
        self.tried[way] = Trial(met_zero_pivot=is_singular)
        if not is_singular:
            self.notes.append(f"Passed over a preconditioner: {str(error).split(';')[0]}.")
        elif self.facts.may_regularise:
            self.sensitivity = Sensitivity(None, is_singular=True)  # which needs no other M
            self.latest, self._is_settled = Setup(Way.NONE, None, Way.NONE, is_last=True), True

    def _tried(self, way: Way, M: Operator | None) -> Trial:
        """The solve for a random column shows how quick M is, and how sensitive A."""
        slowest = {Way.JACOBI: tuning.SLOWEST_JACOBI, Way.SINGLE_FRONTS: tuning.SLOWEST_FACTORS}
        steps = tuning.FACTOR_TRIAL_STEPS if way is Way.SINGLE_FRONTS else tuning.TRIAL_STEPS
        z, rate = self._trial(M, slowest.get(way, tuning.SLOWEST), steps)
        if z.is_solved or way not in slowest:  # those two are too weak to find a null vector
            known = verdict.sensitivity(self._system(M), BRIEF, z)
            if known.is_singular or known.inverse_norm is not None:
                self.sensitivity = known
            if known.is_singular or (z.is_solved and way in FACTORS and way not in slowest):
                return Trial(0.0, rate)
        if z.is_solved:
            return Trial(self.facts.costs.solving(way, rate), rate)
        if way is not Way.JACOBI:
            self.notes.append(f"On trial, {way.value} was too slow.")
        return Trial(rate=rate)

    def _trial(self, M: Operator | None, slowest: float, steps: int) -> tuple[Inexact, float]:
        """A few steps, and the rest of the solve unless their rate is above the `slowest`."""
        system, steps = self._system(M), min(steps, tuning.TRIAL_STEPS)
        z = probes.random_solve(system, Effort(steps, steps, least_gain=0.0))
        history, latest = z.history, probes.rate_of(z.history[-1 - math.ceil(steps / 3) :])
        # A quick start and then a plateau is what one small eigenvalue does. GMRES gets over that.
        is_promising = latest <= slowest or (
            steps == tuning.TRIAL_STEPS and probes.rate_of(history) <= tuning.QUICK_START
        )
        if not z.is_solved and is_promising:
            cycle = max(steps, tuning.FACTOR_TRIAL_STEPS) * tuning.TRIAL_CYCLE
            effort = Effort(restart=cycle, least_gain=1 - slowest**cycle)
            z = probes.random_solve(system, effort, z.x)
            history, latest = np.r_[history, z.history[1:]], probes.rate_of(z.history)
        return z, probes.rate_of(history) if z.is_solved else latest

    def _system(self, M: Operator | None) -> System:
        none = np.zeros((self.facts.n, 0))
        return System(self.facts.A, none, None, M, none.shape, self.facts.rows)

    def _built(self, way: Way, width: int, progress: bool) -> Operator | None:
        facts, A = self.facts, self.facts.A
        if way in FRONTS:
            sparsity = facts.costs.sparsity
            single = way is Way.SINGLE_FRONTS
            return frontal_lu(A.matrix, sparsity.analysis, sparsity.scaling, single, progress)
        if way in (Way.SUPERLU, Way.PIVOTED):
            return sparse_lu(entries(A, "lu"), careful=way is Way.PIVOTED)
        if way is Way.DENSE_LU:
            return DenseFactors(A.matrix)
        if way is Way.FULLEST_ILU:
            fill = memory.available() / (tuning.ILU_BYTES * max(A.matrix.nnz, 1))
            return preconditioners.ilu(facts.filled, 1e-12, min(max(fill, 1), 100))
        if way in NAMED.values():
            name = next(name for name in NAMED if NAMED[name] is way)
            is_filled = self.wish.M == "auto" and way is not Way.POLYNOMIAL
            A = as_operator("A", facts.filled) if is_filled and facts.filled is not A.matrix else A
            return preconditioners.named(name, A, width)
        return self.given

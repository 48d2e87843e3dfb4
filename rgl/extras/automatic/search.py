"""The search for a good strategy: what has been learnt of one matrix, and what to attempt next.

A search keeps three things: the record of the strategies that were `tried`, the one preconditioner
that is `held` in memory, and the set-up that is `chosen`. That last is the answer of
`choice.choose`, and is dropped whenever the others change. Threads share a search, and take its
lock to ask for a set-up or to report a stall.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..._support.operators import Operator
from ..._support.runtime import forks
from ..multifrontal import LostPivots
from . import probes, trials, tuning
from .accuracy import Sensitivity
from .building import Request, build
from .choice import Constraints, choose, last_resorts, suited
from .facts import Facts, Probe
from .strategies import Strategy, Trial

OF_A_CHOICE = "block", "is_last", "reasons"  # what a chosen set-up has beyond the one that is held


@dataclass(frozen=True)
class Setup:
    """A strategy with its preconditioner built. It is frozen, so other threads cannot change it."""

    strategy: Strategy
    M: Operator | None
    built_as: Strategy  # differs from `strategy` only if that is KEPT
    block: bool = False
    is_last: bool = False  # it is the user's own, or a last resort, and so is never given up
    is_repeated: bool = False  # this last resort runs again later, so must leave steps over
    reasons: tuple[str, ...] = ()


@dataclass
class Progress:
    """Which strategies one solve has used. Unlike the search, it is not shared between threads."""

    used: set[Strategy] = field(default_factory=set)
    resorts: list[Strategy] | None = None  # those that are left, once the choices have run out


class Search:
    def __init__(
        self, facts: Facts, constraints: Constraints, given: Operator | None = None
    ) -> None:
        self.facts, self.constraints, self.given = facts, constraints, given
        self.tried: dict[Strategy, Trial] = {}
        self.notes: list[str] = []
        self.sensitivity: Sensitivity | None = None
        self.held: Setup | None = None  # only one, since factors are large
        self.chosen: Setup | None = None
        self._lock = forks.Lock()

    def next_setup(self, progress: Progress, width: int, shows_bar: bool) -> Setup | None:
        """Return the best set-up that this solve has not used, or a last resort, or else None."""
        request = Request(self.facts, self.given, self.constraints.is_fixed, width, shows_bar)
        with self._lock():
            if progress.resorts is None:
                if (setup := self._best(progress.used, request)) is not None:
                    progress.used.add(self._at_stake(setup))
                    return setup
                progress.resorts = last_resorts(self.facts, self.constraints, self.tried)
            if not progress.resorts:
                return None
            strategy = progress.resorts.pop(0)
            return replace(
                self._resort(strategy, request), is_repeated=strategy in progress.resorts
            )

    def first_setup(self, width: int = 1, shows_bar: bool = False) -> Setup:
        setup = self.next_setup(Progress(), width, shows_bar)
        assert setup is not None
        return setup

    def give_up(self, setup: Setup, step: int, rate: float, blames_A: bool) -> None:
        """Record that a solve stalled with `setup`, with the mean convergence `rate` per step."""
        with self._lock():
            if setup.is_last or setup is not self.chosen:  # another thread may have moved on
                return
            strategy = self._at_stake(setup)
            if blames_A and strategy in self.tried:  # it may still serve for another B
                self._record(strategy, replace(self.tried[strategy], blames_A=True, note=None))
            else:
                name = Strategy.BLOCK.words if setup.block else strategy.words
                note = f"At step {step} the solve with {name} stalled."
                self._record(strategy, Trial(rate=rate, note=note))

    def learn(self, sensitivity: Sensitivity | None) -> None:
        """Remember a measurement of A's sensitivity, unless it found nothing."""
        if sensitivity is not None and sensitivity.is_known:
            self.sensitivity = sensitivity

    def keep(self, earlier: Setup) -> None:
        """Try an earlier matrix's preconditioner on this one. Call it before sharing the search."""
        A, M, strategy = self.facts.A, earlier.M, earlier.built_as
        if (
            M is None
            or not strategy.has_expensive_setup
            or not trials.can_price(strategy, self.facts)
        ):
            return
        if np.result_type(A.dtype, M.dtype) == A.dtype:  # or X would come out complex
            self._record(Strategy.KEPT, trials.of_an_earlier(strategy, M, self.facts))
            self.held = Setup(Strategy.KEPT, M, strategy)

    def adopt(self, other: "Search") -> None:
        """Take over what the search for Aᵀ has found, as far as it can be transposed."""
        with other._lock():
            held, known = other.held, other.sensitivity
            M = None if held is None or held.M is None else held.M.transposed()
            if held is None or M is None or held.strategy not in other.tried:
                return
            self.tried, self.notes = dict(other.tried), list(other.notes)
            self.held = replace(held, M=M)
            self.chosen = other.chosen and replace(other.chosen, M=M)
        is_unscaled = self.facts.rows is None and other.facts.rows is None
        if is_unscaled and known is not None and not known.is_singular:
            self.learn(known)  # ‖A⁻ᵀ‖ is ‖A⁻¹‖

    def state(self) -> dict[str, Any]:
        """Return the search as plain data for a Solver's pickle, so that our classes may change."""
        with self._lock():
            facts, held, chosen = self.facts, self.held, self.chosen
            return {
                "A": facts.A,
                "given": self.given,
                "columns": facts.columns,
                "analysis": facts.known_analysis,
                "has_earlier_analysis": facts.has_earlier_analysis,
                "spectrum": facts.spectrum and tuple(facts.spectrum),
                "tried": {strategy.name: vars(trial) for strategy, trial in self.tried.items()},
                "notes": list(self.notes),
                "sensitivity": self.sensitivity and vars(self.sensitivity),
                "held": held and (held.strategy.name, held.M, held.built_as.name),
                "chosen": chosen and {name: getattr(chosen, name) for name in OF_A_CHOICE},
            }

    @classmethod
    def from_state(cls, state: dict[str, Any], constraints: Constraints, rtol: float) -> Self:
        facts = Facts(state["A"], state["columns"], rtol, state["analysis"])
        facts.has_earlier_analysis = state["has_earlier_analysis"]
        facts.spectrum = state["spectrum"] and probes.SpectrumEstimate(*state["spectrum"])
        search = cls(facts, constraints, state["given"])
        search.tried = {Strategy[name]: Trial(**trial) for name, trial in state["tried"].items()}
        search.notes = list(state["notes"])
        search.sensitivity = state["sensitivity"] and Sensitivity(**state["sensitivity"])
        if state["held"] is not None:
            strategy, M, built_as = state["held"]
            search.held = Setup(Strategy[strategy], M, Strategy[built_as])
            search.chosen = state["chosen"] and replace(search.held, **state["chosen"])
        return search

    def _record(self, strategy: Strategy, trial: Trial) -> None:
        self.tried[strategy], self.chosen = replace(trial, sensitivity=None), None
        self.notes += [trial.note] if trial.note else []
        self.learn(trial.sensitivity)

    def _best(self, used: set[Strategy], request: Request) -> Setup | None:
        """Ask what to do, and do it, until the answer is a strategy that has passed its trial."""
        while self.chosen is None:
            step = choose(self.facts, self.constraints, self.tried)
            if isinstance(step, Probe):
                self.facts.run(step)
            elif step is None or step in used:
                return None
            elif step not in self.tried:
                self._record(step, self._trial(step, request))
            else:
                self.chosen = self._with_method(self._hold(step, request))
        return None if self._at_stake(self.chosen) in used else self.chosen

    def _resort(self, strategy: Strategy, request: Request) -> Setup:
        is_plain = strategy is Strategy.NONE  # then the held preconditioner stays in memory
        setup = Setup(strategy, None, strategy) if is_plain else self._hold(strategy, request)
        reasons = self._reasons(strategy) if strategy.is_factorisation else ()
        return replace(setup, block=self.constraints.is_block, is_last=True, reasons=reasons)

    def _hold(self, strategy: Strategy, request: Request) -> Setup:
        """Return the strategy's set-up, and build it unless it is the one already held."""
        if self.held is None or self.held.strategy is not strategy:
            self.held = self.chosen = None  # frees its memory first
            self.held = Setup(strategy, build(strategy, request), strategy)
        return self.held

    def _trial(self, strategy: Strategy, request: Request) -> Trial:
        if strategy.traits.is_single and self.facts.costs.whole(Strategy.DOUBLE_FRONTS) < math.inf:
            request = replace(request, most_lost=tuning.MOST_LOST_PIVOTS)
        try:
            M = self._hold(strategy, request).M
        except LostPivots:
            return Trial(was_built=False, note=f"Gave up {strategy.words}: its pivots cancel.")
        except (ValueError, MemoryError) as error:
            if self.constraints.M != "auto":
                raise
            return trials.of_a_refusal(error)
        if self.constraints.is_fixed or not strategy.traits.trial_steps:
            return Trial(0.0)
        return trials.of_a_new(strategy, M, self.facts)

    def _at_stake(self, setup: Setup) -> Strategy:
        """Return the strategy to mark as failed if a solve with this set-up stalls."""
        return Strategy.BLOCK if setup.block and not self.constraints.is_block else setup.strategy

    def _with_method(self, setup: Setup) -> Setup:
        """Complete a set-up with the choice between global and block GMRES."""
        strategy, reasons = setup.strategy, self._reasons(setup.strategy)
        block = self.constraints.is_block or strategy is Strategy.BLOCK
        is_last = self.constraints.is_fixed and strategy is not Strategy.KEPT
        if is_last and Strategy.BLOCK not in self.tried and self._may_try_block(setup.M):
            suiting, why = suited(probes.spectrum(self.facts.A, setup.M), self.facts.n)
            block, is_last = suiting is Strategy.BLOCK, suiting is not Strategy.BLOCK
            reasons = (f"Chose {'block' if block else 'global'} GMRES: {why}.",)
        return replace(setup, block=block, is_last=is_last, reasons=reasons)

    def _may_try_block(self, M: Operator | None) -> bool:
        facts = self.facts
        is_open = self.constraints.may_choose_block and not (facts.is_sparse or facts.mixes_columns)
        return is_open and (M is None or (M.by_columns and not M.is_exact))

    def _reasons(self, strategy: Strategy) -> tuple[str, ...]:
        facts, reasons = self.facts, []
        if self.constraints.M == "auto" and facts.mixes_columns:
            reasons.append("Chose global GMRES: A is a function that mixes columns.")
        elif self.constraints.M == "auto" and facts.spectrum is not None:
            name = "global GMRES" if strategy is Strategy.NONE else strategy.words
            reasons.append(f"Chose {name}: {suited(facts.spectrum, facts.n)[1]}.")
        if strategy.is_frontal and facts.has_earlier_analysis:
            reasons.append(f"Used {strategy.words}, on the earlier analysis.")
        elif strategy.is_factorisation:
            reasons.append(f"Used {strategy.words}.")
        elif strategy in (Strategy.ILU, Strategy.FULLEST_ILU) and self.constraints.M == "auto":
            reasons.append("Passed over LU: its factors would be too large, or take too long.")
        return tuple(reasons)

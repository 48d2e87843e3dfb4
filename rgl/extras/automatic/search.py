"""The loop: ask what to try, build it, try it on one column, record that, and ask again."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.operators import Operator
from ..._support.runtime import forks
from ..multifrontal import LostPivots
from . import probes, trials, tuning
from .accuracy import Sensitivity
from .building import Request
from .choice import Wish, choose, last_resorts, suited
from .facts import Facts, Look
from .strategies import Trial, Way


@dataclass(frozen=True)
class Setup:
    """A way, ready for use. A solve holds on to one, whatever other threads do meanwhile."""

    way: Way
    M: Operator | None
    built_as: Way  # which differs from `way` for one that is kept
    block: bool = False
    is_last: bool = False  # it is the user's own, or a last resort, and so is never given up
    is_awaited: bool = False  # a last resort that must leave steps for those after it
    reasons: tuple[str, ...] = ()


class Search:
    """What has been learnt of one matrix, and the one preconditioner that is held for it."""

    def __init__(self, facts: Facts, wish: Wish, given: Operator | None = None) -> None:
        self.facts, self.wish, self.given = facts, wish, given
        self.tried: dict[Way, Trial] = {}
        self.notes: list[str] = []
        self.sensitivity: Sensitivity | None = None
        self.latest: Setup | None = None  # only one is held, since factors are large
        self._is_settled = False  # is `latest` what would be chosen?
        self._lock = forks.Lock()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=forks.Lock())  # an older pickle has none

    def turns(self, width: int = 1, progress: bool = False) -> Iterator[Setup]:
        """The ways for one solve to take in turn, for blocks of that `width`.

        Before it asks for the next, the solve must `give_up` the one that it has.
        """
        request = Request(self.facts, self.given, self.wish.is_fixed, width, progress)
        had: set[Way] = set()
        while (setup := self._chosen(had, request)) is not None:
            yield setup
            had.add(self._on_trial(setup))
        with self._lock():
            resorts = last_resorts(self.facts, self.wish, self.tried)
        while resorts:
            way, *resorts = resorts
            yield replace(self._resort(way, request), is_awaited=way in resorts)

    def give_up(self, setup: Setup, step: int, rate: float, blames_A: bool) -> None:
        """A solve has stalled with it, after lowering the residual by the factor `rate` a step."""
        with self._lock():
            if setup.is_last or setup is not self.latest:  # another thread may have moved on
                return
            way = self._on_trial(setup)
            if blames_A and way in self.tried:  # it may still serve for another B
                self._record(way, replace(self.tried[way], blames_A=True, note=None))
            else:
                name = Way.BLOCK.words if setup.block else way.words
                note = f"At step {step} the solve with {name} stalled."
                self._record(way, Trial(rate=rate, note=note))

    def learn(self, sensitivity: Sensitivity | None) -> None:
        """What a better preconditioner finds replaces what was known, unless it finds nothing."""
        if sensitivity is not None and sensitivity.is_telling:
            self.sensitivity = sensitivity

    def keep(self, earlier: Setup) -> None:
        """Try an earlier matrix's preconditioner."""
        A, M, way = self.facts.A, earlier.M, earlier.built_as
        if M is None or not way.is_dear_to_build or not trials.can_price(way, self.facts):
            return
        if np.result_type(A.dtype, M.dtype) == A.dtype:  # or X would come out complex
            self._record(Way.KEPT, trials.of_an_earlier(way, M, self.facts))
            self.latest = Setup(Way.KEPT, M, way)

    def adopt(self, other: "Search") -> None:
        """Take over what the search for Aᵀ has found, as far as it can be transposed."""
        with other._lock():
            setup, known = other.latest, other.sensitivity
            M = None if setup is None or setup.M is None else setup.M.transposed()
            if setup is None or M is None or setup.way not in other.tried:
                return
            self.tried = {way: replace(x, sensitivity=None) for way, x in other.tried.items()}
            self.notes = list(other.notes)
            self.latest, self._is_settled = replace(setup, M=M), other._is_settled
        is_unscaled = self.facts.rows is None and other.facts.rows is None
        if is_unscaled and known is not None and not known.is_singular:
            self.learn(known)  # ‖A⁻ᵀ‖ is ‖A⁻¹‖

    def _record(self, way: Way, trial: Trial) -> None:
        self.tried[way], self._is_settled = trial, False
        self.notes += [trial.note] if trial.note else []
        self.learn(trial.sensitivity)

    def _chosen(self, had: Collection[Way], request: Request) -> Setup | None:
        """The way that is best now, unless this solve has `had` it, or there is none."""
        with self._lock():
            while not self._is_settled:
                step = choose(self.facts, self.wish, self.tried)
                if isinstance(step, Look):
                    self.facts.look(step)
                elif step is None or step in had:
                    return None
                elif step not in self.tried:
                    self._record(step, self._trial(step, request))
                else:
                    self.latest = self._with_method(self._held(step, request))
                    self._is_settled = True
            assert self.latest is not None
            return None if self._on_trial(self.latest) in had else self.latest

    def _resort(self, way: Way, request: Request) -> Setup:
        with self._lock():
            setup = Setup(way, None, way) if way is Way.NONE else self._held(way, request)
            reasons = self._reasons(way) if way.is_factorisation else ()
            return replace(setup, block=self.wish.is_block, is_last=True, reasons=reasons)

    def _held(self, way: Way, request: Request) -> Setup:
        """It is built, unless it is the one that is held."""
        if self.latest is None or self.latest.way is not way:
            self.latest, self._is_settled = None, False  # frees its memory first
            self.latest = Setup(way, way.traits.build(request), way)
        return self.latest

    def _trial(self, way: Way, request: Request) -> Trial:
        if way.traits.is_single and self.facts.costs.whole(Way.DOUBLE_FRONTS) < math.inf:
            request = replace(request, most_lost=tuning.MOST_LOST_PIVOTS)
        try:
            M = self._held(way, request).M
        except LostPivots:
            return Trial(was_built=False, note=f"Gave up {way.words}: its pivots cancel.")
        except (ValueError, MemoryError) as error:
            if self.wish.M != "auto":
                raise
            return trials.of_a_refusal(error)
        if self.wish.is_fixed or not way.traits.trial_steps:
            return Trial(0.0)
        return trials.of_a_new(way, M, self.facts)

    def _on_trial(self, setup: Setup) -> Way:
        """What is given up if it stalls. Under the user's own M, that can only be block GMRES."""
        return Way.BLOCK if setup.block and not self.wish.is_block else setup.way

    def _with_method(self, setup: Setup) -> Setup:
        """Global or block GMRES."""
        way, reasons = setup.way, self._reasons(setup.way)
        block = self.wish.is_block or way is Way.BLOCK
        is_last = self.wish.is_fixed and way is not Way.KEPT
        if is_last and Way.BLOCK not in self.tried and self._may_try_block(setup.M):
            suiting, why = suited(probes.spectrum(self.facts.A, setup.M), self.facts.n)
            block, is_last = suiting is Way.BLOCK, suiting is not Way.BLOCK
            reasons = (f"Chose {'block' if block else 'global'} GMRES: {why}.",)
        return replace(setup, block=block, is_last=is_last, reasons=reasons)

    def _may_try_block(self, M: Operator | None) -> bool:
        facts = self.facts
        is_open = self.wish.may_choose_block and not (facts.is_sparse or facts.mixes_columns)
        return is_open and (M is None or (M.by_columns and not M.is_exact))

    def _reasons(self, way: Way) -> tuple[str, ...]:
        facts, reasons = self.facts, []
        if self.wish.M == "auto" and facts.mixes_columns:
            reasons.append("Chose global GMRES: A is a function that mixes columns.")
        elif self.wish.M == "auto" and facts.spectrum is not None:
            name = "global GMRES" if way is Way.NONE else way.words
            reasons.append(f"Chose {name}: {suited(facts.spectrum, facts.n)[1]}.")
        if way.is_frontal and facts.has_earlier_analysis:
            reasons.append(f"Used {way.words}, on the earlier analysis.")
        elif way.is_factorisation:
            reasons.append(f"Used {way.words}.")
        elif way in (Way.ILU, Way.FULLEST_ILU) and self.wish.M == "auto":
            reasons.append("Passed over LU: its factors would be too large, or take too long.")
        return tuple(reasons)

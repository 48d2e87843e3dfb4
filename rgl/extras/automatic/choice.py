"""Deciding what to try next. These functions change nothing, though the costs read the free memory.

`choose` is called again and again, and its answer tells the search what to do:

- a `Probe`: run it, and ask again;
- a strategy that has not been tried: build it, try it on one column, and ask again;
- a strategy that has been tried: solve with it;
- None: nothing works well, so turn to the `last_resorts`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from . import tuning
from .facts import Facts, Probe
from .probes import SpectrumEstimate
from .strategies import Strategy, Trial

Tried = Mapping[Strategy, Trial]


@dataclass(frozen=True)
class Constraints:
    """What the user has decided, and the search must respect."""

    M: str = "auto"  # or the name of a preconditioner, or "given"
    may_choose_block: bool = True
    may_use_single: bool = True
    is_block: bool = False

    @property
    def is_fixed(self) -> bool:
        """Has the user fixed the preconditioner? "lu" still leaves a choice of factorisation."""
        return self.M not in ("auto", "lu")


def choose(facts: Facts, constraints: Constraints, tried: Tried) -> Strategy | Probe | None:
    if _works(Strategy.KEPT, tried) and not _is_blamed(tried):
        return Strategy.KEPT
    if constraints.is_fixed:
        return next(strategy for strategy in Strategy if strategy.traits.name == constraints.M)
    if constraints.M == "lu" or _is_blamed(tried):
        step = _next_factors(facts, constraints, tried) or _cheapest(tried)
        if step is not None or constraints.M == "lu":
            return step
    if _met_zero_pivot(tried) and facts.may_regularise:  # regularising needs no preconditioner
        return Strategy.NONE
    if facts.is_sparse:
        return _for_sparse(facts, constraints, tried)
    return _for_expensive_products(facts, constraints, tried)


def _for_sparse(facts: Facts, constraints: Constraints, tried: Tried) -> Strategy | Probe | None:
    """Choose for a sparse A. Never run a probe that costs more than finishing with what works."""
    costs, best = facts.costs, _cheapest(tried)
    finishing = math.inf if best is None else tried[best].cost

    is_quick = facts.is_small or costs.rough_lu <= costs.multigrid(is_dominant=True)
    if (
        is_quick
        and not facts.prefers_fronts
        and (factors := _next_factors(facts, constraints, tried))
    ):
        return factors
    if Strategy.JACOBI not in tried and facts.has_diagonal and not facts.is_stiff:
        return Strategy.JACOBI

    is_dominant = facts.dominance <= tuning.DOMINANT
    may_smooth = Strategy.MULTIGRID not in tried and facts.dominance <= tuning.SMOOTHED
    multigrid = costs.multigrid(is_dominant) if may_smooth else math.inf
    if is_dominant and facts.is_solid and multigrid < min(finishing, costs.least_lu):
        return Strategy.MULTIGRID
    if finishing <= min(costs.least_lu, multigrid):
        return best

    factors = _next_factors(facts, constraints, tried)
    if isinstance(factors, Probe):
        return factors
    lu = math.inf if factors is None else _cost(factors, facts, tried)
    if multigrid < min(finishing, lu):
        return Strategy.MULTIGRID
    if _met_zero_pivot(tried):
        return factors if lu < finishing else best
    is_frontal = factors is not None and factors.is_frontal
    if Strategy.ILU not in tried and not is_frontal and min(finishing, lu) > costs.patience:
        return Strategy.ILU
    if lu < finishing:
        return factors
    return best or _first_open(tried, Strategy.FULLEST_ILU, Strategy.POLYNOMIAL)


def _next_factors(facts: Facts, constraints: Constraints, tried: Tried) -> Strategy | Probe | None:
    """Return the cheapest factorisation that fits in memory and has not failed."""
    if not facts.is_sparse:
        return _first_open(tried, Strategy.DENSE_LU) if facts.is_dense else None
    if (facts.prefers_fronts or _met_zero_pivot(tried)) and not facts.is_analysed:
        return Probe.ANALYSIS
    if _met_zero_pivot(tried):  # these factors replace zero pivots, so they solve in A's range
        candidates = [Strategy.DOUBLE_FRONTS]
    elif (
        not facts.prefers_fronts or facts.has_tiny_fronts or _failed(Strategy.DOUBLE_FRONTS, tried)
    ):
        strategy = _first_open(tried, Strategy.SUPERLU, Strategy.PIVOTED)
        if strategy is None or facts.is_small:
            return strategy
        candidates = [strategy]
    elif constraints.may_use_single and not _is_blamed(tried):
        candidates = [Strategy.SINGLE_FRONTS, Strategy.DOUBLE_FRONTS]
    else:
        candidates = [Strategy.DOUBLE_FRONTS]
    prices = {strategy: _cost(strategy, facts, tried) for strategy in candidates}
    cheapest = min(prices, key=prices.__getitem__)
    return cheapest if prices[cheapest] < math.inf else None


def _for_expensive_products(
    facts: Facts, constraints: Constraints, tried: Tried
) -> Strategy | Probe | None:
    """Choose for a dense matrix or an operator, where it pays to save products."""
    costs = facts.costs
    otherwise = Strategy.DENSE_LU if facts.is_dense else Strategy.POLYNOMIAL
    one_cycle = tuning.RESTART * costs.step(Strategy.NONE)
    is_quick = facts.is_small or costs.building(Strategy.DENSE_LU) <= one_cycle
    if facts.is_dense and is_quick and not constraints.is_block:
        return _first_open(tried, Strategy.DENSE_LU, Strategy.NONE)
    if facts.mixes_columns or not constraints.may_choose_block:
        return _first_open(tried, Strategy.NONE, otherwise)
    if facts.spectrum is None:
        return Probe.SPECTRUM
    return _first_open(tried, suited(facts.spectrum, facts.n)[0] or otherwise, otherwise)


def suited(spectrum: SpectrumEstimate, n: int) -> tuple[Strategy | None, str]:
    """Return the method that needs no preconditioner for this spectrum, if any, and the reason."""
    if spectrum.residual <= tuning.QUICK_POLYNOMIAL:
        return Strategy.NONE, "one polynomial converges quickly"
    if n <= tuning.SPANNED:
        return Strategy.BLOCK, "A is small enough to span all its space"
    if spectrum.outliers <= min(tuning.OUTLIER_SHARE * n, tuning.MOST_OUTLIERS):
        cluster = f"the eigenvalues cluster but for about {spectrum.outliers:.0f}"
        return Strategy.BLOCK, f"{cluster}, which the columns can share"
    return None, "the eigenvalues are spread out"


def last_resorts(facts: Facts, constraints: Constraints, tried: Tried) -> list[Strategy]:
    """List what to attempt once every chosen strategy has failed.

    These are the factorisation, and the other preconditioner, that converged fastest before they
    stalled. Unpreconditioned GMRES comes first, since its steps are cheap, and again at the end.
    """
    if constraints.is_fixed:
        return []
    if constraints.M == "lu" and not any(strategy.is_factorisation for strategy in tried):
        # No factorisation seems to fit. Try one anyway, so that its error gives the memory needed.
        return [Strategy.DOUBLE_FRONTS if facts.prefers_fronts else Strategy.SUPERLU]
    working = [strategy for strategy in tried if tried[strategy].works]
    built = [strategy for strategy in tried if tried[strategy].was_built]
    second_attempts = []
    if not any(strategy.is_factorisation for strategy in working):
        second_attempts += _fastest(
            tried, (strategy for strategy in built if strategy.is_factorisation)
        )
    if not working:
        others = (
            strategy
            for strategy in built
            if not strategy.is_factorisation and tried[strategy].rate < 1
        )
        plain = (Strategy.NONE, Strategy.BLOCK, Strategy.KEPT)
        second_attempts += _fastest(
            tried, (strategy for strategy in others if strategy not in plain)
        )
    second_attempts.sort(key=lambda strategy: tried[strategy].rate)
    if constraints.M == "lu":
        return second_attempts
    return [Strategy.NONE, *second_attempts, Strategy.NONE] if second_attempts else [Strategy.NONE]


def _fastest(tried: Tried, strategies: Iterable[Strategy]) -> list[Strategy]:
    """Return a list of the strategy that converged fastest, or an empty list."""
    return sorted(strategies, key=lambda strategy: tried[strategy].rate)[:1]


def _cost(strategy: Strategy, facts: Facts, tried: Tried) -> float:
    return tried[strategy].cost if strategy in tried else facts.costs.whole(strategy)


def _works(strategy: Strategy, tried: Tried) -> bool:
    return strategy in tried and tried[strategy].works


def _failed(strategy: Strategy, tried: Tried) -> bool:
    return strategy in tried and not tried[strategy].works


def _first_open(tried: Tried, *strategies: Strategy) -> Strategy | None:
    return next((strategy for strategy in strategies if not _failed(strategy, tried)), None)


def _cheapest(tried: Tried) -> Strategy | None:
    working = [
        strategy for strategy in tried if tried[strategy].works and strategy is not Strategy.KEPT
    ]
    return min(working, key=lambda strategy: tried[strategy].cost, default=None)


def _met_zero_pivot(tried: Tried) -> bool:
    return any(trial.met_zero_pivot for trial in tried.values())


def _is_blamed(tried: Tried) -> bool:
    """Has a solve stalled because of A itself? Then other preconditioners would stall too."""
    return any(trial.blames_A for trial in tried.values())

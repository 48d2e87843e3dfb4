"""What to try next. These functions change nothing, and read like the table in docs/method.md.

A way that is returned and has not been tried is built and tried, and then the question is asked
again. One that has been tried is the answer. None means that nothing works well.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from . import tuning
from .facts import Facts
from .probes import Spectrum
from .ways import FRONTS, NAMED, Trial, Way

Tried = Mapping[Way, Trial]


@dataclass(frozen=True)
class Wish:
    """What the user has decided."""

    M: str = "auto"  # or the name of a preconditioner, or "given"
    may_choose_block: bool = True
    may_use_single: bool = True
    is_block: bool = False

    @property
    def is_fixed(self) -> bool:
        """Does it leave no choice of preconditioner? "lu" leaves that of the factorisation."""
        return self.M not in ("auto", "lu")


def choose(facts: Facts, wish: Wish, tried: Tried) -> Way | None:
    if _works(Way.KEPT, tried):
        return Way.KEPT
    if wish.M == "lu":
        return _next_factors(facts, wish, tried)
    if wish.is_fixed:
        return _first_open(tried, NAMED.get(wish.M, Way.GIVEN))
    if facts.is_sparse:
        return _for_sparse(facts, wish, tried)
    return _for_dear_products(facts, wish, tried)


def _for_sparse(facts: Facts, wish: Wish, tried: Tried) -> Way | None:
    """Nothing is looked at whose look alone would cost more than finishing with what works."""
    costs, best = facts.costs, _cheapest(tried)
    finishing = math.inf if best is None else tried[best].cost

    is_quick = facts.is_small or costs.rough_lu <= costs.multigrid(is_dominant=True)
    if is_quick and not facts.prefers_fronts and (factors := _next_factors(facts, wish, tried)):
        return factors
    if Way.JACOBI not in tried and facts.has_diagonal and not facts.is_stiff:
        return Way.JACOBI

    is_dominant = facts.dominance <= tuning.DOMINANT
    may_smooth = Way.MULTIGRID not in tried and facts.dominance <= tuning.SMOOTHED
    multigrid = costs.multigrid(is_dominant) if may_smooth else math.inf
    if is_dominant and facts.is_solid and multigrid < min(finishing, costs.least_lu):
        return Way.MULTIGRID
    if finishing <= min(costs.least_lu, multigrid):
        return best

    factors = _next_factors(facts, wish, tried)  # this analyses the pattern
    lu = math.inf if factors is None else _cost(factors, facts, tried)
    if multigrid < min(finishing, lu):
        return Way.MULTIGRID
    if _may_be_singular(tried):
        return factors if lu < finishing else best
    if Way.ILU not in tried and factors not in FRONTS and min(finishing, lu) > costs.patience:
        return Way.ILU
    if lu < finishing:
        return factors
    return best or _first_open(tried, Way.FULLEST_ILU, Way.POLYNOMIAL)


def _next_factors(facts: Facts, wish: Wish, tried: Tried) -> Way | None:
    """The cheapest factorisation that has not failed."""
    if facts.is_dense:
        return _first_open(tried, Way.DENSE_LU)
    if _may_be_singular(tried):  # these raise a zero pivot, and so serve for the range of A
        candidates = [Way.DOUBLE_FRONTS]
    elif not facts.prefers_fronts or facts.has_tiny_fronts or _failed(Way.DOUBLE_FRONTS, tried):
        way = _first_open(tried, Way.SUPERLU, Way.PIVOTED)
        if way is None or facts.is_small:
            return way
        candidates = [way]
    else:
        candidates = list(FRONTS) if wish.may_use_single else [Way.DOUBLE_FRONTS]
    prices = {way: _cost(way, facts, tried) for way in candidates}
    cheapest = min(prices, key=prices.__getitem__)
    return cheapest if prices[cheapest] < math.inf else None


def _for_dear_products(facts: Facts, wish: Wish, tried: Tried) -> Way | None:
    """For a dense matrix or an operator."""
    costs = facts.costs
    otherwise = Way.DENSE_LU if facts.is_dense else Way.POLYNOMIAL
    one_cycle = tuning.RESTART * costs.step(Way.NONE)
    is_quick = facts.is_small or costs.building(Way.DENSE_LU) <= one_cycle
    if facts.is_dense and is_quick and not wish.is_block:
        return _first_open(tried, Way.DENSE_LU, Way.NONE)
    if facts.mixes_columns or not wish.may_choose_block:
        return _first_open(tried, Way.NONE, otherwise)
    return _first_open(tried, suited(facts.spectrum, facts.n)[0] or otherwise, otherwise)


def suited(spectrum: Spectrum, n: int) -> tuple[Way | None, str]:
    """Which method needs no further preconditioner, if any; and why."""
    if spectrum.residual <= tuning.QUICK_POLYNOMIAL:
        return Way.NONE, "one polynomial converges quickly"
    if n <= tuning.SPANNED:
        return Way.BLOCK, "A is small enough to span all its space"
    if spectrum.outliers <= min(tuning.OUTLIER_SHARE * n, tuning.MOST_OUTLIERS):
        cluster = f"the eigenvalues cluster but for about {spectrum.outliers:.0f}"
        return Way.BLOCK, f"{cluster}, which the columns can share"
    return None, "the eigenvalues are spread out"


def last_resort(tried: Tried) -> Way:
    """The way that lowered the residual fastest. It gets long cycles, and all the steps."""
    gaining = [way for way, trial in tried.items() if trial.rate < 1 and way is not Way.KEPT]
    best = min(gaining, key=lambda way: tried[way].rate, default=Way.NONE)
    return Way.NONE if best is Way.BLOCK else best


def _cost(way: Way, facts: Facts, tried: Tried) -> float:
    return tried[way].cost if way in tried else facts.costs.whole(way)


def _works(way: Way, tried: Tried) -> bool:
    return way in tried and tried[way].cost < math.inf


def _failed(way: Way, tried: Tried) -> bool:
    return way in tried and not _works(way, tried)


def _first_open(tried: Tried, *ways: Way) -> Way | None:
    return next((way for way in ways if not _failed(way, tried)), None)


def _cheapest(tried: Tried) -> Way | None:
    working = [way for way in tried if _works(way, tried)]
    return min(working, key=lambda way: tried[way].cost, default=None)


def _may_be_singular(tried: Tried) -> bool:
    return any(trial.met_zero_pivot for trial in tried.values())

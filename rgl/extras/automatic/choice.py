"""What to do next. These functions change nothing, and read like the table in docs/method.md.

A `Look` that is returned is taken, and a way that has not been tried is built and tried. Then the
question is asked again. A way that has been tried is the answer. None means that nothing works
well, and leaves the `last_resorts`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from . import tuning
from .facts import Facts, Look
from .probes import Spectrum
from .strategies import Trial, Way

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


def choose(facts: Facts, wish: Wish, tried: Tried) -> Way | Look | None:
    if _works(Way.KEPT, tried) and not _is_blamed(tried):
        return Way.KEPT
    if wish.is_fixed:
        return next(way for way in Way if way.traits.name == wish.M)
    if wish.M == "lu" or _is_blamed(tried):
        step = _next_factors(facts, wish, tried) or _cheapest(tried)
        if step is not None or wish.M == "lu":
            return step
    if _met_zero_pivot(tried) and facts.may_regularise:  # which needs no preconditioner
        return Way.NONE
    if facts.is_sparse:
        return _for_sparse(facts, wish, tried)
    return _for_dear_products(facts, wish, tried)


def _for_sparse(facts: Facts, wish: Wish, tried: Tried) -> Way | Look | None:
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

    factors = _next_factors(facts, wish, tried)
    if isinstance(factors, Look):
        return factors
    lu = math.inf if factors is None else _cost(factors, facts, tried)
    if multigrid < min(finishing, lu):
        return Way.MULTIGRID
    if _met_zero_pivot(tried):
        return factors if lu < finishing else best
    is_frontal = factors is not None and factors.is_frontal
    if Way.ILU not in tried and not is_frontal and min(finishing, lu) > costs.patience:
        return Way.ILU
    if lu < finishing:
        return factors
    return best or _first_open(tried, Way.FULLEST_ILU, Way.POLYNOMIAL)


def _next_factors(facts: Facts, wish: Wish, tried: Tried) -> Way | Look | None:
    """The cheapest factorisation that fits, and has not failed."""
    if not facts.is_sparse:
        return _first_open(tried, Way.DENSE_LU) if facts.is_dense else None
    if (facts.prefers_fronts or _met_zero_pivot(tried)) and not facts.is_analysed:
        return Look.ANALYSIS
    if _met_zero_pivot(tried):  # these raise a zero pivot, and so serve for the range of A
        candidates = [Way.DOUBLE_FRONTS]
    elif not facts.prefers_fronts or facts.has_tiny_fronts or _failed(Way.DOUBLE_FRONTS, tried):
        way = _first_open(tried, Way.SUPERLU, Way.PIVOTED)
        if way is None or facts.is_small:
            return way
        candidates = [way]
    elif wish.may_use_single and not _is_blamed(tried):
        candidates = [Way.SINGLE_FRONTS, Way.DOUBLE_FRONTS]
    else:
        candidates = [Way.DOUBLE_FRONTS]
    prices = {way: _cost(way, facts, tried) for way in candidates}
    cheapest = min(prices, key=prices.__getitem__)
    return cheapest if prices[cheapest] < math.inf else None


def _for_dear_products(facts: Facts, wish: Wish, tried: Tried) -> Way | Look | None:
    """For a dense matrix or an operator."""
    costs = facts.costs
    otherwise = Way.DENSE_LU if facts.is_dense else Way.POLYNOMIAL
    one_cycle = tuning.RESTART * costs.step(Way.NONE)
    is_quick = facts.is_small or costs.building(Way.DENSE_LU) <= one_cycle
    if facts.is_dense and is_quick and not wish.is_block:
        return _first_open(tried, Way.DENSE_LU, Way.NONE)
    if facts.mixes_columns or not wish.may_choose_block:
        return _first_open(tried, Way.NONE, otherwise)
    if facts.spectrum is None:
        return Look.SPECTRUM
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


def last_resorts(facts: Facts, wish: Wish, tried: Tried) -> list[Way]:
    """What still has a turn, once every way that was chosen has failed.

    Those are the factorisation and the other preconditioner that gained fastest before they were
    given up. The plain method goes before them, since its steps are cheap, and again after them.
    """
    if wish.is_fixed:
        return []
    if wish.M == "lu" and not any(way.is_factorisation for way in tried):
        # None seems to fit. Let it say what it needs.
        return [Way.DOUBLE_FRONTS if facts.prefers_fronts else Way.SUPERLU]
    working = [way for way in tried if tried[way].works]
    built = [way for way in tried if tried[way].was_built]
    second_turns = []
    if not any(way.is_factorisation for way in working):
        second_turns += _fastest(tried, (way for way in built if way.is_factorisation))
    if not working:
        others = (way for way in built if not way.is_factorisation and tried[way].rate < 1)
        plain = (Way.NONE, Way.BLOCK, Way.KEPT)
        second_turns += _fastest(tried, (way for way in others if way not in plain))
    second_turns.sort(key=lambda way: tried[way].rate)
    if wish.M == "lu":
        return second_turns
    return [Way.NONE, *second_turns, Way.NONE] if second_turns else [Way.NONE]


def _fastest(tried: Tried, ways: Iterable[Way]) -> list[Way]:
    """One way, or none."""
    return sorted(ways, key=lambda way: tried[way].rate)[:1]


def _cost(way: Way, facts: Facts, tried: Tried) -> float:
    return tried[way].cost if way in tried else facts.costs.whole(way)


def _works(way: Way, tried: Tried) -> bool:
    return way in tried and tried[way].works


def _failed(way: Way, tried: Tried) -> bool:
    return way in tried and not tried[way].works


def _first_open(tried: Tried, *ways: Way) -> Way | None:
    return next((way for way in ways if not _failed(way, tried)), None)


def _cheapest(tried: Tried) -> Way | None:
    working = [way for way in tried if tried[way].works and way is not Way.KEPT]
    return min(working, key=lambda way: tried[way].cost, default=None)


def _met_zero_pivot(tried: Tried) -> bool:
    return any(trial.met_zero_pivot for trial in tried.values())


def _is_blamed(tried: Tried) -> bool:
    """Has a solve stalled for a reason that lies in A? Other preconditioners would too."""
    return any(trial.blames_A for trial in tried.values())

"""Trying a preconditioner on one random column, which also shows how sensitive A is."""

import math

import numpy as np

from ..._support.operators import Operator
from ...gmres.system import System
from ..preconditioners.base import SingularError
from . import accuracy, probes, tuning
from .accuracy import Sensitivity
from .facts import Facts
from .probes import BRIEF, Effort, Inexact
from .strategies import Strategy, Trial


def of_a_new(strategy: Strategy, M: Operator | None, facts: Facts) -> Trial:
    traits, system = strategy.traits, _system(facts, M)
    z, rate = _random_solve(system, traits.slowest, traits.trial_steps)
    known = accuracy.sensitivity(system, BRIEF, z) if z.is_solved or not traits.is_weak else None
    if known is not None and known.is_singular:  # so no M could have solved for that column
        return Trial(0.0, rate, sensitivity=known)
    if not z.is_solved:
        note = None if strategy is Strategy.JACOBI else f"On trial, {strategy.words} was too slow."
        return Trial(rate=rate, note=note)
    is_inverse = strategy.is_factorisation and not traits.is_single
    return Trial(
        0.0 if is_inverse else facts.costs.solving(strategy, rate), rate, sensitivity=known
    )


def of_an_earlier(strategy: Strategy, M: Operator, facts: Facts) -> Trial:
    """Try the preconditioner of an earlier matrix. It passes if a new one would cost more."""
    costs, system = facts.costs, _system(facts, M)
    anew = (
        costs.whole(strategy)
        if strategy.is_factorisation
        else costs.building(strategy) + costs.multigrid(True)
    )
    steps = min(anew / costs.step(strategy), BRIEF.steps)
    first_steps = min(math.ceil(tuning.KEPT_TRIAL * steps), tuning.TRIAL_STEPS)
    z, rate = _random_solve(system, costs.rtol ** (1 / steps), first_steps)
    if not (z.is_solved and costs.solving(strategy, rate) <= anew):
        return Trial(note="Built anew, which is cheaper than to keep the earlier set-up.")
    known = accuracy.sensitivity(system, BRIEF, z)
    note = f"Kept {strategy.words} of the earlier matrix, which still serves."
    return Trial(costs.solving(strategy, rate), rate, sensitivity=known, note=note)


def can_price(strategy: Strategy, facts: Facts) -> bool:
    """Is the cost of building this strategy known without a new analysis?"""
    if strategy.is_frontal:
        return facts.has_earlier_analysis
    return facts.is_dense if strategy is Strategy.DENSE_LU else facts.is_sparse


def of_a_refusal(error: Exception) -> Trial:
    """Return the record of a preconditioner that could not be built."""
    if isinstance(error, SingularError):
        return Trial(was_built=False, met_zero_pivot=True, sensitivity=Sensitivity(None, True))
    return Trial(was_built=False, note=f"Passed over a preconditioner: {str(error).split(';')[0]}.")


def _random_solve(system: System, slowest: float, steps: int) -> tuple[Inexact, float]:
    """Take a few steps on a random column, and finish the solve if they converge fast enough."""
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


def _system(facts: Facts, M: Operator | None) -> System:
    none = np.zeros((facts.n, 0))
    return System(facts.A, none, None, M, none.shape, facts.rows)

"""`Solver` and `solve`, which choose a method and a preconditioner for the user.

A *strategy* is one way to precondition GMRES, such as multigrid or a factorisation. The search
estimates what each would cost, tries the most promising on one random column, and moves on to the
next if the solve stalls. The files, in the order in which to read them:

    strategies.py   the strategies; `building.py` builds their preconditioners
    facts.py        what is known of A
    costs.py        what each strategy would cost, given those facts
    choice.py       what to do next, given the costs and what has been tried
    search.py       carries that out: builds, tries on one column (`trials.py`), and records
    attempt.py      solves for B, with one attempt for each strategy
    ranking.py      picks the best X of those attempts, and never one worse than X0
    accuracy.py     estimates the error of X, and tells whether A is singular
    singular.py     solves a singular system, with the help of `null_spaces.py`
    tuning.py       the thresholds that all these use

`probes.py` and `direct.py` hold small solves that the others share. `engine.py` joins the parts for
one matrix, and `solver.py` is the public interface.
"""

from .solver import Solver, solve

__all__ = ["Solver", "solve"]

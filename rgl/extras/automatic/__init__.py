"""`Solver` and `solve`, which make their own choices.

    strategies.py   a record for each strategy; `building.py` makes its preconditioner
    facts.py        what is known of A
    costs.py        what each strategy would cost, from those facts
    choice.py       the next step, from the facts, the free memory and what has been tried
    search.py       it takes those steps: build, try on one column (`trials.py`), and record
    attempt.py      the loop of a solve for B, with one attempt for each strategy
    ranking.py      which X is kept: the best of those attempts, and none worse than X0
    accuracy.py     the error of X and whether A is singular, from A, B and X alone
    singular.py     the X of a singular system, with the help of `null_spaces.py`
    tuning.py       the thresholds that these decide by

`probes.py` and `direct.py` are their tools. `engine.py` joins them for one matrix, and `solver.py`
is the interface.
"""

from .solver import Solver, solve

__all__ = ["Solver", "solve"]

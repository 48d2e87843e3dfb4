"""`Solver` and `solve`, which make their own choices.

    ways.py         a record for each way of solving; `building.py` makes its preconditioner
    facts.py        what is known of A
    costs.py        what each way would cost, from those facts
    choice.py       a pure function from the facts, and what has been tried, to the next step
    search.py       the loop: build, try on one column (`trials.py`), record, and ask again
    attempt.py      the solve for B, in which way after way has its turn
    ranking.py      which X is kept: the best of those turns, and none worse than X0
    verdict.py      the error of X and whether A is singular, from A, B and X alone
    singular.py     the X of a singular system, with the help of `null_spaces.py`
    tuning.py       every number that these decide by

`probes.py` and `direct.py` are their tools. `engine.py` joins them for one matrix, and `solver.py`
is the interface.
"""

from .solver import Solver, solve

__all__ = ["Solver", "solve"]

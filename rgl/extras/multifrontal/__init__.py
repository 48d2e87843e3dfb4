"""A multifrontal factorisation A = L D Uᵀ, on METIS and BLAS. If A = Aᵀ, then U is L.

The method is Duff and Reid's; Liu's review (SIAM Review 34, 1992) is the best guide. The pattern
alone decides the first three steps, so they serve every matrix that has it.

    ordering.py       an order of elimination that keeps the fill low
    tree.py           the elimination tree, and the number of entries in each column of L
    fronts.py         columns grouped into fronts, each a dense matrix
    schedule.py       the subtrees that threads can work on alone
    analysis.py       all of the above, with the exact fill, work and memory
    equilibration.py  scales that bring the pivots near 1
    assembly.py       a front from A's entries and its children's updates
    elimination.py    the dense partial factorisation of a front
    factorisation.py  the walk up the tree that does both for every front
    sweeps.py         the solves with L and Uᵀ

No pivot leaves its panel, and one that is still tiny is raised. So the factors may be those of a
nearby matrix: they are a preconditioner, and the caller must check the residual.
"""

from .analysis import Analysis, analyse
from .equilibration import Equilibration, equilibration_of
from .factorisation import Factors, LostPivots, factorise
from .ordering import graph_of
from .sweeps import solve

__all__ = [
    "Analysis",
    "Equilibration",
    "Factors",
    "LostPivots",
    "analyse",
    "equilibration_of",
    "factorise",
    "graph_of",
    "solve",
]

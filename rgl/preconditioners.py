"""Approximate inverses of A that act on a whole block.

Build one once, and pass it as `M` to any number of solves; ``M @ X`` applies it.
"""

from .extras.preconditioners import NAMES, Preconditioner, amg, ilu, ilu0, jacobi, lu, polynomial

__all__ = ["NAMES", "Preconditioner", "amg", "ilu", "ilu0", "jacobi", "lu", "polynomial"]

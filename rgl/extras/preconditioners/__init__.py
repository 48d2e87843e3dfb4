"""Approximate inverses of A that act on a whole block.

Build one once, and pass it as `M` to any number of solves; ``M @ X`` applies it.
"""

from typing import TypeAlias

import numpy as np
from scipy.sparse.linalg import SuperLU

from ..._support import checks
from ..._support.operators import Operator, OperatorLike, as_operator
from .base import Preconditioner
from .complete import lu
from .diagonal import jacobi
from .multigrid import Hierarchy, amg
from .polynomials import DEGREE, polynomial, polynomial_on
from .superlu import ilu
from .triangular import Factors

__all__ = ["Preconditioner", "amg", "ilu", "jacobi", "lu", "polynomial"]

NAMES = ("jacobi", "ilu", "amg", "polynomial", "lu")
PreconditionerLike: TypeAlias = str | OperatorLike | SuperLU | Hierarchy | None  # a str: see NAMES


def named(name: str, A: Operator, columns: int) -> Preconditioner:
    """What ``M=name`` stands for in a solve with so many columns."""
    if checks.one_of("M", name, NAMES) == "polynomial":
        return polynomial_on(A, DEGREE, 1 if A.by_columns else columns)
    return {"jacobi": jacobi, "ilu": ilu, "amg": amg, "lu": lu}[name](A)  # type: ignore[operator]


def as_preconditioner(M: PreconditionerLike, A: Operator, B: np.ndarray) -> Operator | None:
    """Check the user's M against the system, and build or wrap it."""
    if isinstance(M, str):
        return named(M, A, B.shape[1])
    if isinstance(M, SuperLU):
        M = Factors("superlu", M, borrowed=True)
    elif isinstance(M, Hierarchy):
        M = M.aspreconditioner()
    return None if M is None else as_operator("M", M, B)

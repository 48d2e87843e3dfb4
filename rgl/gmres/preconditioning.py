"""What M can be. Our own preconditioners are extras, and are loaded only if M needs them."""

from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from scipy.sparse.linalg import SuperLU

from .._support.operators import Operator, OperatorLike, as_operator
from .._support.runtime import forks

OURS = "rgl.extras.preconditioners"


@runtime_checkable
class Hierarchy(Protocol):
    """One of PyAMG's solvers."""

    def aspreconditioner(self) -> Any: ...


PreconditionerLike: TypeAlias = str | OperatorLike | SuperLU | Hierarchy | None


def as_preconditioner(M: PreconditionerLike, A: Operator, B: np.ndarray) -> Operator | None:
    """Check the user's M against the system, and build or wrap it."""
    if isinstance(M, str):
        M = forks.imported(OURS).named(M, A, B.shape[1])
    elif isinstance(M, SuperLU):
        M = forks.imported(OURS).TriangularFactors("superlu", M, borrowed=True)
    elif isinstance(M, Hierarchy):
        M = M.aspreconditioner()
    return None if M is None else as_operator("M", M, B)

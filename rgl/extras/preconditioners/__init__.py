"""The preconditioners, with a file for each, and the names by which `M` asks for them."""

from ..._support import checks
from ..._support.operators import Operator
from .base import Preconditioner
from .complete import lu
from .diagonal import jacobi
from .incomplete import ilu0
from .multigrid import amg
from .polynomials import DEGREE, polynomial, polynomial_on
from .superlu import ilu
from .triangular import TriangularFactors

__all__ = [
    "NAMES",
    "Preconditioner",
    "TriangularFactors",
    "amg",
    "ilu",
    "ilu0",
    "jacobi",
    "lu",
    "named",
    "polynomial",
]

NAMES = ("jacobi", "ilu", "amg", "polynomial", "lu", "ilu0")


def named(name: str, A: Operator, columns: int) -> Preconditioner:
    """What ``M=name`` stands for in a solve with so many columns."""
    if checks.one_of("M", name, NAMES) == "polynomial":
        return polynomial_on(A, DEGREE, 1 if A.by_columns else columns)
    build = {"jacobi": jacobi, "ilu": ilu, "ilu0": ilu0, "amg": amg, "lu": lu}[name]
    return build(A.leading)  # type: ignore[operator]

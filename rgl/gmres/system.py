"""A checked problem AX = B."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import (
    ForeignOperator,
    Operator,
    OperatorLike,
    as_operator,
    with_columns_known,
)


@dataclass(frozen=True)
class System:
    A: Operator
    B: np.ndarray  # n x s; under MPI, this rank's columns
    X0: np.ndarray | None
    M: Operator | None
    shape: tuple[int, ...]  # of B as the user gave it
    rows: np.ndarray | None = None  # the scales that equilibrate the rows of A, if any

    @classmethod
    def checked(cls, A: OperatorLike, B: Matrix, X0: Matrix | None = None) -> Self:
        block, start = checks.block("B", B), None if X0 is None else checks.block("X0", X0)
        if start is not None and start.shape != block.shape:
            raise ValueError(f"X0 has shape {start.shape}, but B has shape {np.shape(B)}")
        return cls(as_operator("A", A, block), block, start, None, np.shape(B))

    def for_blocks(self, flexible: bool) -> Self:
        """Refuse a function that block GMRES cannot use. A flexible M cannot be tested."""
        A, M = with_columns_known(self.A, self.B), self.M
        if isinstance(M, ForeignOperator):
            M = M.known_by_columns() if flexible else with_columns_known(M, self.B)
        for name, operator in ("A", A), ("M", M):
            if operator is not None and not operator.by_columns and self.B.size:
                inner = ", or flexible=True for an inner iteration" if name == "M" else ""
                raise ValueError(
                    f"{name} mixes the columns of a block, takes only one width of block, or is "
                    "not linear. Block GMRES applies it to combinations of columns: use a global "
                    f"method{inner}"
                )
        return replace(self, A=A, M=M)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(
            *(x.dtype for x in (self.A, self.B, self.X0, self.M) if x is not None)
        )

    @property
    def by_columns(self) -> bool:
        return self.A.by_columns and (self.M is None or self.M.by_columns)


def product_counter(A: Operator, M: object, since_now: bool = False) -> Callable[[], int]:
    """Return a function that counts the columns A has been applied to, those inside M included."""
    inner = M.spends if isinstance(M, Operator) else None
    before = (inner.columns if inner else 0) + (A.tally.columns if since_now else 0)
    return lambda: A.tally.columns + (inner.columns if inner else 0) - before

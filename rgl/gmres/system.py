"""A checked problem AX = B."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import checks
from ..checks import Matrix
from ..operators import Operator, OperatorLike, as_operator


@dataclass(frozen=True)
class System:
    A: Operator
    B: np.ndarray  # n x s; under MPI, this rank's columns
    X0: np.ndarray | None
    M: Operator | None
    shape: tuple[int, ...]  # of B as the user gave it

    @classmethod
    def checked(cls, A: OperatorLike, B: Matrix, X0: Matrix | None = None) -> Self:
        block, start = checks.block("B", B), None if X0 is None else checks.block("X0", X0)
        if start is not None and start.shape != block.shape:
            raise ValueError(f"X0 has shape {start.shape}, but B has shape {np.shape(B)}")
        return cls(as_operator("A", A, block), block, start, None, np.shape(B))

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(
            *(x.dtype for x in (self.A, self.B, self.X0, self.M) if x is not None)
        )

    @property
    def by_columns(self) -> bool:
        return self.A.by_columns and (self.M is None or self.M.by_columns)

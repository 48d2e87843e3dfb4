"""A checked problem AX = B."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import ForeignOperator, Operator, OperatorLike, Scaled, as_operator


@dataclass(frozen=True)
class System:
    A: Operator
    B: np.ndarray  # n x s; under MPI, this rank's columns
    X0: np.ndarray | None
    M: Operator | None
    shape: tuple[int, ...]  # of B as the user gave it
    rows: np.ndarray | None = None  # scales that even out the rows of A, if they are to be used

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
                raise ValueError(
                    f"{name} mixes the columns of a block, takes only one width of block, or is "
                    "not linear. Block GMRES applies it to combinations of columns: use a global "
                    f"method{', or flexible=True for an inner iteration' * (name == 'M')}"
                )
        return replace(self, A=A, M=M)

    def evened(self, B: np.ndarray) -> Self:
        """The system for another B, with its rows multiplied by their scales."""
        A, M = self.A, self.M
        if self.rows is not None:
            A, B = Scaled(A, None, self.rows), B * self.rows[:, None]
            M = M and Scaled(M, 1 / self.rows, None)
        return type(self)(A, B, None, M, B.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(
            *(x.dtype for x in (self.A, self.B, self.X0, self.M) if x is not None)
        )

    @property
    def by_columns(self) -> bool:
        return self.A.by_columns and (self.M is None or self.M.by_columns)


def product_counter(A: Operator, M: object, since_now: bool = False) -> Callable[[], int]:
    """A function that tells how many columns A has been applied to, also inside a ready-made M."""
    inner = M.spends if isinstance(M, Operator) else None
    before = (inner.columns if inner else 0) + (A.tally.columns if since_now else 0)
    return lambda: A.tally.columns + (inner.columns if inner else 0) - before


def with_columns_known(A: Operator, like: np.ndarray) -> Operator:
    """A function, as an operator `by_columns` if it proves to be one: then f(X g) = f(X) g."""
    if A.by_columns or not isinstance(A, ForeignOperator) or not like.size:
        return A
    rng = np.random.default_rng(0)
    X, g = rng.standard_normal(like.shape), rng.standard_normal((like.shape[1], 1))
    X = X.astype(np.result_type(like, A.dtype))
    image = A.apply(X, np.empty_like(X))
    if not np.isfinite(image).all():
        return A.known_by_columns()  # the solve itself will say what is wrong
    expected = image @ g
    try:
        difference = abs(A.apply(X @ g, np.empty_like(expected)) - expected).max()
    except Exception:  # the user's code may object to a narrower block in any way
        return A
    mixes = difference > (1e-4 if A.is_single else 1e-9) * abs(expected).max()
    return A if mixes else A.known_by_columns()

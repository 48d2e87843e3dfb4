"""The left-hand side of a linear matrix equation, as an operator that any global method takes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import (
    DenseOperator,
    ForeignOperator,
    Operator,
    OperatorLike,
    SparseOperator,
    Tally,
    apply_to_any,
    as_operator,
)


class Term(NamedTuple):
    """X -> A X B. None stands for I."""

    A: Operator | None
    Bt: Operator | None  # Bᵀ, since X B is the transpose of Bᵀ Xᵀ


class MatrixOperator(Operator):
    """The map X -> sum of A_i X B_i, to give as A to `gl_gmres`, `rgl_gmres` and the bounds.

    ``L @ X`` applies it. A preconditioner's name means that of the first term's left matrix,
    except that "polynomial" is one in the whole map.

    Parameters
    ----------
    terms
        Pairs (A_i, B_i) of square matrices or operators, where None stands for I. An operator on
        the right needs an `rmatvec`.

    Examples
    --------
    >>> A, B = np.diag([1.0, 2, 3]), np.diag([4.0, 5])
    >>> L = rgl.MatrixOperator([(A, None), (None, B)])  # X -> A X + X B
    >>> rgl.gl_gmres(L, np.ones((3, 2))).X.round(3)[0]
    array([0.2  , 0.167])
    """

    by_columns = False
    is_lyapunov = False  # is it known to be X -> A X + X A^H?

    def __init__(self, terms: Iterable[tuple[OperatorLike | None, OperatorLike | None]]) -> None:
        pairs = list(terms) if isinstance(terms, Iterable) else []
        if not pairs or not all(isinstance(x, tuple | list) and len(x) == 2 for x in pairs):
            raise ValueError("terms must be a list of pairs (A, B), in which None stands for I")
        self._set([_term(k, *pair) for k, pair in enumerate(pairs)])
        self._check(self._order(0), self._order(1), "the other terms")

    @classmethod
    def lyapunov(cls, A: Operator) -> Self:
        """X -> A X + X A^H, which needs only products with A."""
        self = cls.__new__(cls)
        self._set([Term(A, None), Term(None, _conjugated(A))])
        self.is_lyapunov = True
        return self

    def _set(self, terms: list[Term]) -> None:
        self.terms, self.tally = terms, Tally()
        self.shape = (self._order(0),) * 2
        self.dtype = np.result_type(float, *(x.dtype for term in terms for x in term if x))

    def _order(self, side: int) -> int:
        """That of the first matrix on the left (0) or the right (1), or 0 if there is none."""
        return next((x.shape[0] for term in self.terms if (x := term[side])), 0)

    def _check(self, n: int, m: int, source: str) -> None:
        for k, term in enumerate(self.terms):
            for side, factor, order in zip(("left", "right"), term, (n, m), strict=True):
                if factor and factor.shape[0] != order:
                    raise ValueError(
                        f"the {side} matrix of term {k + 1} has shape {factor.shape}, but must be "
                        f"of order {order} to fit {source}"
                    )

    def fitted(self, shape: tuple[int, ...]) -> Self:
        self._check(shape[0], shape[1], f"an X of shape {shape}")
        twin = self.counted_apart()
        twin.shape = shape[0], shape[0]
        return twin

    @property
    def leading(self) -> Operator:
        if (A := self.terms[0].A) is None:
            raise ValueError("M names a preconditioner of the first term's left matrix, which is I")
        return A

    @property
    def sylvester(self) -> tuple[Operator, Operator] | None:
        """A and Bᵀ, if the first two terms are A X and X B."""
        match sorted(self.terms[:2], key=lambda term: term.A is None):
            case [Term(Operator() as A, None), Term(None, Operator() as Bt)]:
                return A, Bt
        return None

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        self.tally.columns += X.shape[1]
        first, *rest = self.terms
        if first.A and not first.Bt:  # as it usually is, which spares a pass over `out`
            first.A.apply(X, out)
        else:
            out[:], rest = 0, self.terms
        for A, Bt in rest:
            AX = A.apply(X, np.empty_like(X)) if A else X
            if isinstance(Bt, SparseOperator):
                Bt.csr.add_right_product(AX, out)
            elif Bt:
                transpose = np.ascontiguousarray(AX.T)
                out += Bt.apply(transpose, np.empty_like(transpose)).T
            else:
                out += AX
        return out

    def __matmul__(self, X: Matrix) -> np.ndarray:
        return apply_to_any(self.fitted(checks.block("X", X).shape), X)

    def __repr__(self) -> str:
        words = (
            f"{f'A{k} ' if A else ''}X{f' B{k}' if B else ''}"
            for k, (A, B) in enumerate(self.terms, 1)
        )
        return f"<MatrixOperator X -> {' + '.join(words)}>"


def _term(k: int, A: Any, B: Any) -> Term:
    left = None if A is None else as_operator(f"the left matrix of term {k + 1}", A)
    return Term(left, None if B is None else transposed(f"the right matrix of term {k + 1}", B))


def transposed(name: str, B: OperatorLike) -> Operator:
    if (Bt := as_operator(name, B).transposed()) is None:
        raise ValueError(f"{name} needs an rmatvec, since it multiplies X from the right")
    return Bt


def _conjugated(A: Any) -> Operator:
    if A.dtype.kind == "f":
        return A  # type: ignore[no-any-return]
    if isinstance(A, SparseOperator | DenseOperator):
        return type(A)(A.matrix.conj())
    foreign = ForeignOperator(A.name, A.__matmul__, A.shape[0], A.dtype, A.by_columns)
    return foreign.conjugated()

"""What the preconditioners share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.kernels import Csr, by_panels, empty_aligned, sizes_product
from ..._support.operators import ForeignOperator, Operator, as_operator


class SingularError(ValueError):
    """A factorisation met a zero pivot."""

    def __init__(self, text: str = 'M="lu" met a zero pivot: A is singular') -> None:
        super().__init__(text)


class Preconditioner(Operator):
    """An approximate inverse of A. `solve` maps a block, which it may overwrite, to a new one."""

    def __init__(
        self,
        name: str,
        A: Any,
        solve: Callable[[np.ndarray], np.ndarray],
        in_panels: bool = True,
        applies: Operator | None = None,
    ) -> None:
        """`applies` is the operator whose products `solve` takes, if it takes any."""
        self.name, self.shape, self.dtype = name, A.shape, A.dtype
        self._solve, self._in_panels = solve, in_panels
        if applies is not None:
            self.by_columns, self.spends = applies.by_columns, applies.tally

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        if self._in_panels:
            by_panels(self._solve, X, out)
        else:
            out[:] = self._solve(X.copy())
        return out

    def __repr__(self) -> str:
        return f"<{self.name} preconditioner of order {self.shape[0]}>"


class _Conjugated(Preconditioner):
    def __init__(self, M: Operator) -> None:
        self.M, self.name, self.shape, self.dtype = M, M.name, M.shape, M.dtype
        self.by_columns, self.spends = M.by_columns, M.spends
        self.is_exact, self.is_single = M.is_exact, M.is_single

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return np.conjugate(self.M.apply(np.conjugate(X), out), out=out)

    def transposed(self) -> Operator | None:
        transposed = self.M.transposed()
        return transposed and conjugated(transposed)


def conjugated(M: Operator) -> Operator:
    """The preconditioner for conj(A), from one for A."""
    if M.dtype.kind == "f":
        return M
    return M.conjugated() if isinstance(M, ForeignOperator) else _Conjugated(M)


def filled(A: sp.csr_array) -> sp.csr_array:
    """A with a diagonal entry in each empty row. Its preconditioners serve for A's range."""
    is_empty = sizes_product(A, np.ones(A.shape[0])) == 0
    return A + sp.diags_array(is_empty * (A.diagonal().mean() or 1.0)) if is_empty.any() else A


def entries(A: Any, name: str) -> sp.csr_array:
    """A as a tidy CSR matrix. It may be borrowed from the user, and read-only."""
    matrix = as_operator("A", A).matrix
    if matrix is None:
        raise ValueError(f'M="{name}" needs the entries of A; "polynomial" needs only products')
    if not sp.issparse(matrix):
        matrix = sp.csr_array(matrix)
    if max(matrix.nnz, matrix.shape[0]) >= 2**31:
        raise ValueError(f'M="{name}" has 32-bit indices, and A is too large for them')
    if not (matrix.data.all() and matrix.indices.itemsize == 4):
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        matrix.indices, matrix.indptr = sp.safely_cast_index_arrays(matrix)
    return matrix


def inverse_diagonal(A: Any, name: str) -> sp.dia_array:
    diagonal = A.diagonal()
    if not diagonal.all():
        raise ValueError(f'M="{name}" needs a diagonal of A without zeros; try "ilu"')
    return sp.diags_array(1 / diagonal)


def product(A: Csr, X: np.ndarray) -> np.ndarray:
    return A.product(X, empty_aligned((A.shape[0], X.shape[1]), X.dtype))

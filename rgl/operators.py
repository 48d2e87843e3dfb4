"""What A and M can be, behind one interface that writes into blocks we own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import checks
from .checks import Matrix
from .kernels import Csr, combine, dense_product


class Operator(ABC):
    """A linear map between n x s blocks."""

    name = "custom"
    dtype: np.dtype  # float64 or complex128
    shape: tuple[int, int]
    matrix: Any = None  # its entries, where they are known
    by_columns = True  # does it treat each column alone, and all alike?

    @abstractmethod
    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        """out = A X, for distinct row-major blocks of one dtype."""

    def update(
        self,
        X: np.ndarray,
        out: np.ndarray,
        alpha: complex,
        Y: np.ndarray,
        beta: complex = 1.0,
        gamma: complex = 0.0,
    ) -> np.ndarray:
        """out = alpha A X + beta Y + gamma X, for an `out` that is neither X nor Y."""
        combine(Y[None], [beta], self.apply(X, out), alpha)
        return combine(X[None], [gamma], out, 1.0) if gamma else out

    def __matmul__(self, X: Matrix) -> np.ndarray:
        return apply_to_any(self, X)


# A matrix, an operator, or a linear function of n x s blocks.
OperatorLike: TypeAlias = Matrix | LinearOperator | Operator | Callable[[np.ndarray], ArrayLike]


def apply_to_any(operator: Any, X: Matrix) -> np.ndarray:
    """``operator @ X`` for a vector or matrix in any form that users have."""
    block = checks.block("X", X)
    rows, columns = operator.shape
    if len(block) != columns:
        raise ValueError(f"X must have {columns} rows, but has shape {np.shape(X)}")
    block = block.astype(np.result_type(block, operator.dtype), copy=False)
    out = np.empty((rows, block.shape[1]), block.dtype)
    operator.apply(block, out)
    return out[:, 0] if np.ndim(X) == 1 else out


class SparseOperator(Operator):
    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype
        self.csr = Csr(matrix)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.csr.product(X, out)

    def update(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return self.csr.product(*args, **kwargs)


class DenseOperator(Operator):
    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        dense_product(self.matrix, X, out)
        return out


class ForeignOperator(Operator):
    """The user's code. It gets a copy and its result is copied, so it may reuse either."""

    def __init__(
        self,
        label: str,
        function: Callable[[np.ndarray], Any],
        n: int,
        dtype: Any,
        by_columns: bool,
    ) -> None:
        self.label, self.function, self.by_columns = label, function, by_columns
        self.shape, self.dtype = (n, n), checks.double(label, dtype)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        if X.size == 0:
            return out
        source, target = X, out
        if self.by_columns and self.dtype.kind == "f":  # a real operator may not take complex data
            source, target = X.view(X.real.dtype), out.view(X.real.dtype)
        image = np.asarray(self.function(source.copy()))
        if image.shape != source.shape:
            raise ValueError(
                f"{self.label} turned a block of shape {source.shape} into {image.shape}"
            )
        if np.iscomplexobj(image) and not np.iscomplexobj(target):
            raise ValueError(f"{self.label} returned complex values, but its dtype is real")
        target[:] = image
        return out


def as_operator(
    name: str, A: OperatorLike, like: np.ndarray | None = None, of: str = "B"
) -> Operator:
    """Check `A` against the block `like`, and wrap it."""
    operator: Operator
    if isinstance(A, Operator):
        operator = A
    elif isinstance(A, LinearOperator):
        checks.square(name, A.shape)
        operator = ForeignOperator(name, A.matmat, A.shape[0], A.dtype or float, True)
    elif callable(A):
        if like is None:
            raise ValueError(f"{name} must be a matrix or a LinearOperator here, not a function")
        # One product with zeros tells whether the function is complex.
        dtype = np.asarray(A(np.zeros_like(like))).dtype if like.size else like.dtype
        operator = ForeignOperator(name, A, len(like), dtype, False)
    else:
        matrix = checks.matrix(name, A)
        operator = SparseOperator(matrix) if sp.issparse(matrix) else DenseOperator(matrix)
    checks.square(name, operator.shape, None if like is None else len(like), of)
    return operator

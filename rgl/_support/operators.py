"""What A and M can be, behind one interface that writes into blocks we own."""

from __future__ import annotations

import copy
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from . import checks
from .checks import Matrix
from .kernels import Csr, combine, dense_product
from .runtime.forks import cached_property
from .scaling import times_scales

STAND_INS = {"rgl", "numpy", "scipy", "pylops"}  # packages whose matmat only calls a matvec


@dataclass(eq=False)
class Tally:
    columns: int = 0  # that an operator has been applied to


class Operator(ABC):
    """A linear map between n x s blocks. Its flags are fixed when it is made."""

    name = "custom"
    dtype: np.dtype  # float64 or complex128
    shape: tuple[int, int]
    matrix: Any = None  # its entries, where they are known
    by_columns = True  # does it treat each column alone, and all alike?
    is_single = False  # might it work in single precision?
    # As a preconditioner: is it the inverse of some matrix? That may not be the A at hand, so this
    # only says what to try first.
    is_exact = False
    spends: Tally | None = None  # as a preconditioner: the tally of the A that it applies

    @cached_property
    def tally(self) -> Tally:
        return Tally()

    def counted_apart(self) -> Self:
        """The same operator with a tally of its own."""
        twin = copy.copy(self)
        twin.tally = Tally()
        return twin

    def fitted(self, shape: tuple[int, ...]) -> Self:
        """The operator for one solve with blocks of this shape, which it may refuse."""
        return self

    @property
    def leading(self) -> Operator:
        """The matrix that a named preconditioner is built from."""
        return self

    def transposed(self) -> Operator | None:
        """Aᵀ, without conjugation, if it can be had."""
        return None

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

    matvec = matmat = __matmul__  # with these, SciPy's solvers take it as A or M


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

    def transposed(self) -> Operator:
        return SparseOperator(checks.matrix("A", self.matrix.T))

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.update(X, out)

    def update(self, X: np.ndarray, *args: Any, **kwargs: Any) -> np.ndarray:
        self.tally.columns += X.shape[1]
        return self.csr.product(X, *args, **kwargs)


class DenseOperator(Operator):
    def __init__(self, matrix: Any) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype

    def transposed(self) -> Operator:
        return DenseOperator(self.matrix.T)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        self.tally.columns += X.shape[1]
        dense_product(self.matrix, X, out)
        return out


class Scaled(Operator):
    """X -> diag(after) A(diag(before) X / columns) columns. None stands for ones."""

    def __init__(
        self,
        A: Operator,
        before: np.ndarray | None,
        after: np.ndarray | None,
        columns: np.ndarray | None = None,
    ) -> None:
        self.A, self.shape, self.dtype, self.is_single = A, A.shape, A.dtype, A.is_single
        self.by_columns = A.by_columns
        self.before = before, None if columns is None else 1 / columns
        self.after = after, columns

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        self.A.apply(times_scales(X, *self.before, np.empty_like(X)), out)
        return times_scales(out, *self.after, out)


class Product(Operator):
    """X -> A M X."""

    def __init__(self, A: Operator, M: Operator) -> None:
        self.A, self.M, self.by_columns = A, M, A.by_columns and M.by_columns
        self.shape, self.dtype = A.shape, np.result_type(A.dtype, M.dtype)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.A.apply(self.M.apply(X, np.empty_like(X)), out)


class ForeignOperator(Operator):
    """The user's code. It gets a copy and its result is copied, so it may reuse either."""

    source: Any = None

    def __init__(
        self,
        label: str,
        function: Callable[[np.ndarray], Any],
        n: int,
        dtype: Any,
        by_columns: bool,
        source: Any = None,
        rows: int | None = None,
    ) -> None:
        """`source` is the object with a `matvec` that it comes from. Only a sketch has `rows`."""
        self.source = source
        self.label, self.function, self.by_columns = label, function, by_columns
        self.shape, self.dtype = (n if rows is None else rows, n), checks.double(label, dtype)
        self.is_single = np.dtype(dtype) in (np.float32, np.complex64)

    def known_by_columns(self) -> ForeignOperator:
        """The same function, now that it is known to treat each column alone."""
        twin = copy.copy(self)
        twin.by_columns, twin.tally = True, self.tally
        return twin

    def conjugated(self) -> ForeignOperator:
        twin = copy.copy(self)
        twin.function, twin.source = partial(_conjugate_of, self.function), None
        return twin

    def transposed(self) -> Operator | None:
        if self.source is None:
            return None
        A = aslinearoperator(self.source)
        try:
            A.rmatvec(np.zeros(self.shape[0]))
        except NotImplementedError:
            return None
        return from_matvec(self.label, A.T)

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        if X.size == 0:
            return out
        source, target = X, out
        if self.by_columns and self.dtype.kind == "f":  # a real operator may not take complex data
            source, target = X.view(X.real.dtype), out.view(X.real.dtype)
        self.tally.columns += source.shape[1]
        try:
            image = np.asarray(self.function(source.copy()))
        except TypeError:  # double precision is offered first, since it loses nothing
            if not self.is_single:
                raise
            image = np.asarray(
                self.function(source.astype("F" if source.dtype.kind == "c" else "f"))
            )
        if image.shape != target.shape:
            raise ValueError(
                f"{self.label} turned a block of shape {source.shape} into {image.shape}"
            )
        if np.iscomplexobj(image) and not np.iscomplexobj(target):
            raise ValueError(f"{self.label} returned complex values, but its dtype is real")
        target[:] = image
        return out


def _conjugate_of(function: Callable[[np.ndarray], Any], X: np.ndarray) -> Any:
    return np.conjugate(function(X.conj()))


def is_operator(A: Any) -> bool:
    """Is it what SciPy's solvers take for a `LinearOperator`, as one of PyLops is?"""
    return hasattr(A, "shape") and hasattr(A, "matvec")


def copied(value: Any) -> Any:
    """A matrix that is cut off from changes to the one given. Anything else stays as it is."""
    is_array = sp.issparse(value) or isinstance(value, list) or hasattr(value, "__array__")
    return copy.deepcopy(value) if is_array and not is_operator(value) else value


def is_function(A: Any) -> bool:
    """Is it only a function of blocks, whose size is unknown?"""
    return callable(A) and not is_operator(A)


def _takes_blocks(name: str, A: Any, like: np.ndarray | None) -> bool:
    """Has A a `matmat` of its own? SciPy's stand-in would hand its `matvec` the shape (n, 1).

    The stand-in stacks one product for each column, so it fails when there is none. A `matmat` of
    the user's that fails then may be mixing the columns, and so mean another equation.
    """
    try:
        A.matmat(np.zeros((A.shape[1], 0)))
    except Exception as error:  # the user's code may object in any way
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames}
        if packages - STAND_INS and like is not None and like.shape[0] == A.shape[1] and like.size:
            _check_matmat(name, A, like.shape)
        return False
    return True


def _check_matmat(name: str, A: Any, shape: tuple[int, ...]) -> None:
    rng = np.random.default_rng(0)
    x, g = rng.standard_normal(shape[0]), rng.standard_normal(shape[1])
    try:
        image = np.asarray(A.matmat(np.outer(x, g)))
    except Exception:  # it is of no use, and its matvec will serve
        return
    expected = np.outer(A.matvec(x), g)
    if image.shape == expected.shape and abs(image - expected).max() > 1e-4 * abs(image).max():
        raise ValueError(
            f"the matmat of {name} is not its matvec applied to each column. For a matrix "
            "equation such as AX + XC = B, use rgl.MatrixOperator"
        )


def _column_by_column(A: Any, X: np.ndarray) -> np.ndarray:
    return np.array([np.array(A.matvec(x)).ravel() for x in np.ascontiguousarray(X.T)]).T


def from_matvec(name: str, A: Any, like: np.ndarray | None = None) -> Operator:
    (rows, n), dtype = map(int, A.shape), getattr(A, "dtype", None)
    if dtype is None:
        dtype = np.asarray(A.matvec(np.zeros(n))).dtype
    function = A.matmat if _takes_blocks(name, A, like) else partial(_column_by_column, A)
    return ForeignOperator(name, function, n, dtype, by_columns=True, source=A, rows=rows)


def as_operator(
    name: str, A: OperatorLike, like: np.ndarray | None = None, of: str = "B"
) -> Operator:
    """Check `A` against the block `like`, and wrap it."""
    operator: Operator
    if isinstance(A, Operator):
        operator = A if like is None else A.fitted(like.shape)
    elif is_operator(A):
        operator = from_matvec(name, A, like)
    elif callable(A):
        if like is None:
            raise ValueError(f"{name} must be a matrix or a LinearOperator here, not a function")
        # One product with zeros tells whether the function is complex.
        dtype = np.asarray(A(np.zeros_like(like))).dtype if like.size else like.dtype
        operator = ForeignOperator(name, A, len(like), dtype, False)
        operator.tally.columns += like.shape[1]
    else:
        matrix = checks.matrix(name, A)
        operator = SparseOperator(matrix) if sp.issparse(matrix) else DenseOperator(matrix)
    checks.square(name, operator.shape, None if like is None else len(like), of)
    return operator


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

"""The way in for every argument. Each failure is a ValueError that names the argument.

Arrays are only borrowed. What leaves here may share the user's memory, so it is read-only, and a
sparse matrix is also in canonical form, which SciPy would otherwise bring about in place. Code
that wants to write makes a copy of its own.
"""

import inspect
import math
import sys
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .kernels import read_only

Matrix: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix  # dense or sparse, of any numeric type
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

MOST_EMPTY_ROWS = 10**6  # an A with more, and little else, would take minutes to prove singular


def whole_number(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def tolerance(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)


def real_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite real number, not {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a seed or a numpy.random.Generator, not {rng!r}") from None


def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Python 3.14 would evaluate its annotations, whose names may exist only for a type checker."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def double(name: str, dtype: Any) -> np.dtype:
    """float64 or complex128, whichever holds `dtype`."""
    if np.dtype(dtype).kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {dtype}")
    return np.dtype(complex if np.dtype(dtype).kind == "c" else float)


def _finite(name: str, values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} contains NaN or Inf")


def _from_pandas(name: str, table: Any) -> np.ndarray:
    """NumPy sees only objects in pandas' nullable columns."""
    if (missing := np.argwhere(np.asarray(table.isna()))).size:
        row, *column = missing[0]
        where = f" of column {table.columns[column[0]]!r}" if column else ""
        raise ValueError(f"{name} has a missing value (NA or NaN) in row {row}{where}")
    kinds = {dtype.kind for dtype in (table.dtypes if table.ndim == 2 else [table.dtype])}
    dtype = None if kinds - set("biufc") else complex if "c" in kinds else float
    return np.asarray(table.to_numpy(dtype))


def _from_pydata(value: Any) -> Any:
    """An array of the package `sparse` as one of SciPy's. Anything else stays as it is."""
    if type(value).__module__.partition(".")[0] != "sparse":
        return value
    if value.ndim != 2 or value.fill_value != 0:
        return value.todense()
    return value.asformat("coo").to_scipy_sparse()


def dense(name: str, value: Any) -> np.ndarray:
    """`value` as a finite, row-major, read-only array in double precision."""
    value = _from_pydata(value)
    if hasattr(value, "isna") and hasattr(value, "to_numpy"):
        value = _from_pandas(name, value)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill them first")
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    array = np.require(array, double(name, array.dtype), ["C", "A"])
    _finite(name, array)
    return read_only(array)


def block(name: str, value: Any) -> np.ndarray:
    """A vector or a matrix, as an n x s array."""
    array = dense(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (n,) or (n, s), not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def matrix(name: str, value: Any) -> Any:
    """A finite, read-only matrix in double precision: CSR if it came sparse, else an array."""
    value = _from_pydata(value)
    if not sp.issparse(value):
        value = dense(name, value)
    if value.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {value.shape}")
    if not sp.issparse(value):
        return value
    try:
        A = _as_csr(value, double(name, value.dtype))
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    _finite(name, A.data)
    if max(*A.shape, A.nnz) < 2**31:  # as the kernels take them
        A.indices, A.indptr = sp.safely_cast_index_arrays(A)
    A.data, A.indices, A.indptr = (
        read_only(np.require(array, None, ["C", "A"])) for array in (A.data, A.indices, A.indptr)
    )
    return A


def _as_csr(A: Any, dtype: np.dtype) -> sp.csr_array:
    """A new object, perhaps on the same arrays. It believes none of the flags of the old one."""
    # Promote first: duplicate entries of an integer matrix overflow when summed.
    if A.format == "coo":
        return sp.coo_array((A.data.astype(dtype), A.coords), shape=A.shape).tocsr()
    compressed = {"csr": sp.csr_array, "csc": sp.csc_array, "bsr": sp.bsr_array}.get(A.format)
    if compressed is None:
        return sp.csr_array(A, dtype=dtype)
    A = compressed((A.data.astype(dtype, copy=False), A.indices, A.indptr), shape=A.shape)
    A.check_format()  # the kernels trust the indices
    return A.tocsr()


def square(name: str, shape: tuple[int, ...], n: int | None = None, of: str = "B") -> None:
    if shape[0] != shape[1]:
        raise ValueError(f"{name} must be square, but has shape {shape}")
    if n is not None and shape[0] != n:
        raise ValueError(f"{name} has shape {shape}, but {of} calls for {(n, n)}")


def not_nearly_empty(name: str, n: int, nonzeros: int) -> None:
    """A mistyped size or index makes a matrix that is tiny to store, and huge to solve with."""
    if n > 10 * nonzeros + MOST_EMPTY_ROWS:
        raise ValueError(
            f"{name} is singular, with only {nonzeros} nonzeros in {n} rows, and so at least "
            f"{n - nonzeros} empty rows; check its size and its indices"
        )

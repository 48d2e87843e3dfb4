"""What a reader finds in a file, and the checks made before and after loading it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support import checks
from ..._support.runtime import memory

SIZE_LIMIT = 10**14  # bytes
LAYOUTS = ("dense", "triplets")


class ReadingWarning(UserWarning):
    """The values in a PETSc file suggest another type of number than their size does."""


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    load: Callable[[], Any]
    notes: tuple[str, ...] = ()  # what was assumed in reading it
    usually: str = ""  # "A" or "B", where the format tells
    warnings: tuple[str, ...] = ()  # each becomes a ReadingWarning, if this variable is read

    @classmethod
    def of(cls, matrix: Any) -> "Variable":
        return cls(matrix.shape, lambda: matrix)


Variables = dict[str, Variable]  # a format without names uses ""


@dataclass(frozen=True)
class Role:
    """What the caller knows of the matrix. None leaves a thing to the file."""

    square: bool = False
    rows: int | None = None
    layout: str | None = None
    header: bool | None = None
    index: bool | None = None
    symmetric: bool | None = None
    flag: str = ""  # how a command's flags for this file begin, such as "--a-"

    def __post_init__(self) -> None:
        if self.layout is not None:
            checks.one_of("layout", self.layout, LAYOUTS)
        for name in "header", "index", "symmetric":
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_ | None):  # to pandas, header=0 means True
                raise ValueError(f"{name} must be True, False or None, not {value!r}")

    def option(self, name: str, value: bool | str) -> str:
        """An option as this caller would write it."""
        if not self.flag:
            return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"
        word = value if isinstance(value, str) else "yes" if value else "no"
        return f"{self.flag}{name} {word}"

    def admits(self, shape: tuple[int, ...]) -> bool:
        is_square = len(shape) == 2 and shape[0] == shape[1]
        return (is_square or not self.square) and self.rows in (None, shape[0])

    def misfit(self, shape: tuple[int, ...]) -> str:
        wanted = "be square" if self.rows in (None, shape[0]) else f"have {self.rows} rows"
        return f"must {wanted}, but has shape {shape}"


def check_size(shape: tuple[int, ...], entries: int | None = None, itemsize: int = 8) -> None:
    """Refuse a dense array, or a sparse one of so many `entries`, that is too large."""
    shape = tuple(map(int, shape))
    if min(*shape, entries or 0, 0) < 0:
        raise ValueError("it declares a negative size")
    size = itemsize * math.prod(shape) if entries is None else 8 * sum(shape) + 24 * int(entries)
    claim = f"it declares a {' x '.join(map(str, shape))} matrix"
    claim += "" if entries is None else f" with {entries} entries"
    if size > SIZE_LIMIT:
        raise ValueError(f"{claim}, beyond the limit of {memory.in_words(SIZE_LIMIT)}")
    if size > (free := memory.available()):
        raise ValueError(f"{claim}: {memory.in_words(size)}, with {memory.in_words(free)} free")


def from_triplets(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: Any, first: int = 1
) -> Any:
    """Indices count from `first`, and repeated entries add up."""
    check_size(shape, len(values))
    kind, indices = sp.get_index_dtype(maxval=max(shape) + 1), []
    for what, index, size in ("row", rows, shape[0]), ("column", columns, shape[1]):
        if (bad := (index < first) | (index >= size + first) | (index != np.floor(index))).any():
            raise ValueError(
                f"{what} index {index[bad][0]:g} is not a whole number from {first} to "
                f"{size + first - 1}"
            )
        indices.append(index.astype(kind) - kind(first))
    return sp.csr_array((values, tuple(indices)), shape=shape)


def from_columns(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, shape: Any) -> Any:
    """A compressed sparse column matrix, with indices that count from 0."""
    check_size(shape, len(values))
    starts = starts.astype(np.int64)
    counts, count = np.diff(starts), starts[-1]
    if (
        len(counts) != shape[1]
        or starts[0]
        or (counts < 0).any()
        or count > min(len(rows), len(values))
    ):
        raise ValueError("its column pointers are damaged")
    columns = np.repeat(np.arange(1, shape[1] + 1), counts)
    return from_triplets(
        rows[:count].astype(np.int64) + 1, columns, in_double(values[:count]), shape
    )


def mirrored(half: Any, symmetry: str) -> Any:
    """The whole of a symmetric, skew-symmetric or Hermitian matrix, from one triangle."""
    if half.shape[0] != half.shape[1]:
        raise ValueError(f"it is declared {symmetry}, but is not square")
    diagonal = sp.diags_array(half.diagonal())
    rest = sp.csr_array(sp.tril(half, -1) + sp.triu(half, 1))
    if rest.astype(bool).multiply(rest.T.astype(bool)).count_nonzero():
        raise ValueError(f"it is declared {symmetry}, but stores entries in both triangles")
    if symmetry == "skew-symmetric" and diagonal.count_nonzero():
        raise ValueError("it is declared skew-symmetric, but has a diagonal")
    other = {"symmetric": rest, "skew-symmetric": -rest, "hermitian": rest.conj()}[symmetry]
    return half + other.T


def in_double(array: np.ndarray) -> np.ndarray:
    return array.astype(checks.double("it", array.dtype), copy=False)


def finished(matrix: Any) -> Any:
    """A CSR array or an ndarray, in double precision."""
    if matrix.ndim > 2:
        raise ValueError(f"it has shape {matrix.shape}, which is not a matrix")
    if 0 in matrix.shape:
        raise ValueError("the matrix is empty")
    if not sp.issparse(matrix):
        return np.ascontiguousarray(in_double(np.asarray(matrix)))
    check_size(matrix.shape, matrix.nnz)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    matrix.data = in_double(matrix.data)
    return sp.csr_array(matrix)

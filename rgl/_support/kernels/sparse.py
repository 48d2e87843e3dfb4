"""Products of a sparse matrix with a block."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import index_arrays, read_only
from .compiler import inline, kernel
from .scalars import times
from .simd import add_multiple, axpy, load, prefetch, store, zeros
from .threads import spread

AHEAD = 8  # rows between asking for a part of X and using it


@inline
def _gather(A: Any, X: Any, Y: Any, out: Any, scalars: Any, i: int, c: int, zero: Any) -> None:
    """One strip of row i of  alpha A X + beta Y + gamma X."""
    starts, columns, values = A
    alpha, beta, gamma = scalars
    total = zero
    for p in range(starts[i], starts[i + 1]):
        total = axpy(values[p], load(X, columns[p], c, zero), total)
    total = add_multiple(Y, i, c, beta, axpy(alpha, total, zero))
    store(out, i, c, add_multiple(X, i, c, gamma, total))


@kernel
def _column_product(
    A: Any, X: Any, Y: Any, out: Any, scalars: Any, start: int, stop: int, step: int
) -> None:
    for i in range(start, stop, step):
        _gather(A, X, Y, out, scalars, i, 0, zeros(X, 1))


@kernel
def _block_product(
    A: Any, X: Any, Y: Any, out: Any, scalars: Any, start: int, stop: int, step: int
) -> None:
    s, size = X.shape[1], X.itemsize
    starts, columns, _ = A
    band = np.int64(0)  # on a mesh, the rows of X that are new to the cache are so far beyond row i
    for i in range(start, stop, step):
        if starts[i] < starts[i + 1]:
            band = max(band, np.int64(columns[starts[i + 1] - 1]) - i)
        c = 0
        while (s - c) * size >= 256:
            prefetch(X, i + band + AHEAD, c, zeros(X, 256))
            _gather(A, X, Y, out, scalars, i, c, zeros(X, 256))
            c += 256 // size
        if (s - c) * size >= 128:
            _gather(A, X, Y, out, scalars, i, c, zeros(X, 128))
            c += 128 // size
        if (s - c) * size >= 64:
            _gather(A, X, Y, out, scalars, i, c, zeros(X, 64))
            c += 64 // size
        while (s - c) * size >= 16:
            _gather(A, X, Y, out, scalars, i, c, zeros(X, 16))
            c += 16 // size
        while c < s:
            _gather(A, X, Y, out, scalars, i, c, zeros(X, 1))
            c += 1


def _product(A: Any, X: np.ndarray, *others: Any) -> None:
    """A single column has a kernel of its own, so that neither case need compile the other."""
    (_column_product if X.shape[1] == 1 else _block_product)(A, X, *others)


@inline
def _scatter(A: Any, X: Any, out: Any, i: int, c: int, zero: Any) -> None:
    """Add what one strip of row i of X contributes to A^T X."""
    starts, columns, values = A
    prefetch(X, i + AHEAD, c, zero)
    x = load(X, i, c, zero)
    for p in range(starts[i], starts[i + 1]):
        store(out, columns[p], c, axpy(values[p], x, load(out, columns[p], c, zero)))


@kernel
def _transposed_product(A: Any, X: Any, out: Any, start: int, stop: int) -> None:
    s, size = X.shape[1], X.itemsize
    for i in range(start, stop):
        c = 0
        while (s - c) * size >= 256:
            _scatter(A, X, out, i, c, zeros(X, 256))
            c += 256 // size
        while (s - c) * size >= 64:
            _scatter(A, X, out, i, c, zeros(X, 64))
            c += 64 // size
        while c < s:
            _scatter(A, X, out, i, c, zeros(X, 1))
            c += 1


@kernel
def _add_right_product(A: Any, X: Any, out: Any, start: int, stop: int) -> None:
    """out += X A^T, two rows at a time so that they share the loads of A."""
    starts, columns, values = A
    for i in range(start, stop, 2):
        pair = i + 1 < stop
        upper, lower = X[i], X[i + pair]
        for c in range(out.shape[1]):
            u = v = out.dtype.type(0)
            for p in range(starts[c], starts[c + 1]):
                u += times(values[p], upper[columns[p]])
                v += times(values[p], lower[columns[p]])
            out[i, c] += u
            if pair:
                out[i + 1, c] += v


class Csr:
    """A sparse matrix A laid out for the kernels. It serves blocks of any precision."""

    def __init__(self, A: Any, transposed: bool = False) -> None:
        """If `transposed`, it is the transpose of a CSC matrix, whose arrays serve as they are."""
        A = A if transposed or getattr(A, "format", None) == "csr" else sp.csr_array(A)
        self.shape: tuple[int, int] = A.shape[::-1] if transposed else A.shape
        self.nnz: int = A.nnz
        self.is_real = not np.iscomplexobj(A)
        # Unsigned indices spare the kernels a test for negative ones.
        self._pattern = [np.ascontiguousarray(x).view(f"u{x.itemsize}") for x in index_arrays(A)]
        self._data = A.data
        self._cast: dict[np.dtype, tuple[np.ndarray, ...]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cast": {}}

    def transposed(self) -> "Csr":
        starts, columns = (index.view(f"i{index.itemsize}") for index in self._pattern)
        return Csr(sp.csr_array((self._data, columns, starts), self.shape).T)

    def _arrays(self, dtype: np.dtype) -> tuple[np.ndarray, ...]:
        if dtype not in self._cast:
            with np.errstate(over="ignore"):  # the solver notices an Inf, and goes on in double
                values = np.ascontiguousarray(self._data, dtype)
            self._cast[dtype] = tuple(map(read_only, (*self._pattern, values)))
        return self._cast[dtype]

    def _traffic(self, X: np.ndarray) -> int:
        return self.nnz * (X.shape[1] * X.itemsize // 4 + 32) + 2 * X.nbytes

    def _operands(self, scalars: tuple[complex, ...], *blocks: np.ndarray) -> tuple[Any, ...]:
        """The last block is the one written to.

        Real coefficients treat a complex block as a real one of twice the width.
        """
        is_complex = blocks[0].dtype.kind == "c"
        if is_complex and self.is_real and not any(isinstance(a, complex) for a in scalars):
            blocks = tuple(X.view(X.real.dtype) for X in blocks)
        *sources, out = blocks
        factors = tuple(map(out.dtype.type, scalars))
        return self._arrays(out.dtype), *map(read_only, sources), out, factors

    def product(
        self,
        X: np.ndarray,
        out: np.ndarray,
        alpha: complex = 1.0,
        Y: np.ndarray | None = None,
        beta: complex = 1.0,
        gamma: complex = 0.0,
    ) -> np.ndarray:
        """out = alpha A X + beta Y + gamma X. `out` may be Y, but not X."""
        if Y is None:
            Y, beta = out, 0.0
        operands = self._operands((alpha, beta, gamma), X, Y, out)
        spread(lambda a, b: _product(*operands, a, b, 1), len(out), self._traffic(X))
        return out

    def sweep(self, Y: np.ndarray, X: np.ndarray, backward: bool = False) -> np.ndarray:
        """X[i] = Y[i] - (A X)[i], row after row, so that each row sees the ones before.

        This is a Gauss-Seidel sweep for I + A, and solves with it if it is triangular.
        """
        rows = (len(X) - 1, -1, -1) if backward else (0, len(X), 1)
        _product(*self._operands((-1.0, 1.0, 0.0), X, Y, X), *rows)
        return X

    def transposed_product(self, X: np.ndarray, out: np.ndarray) -> None:
        """out = A^T X, reading X once and in order. Meant for an A with few columns."""
        A, X, out, _ = self._operands((), X, out)

        def part(start: int, stop: int) -> np.ndarray:
            total = np.zeros_like(out)
            _transposed_product(A, X, total, start, stop)
            return total

        most = len(X) // (16 * len(out))  # keeps the partial sums small beside X
        out[:] = sum(spread(part, len(X), self._traffic(X), max(most, 2)))

    def add_right_product(self, X: np.ndarray, out: np.ndarray) -> None:
        """out += X A^T."""
        A, X = self._arrays(X.dtype), read_only(X)
        spread(lambda a, b: _add_right_product(A, X, out, a, b), len(X), 16 * self.nnz * len(X))

"""An n x n matrix kept as sum_ij Y_ij V_i V_j^H, with n x s blocks V_i."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.kernels import spread_blas
from .._support.operators import apply_to_any
from .._support.runtime import memory

PANEL = 1024


def mix(Y: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """out_i = sum_j Y_ij blocks_j."""
    return (Y @ blocks.reshape(len(blocks), -1)).reshape(len(Y), *blocks.shape[1:])


def projections(V: np.ndarray, W: np.ndarray) -> np.ndarray:
    """V_j^H W for each j."""
    parts = spread_blas(lambda a, b: V[a:b].mT @ W.conj(), len(V), V.nbytes)
    return np.concatenate(parts).conj()


def sum_of_products(V: np.ndarray, G: np.ndarray) -> np.ndarray:
    """sum_i V_i G_i. Thin blocks are joined first, so that BLAS has enough to work on."""
    (k, n, s), p = V.shape, G.shape[2]
    total, group = np.zeros((n, p), np.result_type(V, G)), max(1, max(p, 64) // s)

    def rows(start: int, stop: int) -> None:
        for i in range(0, k, group):
            joined = V[i : i + group, start:stop].transpose(1, 0, 2).reshape(stop - start, -1)
            total[start:stop] += joined @ G[i : i + group].reshape(-1, p)

    spread_blas(rows, n, V.nbytes * (1 + p // 16), n // 512)
    return total


@dataclass(frozen=True, eq=False, repr=False)
class FactoredMatrix:
    """X = sum_ij Y[i, j] V[i] V[j]^H. It offers ``X @ W``, `toarray` and `low_rank`."""

    V: np.ndarray
    Y: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.V.shape[1], self.V.shape[1]

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.V, self.Y)

    def __repr__(self) -> str:
        k, n, s = self.V.shape
        return f"<{n} x {n} FactoredMatrix of {k} blocks with {s} columns>"

    def apply(self, W: np.ndarray, out: np.ndarray) -> None:
        out[:] = sum_of_products(self.V, mix(self.Y, projections(self.V, W)))

    def __matmul__(self, W: Matrix) -> np.ndarray:
        return apply_to_any(self, W)

    def hermitian_part(self) -> Self:
        return type(self)(self.V, (self.Y + self.Y.conj().T) / 2)

    def toarray(self) -> np.ndarray:
        n = self.shape[0]
        memory.require(n * n * self.dtype.itemsize, "X as an array", "use X @ W or X.low_rank")
        X = np.empty(self.shape, self.dtype)
        hermitian = np.array_equal(self.Y, self.Y.conj().T)
        for start in range(0, n, PANEL):
            panel, below = slice(start, start + PANEL), slice(start if hermitian else 0, n)
            X[below, panel] = sum_of_products(
                self.V[:, below], mix(self.Y, self.V[:, panel].conj().mT)
            )
            X[: below.start, panel] = X[panel, : below.start].conj().T
        return X

    def low_rank(self, tol: float = 1e-8) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues w, largest in size first, and orthonormal U with X ≈ U diag(w) U^H.

        The error is about tol ‖X‖_F at most, measured from X's Hermitian part. For a
        stable A, ``U * np.sqrt(w.clip(0))`` is a factor Z with X ≈ Z Z^H.
        """
        tol, X, n = checks.tolerance("tol", tol), self.hermitian_part(), self.shape[0]
        rng = np.random.default_rng(0)
        Q = sample = np.zeros((n, 0), self.dtype)
        while sample.shape[1] < n:  # a randomised range finder
            width = min(max(32, Q.shape[1] // 2), n - Q.shape[1])
            fresh = X @ rng.standard_normal((n, width))
            fresh /= abs(fresh).max() or 1
            missed = np.linalg.norm(fresh - Q @ (Q.conj().T @ fresh))
            sample = np.hstack([sample, fresh])
            Q = np.linalg.qr(sample).Q
            if missed <= max(tol / 4, 1e-14) * np.linalg.norm(fresh):
                break
        w, W = np.linalg.eigh(Q.conj().T @ (X @ Q))
        order = np.argsort(abs(w))
        dropped = np.hypot.accumulate(abs(w[order]))
        kept = order[dropped > tol / 2 * dropped[-1]][::-1]
        return w[kept], Q @ W[:, kept]


class LowRankMatrix(FactoredMatrix):
    """X = Z Z^H: a FactoredMatrix of one block."""

    @property
    def Z(self) -> np.ndarray:
        return np.asarray(self.V[0])

    def __repr__(self) -> str:
        return f"<{len(self.Z)} x {len(self.Z)} LowRankMatrix of rank {self.Z.shape[1]}>"

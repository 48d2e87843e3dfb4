"""Algorithm 1 for the Lyapunov operator, carried out on small coordinate matrices.

Let A V_j = sum_i H_ij V_i, with V_1 a multiple of B. The operator maps
sum Y_ij V_i V_j^H to the matrix whose coordinates are H Y + Y H^H. The k-th Krylov
element has Y_ij = 0 for i + j > k, counting from 0, so Y is stored by antidiagonals.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support.kernels import combine, inner_products, spread_blas
from .._support.operators import Operator, SparseOperator
from .._support.team import Team
from ..arnoldi.basis import breaks_down, scale
from ..arnoldi.frobenius import GramSchmidt
from ..sketches import Sketch
from .factored_matrix import mix, sum_of_products
from .operator import MatrixOperator

WINDOW = 4
GROUP = 32


class Blocks:
    """V and H, from Arnoldi against the last few blocks: V need not be orthonormal."""

    def __init__(self, A: Operator, first: np.ndarray, steps: int) -> None:
        self.A, self.count = A, 1
        self.V = np.empty((steps + 1, *first.shape), first.dtype)  # takes pages as it is filled
        self.bands = np.zeros((WINDOW + 1, steps + 1), first.dtype)  # of H, the lowest last
        self.V[0] = first

    def extend_to(self, count: int) -> None:
        for j in range(self.count, count):
            start = max(0, j - WINDOW)
            W = self.A.apply(self.V[j - 1], self.V[j])
            h = inner_products(self.V[start : j + 1])[1, :-1]
            norm = Team().norm(combine(self.V[start:j], -h, W, 1.0))
            if breaks_down(np.append(h, norm / j)):
                # The blocks span an invariant space. Going on from j steps' rounding errors
                # would repeat its directions, and Y would grow without bound.
                W[:], norm = 0, 0.0
            scale(W, norm)
            self.bands[-len(h) - 1 :, j - 1] = *h, norm
            self.count = j + 1

    def hessenberg(self, k: int) -> sp.csr_array:
        """The leading part of H, of order k + 1."""
        offsets = np.arange(WINDOW - 1, -2, -1)
        return sp.dia_array((self.bands[:, : k + 1], offsets), shape=(k + 1, k + 1)).tocsr()


class Triangles:
    """Coordinate matrices, packed so that each is a prefix of the next, in groups."""

    def __init__(self, steps: int, dtype: Any) -> None:
        sums, rows = np.tril_indices(steps + 1)
        self.rows, self.columns, self.dtype = rows, sums - rows, dtype
        self.groups: list[np.ndarray] = []

    def store(self, k: int, Y: np.ndarray) -> None:
        if k % GROUP == 0:
            self.groups.append(
                np.zeros((GROUP, min(_packed(k + GROUP), len(self.rows))), self.dtype)
            )
        length = _packed(k + 1)
        self.groups[-1][k % GROUP, :length] = Y[self.rows[:length], self.columns[:length]]

    def combine(self, c: np.ndarray, order: int) -> np.ndarray:
        """sum_k c_k Y_k, as a matrix of the given order."""
        length = _packed(len(c))
        total = np.zeros(self.groups[-1].shape[1], self.dtype)
        for start, group in zip(range(0, len(c), GROUP), self.groups, strict=False):
            weights = c[start : start + GROUP]
            combine(group[: len(weights)], weights, total[: group.shape[1]], 1.0)
        Y = np.zeros((order, order), self.dtype)
        Y[self.rows[:length], self.columns[:length]] = total[:length]
        return Y


def _packed(order: int) -> int:
    return order * (order + 1) // 2


def _tall(blocks: np.ndarray) -> np.ndarray:
    return blocks.reshape(-1, blocks.shape[-1])


class CoordinateArnoldi:
    """The sketch of X is left X right^H. None stands for the identity."""

    def __init__(
        self, blocks: Blocks, left: Sketch | None, right: Sketch | None, steps: int
    ) -> None:
        self.blocks, self.sketches, self.steps = blocks, (left, right), 0
        V = blocks.V[: steps + 1]
        # The left factors lie transposed, which makes them one tall matrix.
        rows = [V.shape[1] if theta is None else theta.shape[0] for theta in self.sketches]
        self.P = np.empty((len(V), V.shape[2], rows[0]), V.dtype)
        self.R = V if right is None else np.empty((len(V), V.shape[2], rows[1]), V.dtype).mT
        self.S = np.empty((len(V), rows[1], rows[0]), V.dtype)
        self.inner, self.basis = GramSchmidt(Team()), Triangles(len(V) - 1, V.dtype)

        self.beta = float(np.linalg.norm(self._sketch(np.ones((1, 1)))))
        self.S[0] /= self.beta or 1
        self.Y = np.full((1, 1), 1 / (self.beta or 1), V.dtype)
        self.basis.store(0, self.Y)

    def _sketch(self, Y: np.ndarray) -> np.ndarray:
        """S[k] = (sum_ij Y_ij P_i R_j^H)^H, for coordinates of order k + 1."""
        k, (left, right) = len(Y) - 1, self.sketches
        newest = self.blocks.V[k]
        self.P[k] = (newest if left is None else left @ newest).conj().T
        if right is not None:
            self.R[k] = right @ newest

        def mixed(start: int, stop: int) -> np.ndarray:
            used = k + 1 - start  # Y is zero below its antidiagonal
            return mix(Y[:used, start:stop].conj().T, self.P[:used])

        def part(start: int, stop: int) -> np.ndarray:
            return _tall(self.R[start:stop].mT).T @ _tall(mixed(start, stop))

        work = k * self.P[:k].nbytes // 16, k // GROUP
        if right is None:
            G = np.concatenate(spread_blas(mixed, k + 1, *work))
            self.S[k] = sum_of_products(self.R[: k + 1], G)
        else:
            self.S[k] = sum(spread_blas(part, k + 1, *work))
        return self.S[k]

    def step(self) -> np.ndarray:
        """Add a basis element, and return the new column of the Hessenberg matrix."""
        k = self.steps = self.steps + 1
        self.blocks.extend_to(k + 1)
        H = SparseOperator(self.blocks.hessenberg(k))
        Y = np.pad(self.Y, (0, 1))
        W = MatrixOperator.lyapunov(H).apply(Y, np.empty_like(Y))
        self._sketch(W)
        h = self.inner.orthonormalise(self.S[: k + 1]).conj()  # S holds adjoints
        self.Y = (W - self.basis.combine(h[:-1], k + 1)) / (h[-1] or 1)
        self.basis.store(k, self.Y)
        return h

"""The projected problem min ‖beta e_1 - H y‖, kept in triangular form as H grows."""

import math
import sys

import numpy as np
import scipy.linalg

from .._support.kernels import largest, rotate, serial_blas
from .basis import Coordinates


class LeastSquares:
    def __init__(self, beta: float) -> None:
        self.rotations = np.empty((0, 2))  # with room for more
        self.columns: list[np.ndarray] = []  # of the triangular factor
        self.g: list[complex] = [beta]  # beta e_1, rotated

    @property
    def residual(self) -> float:
        return abs(self.g[-1])

    def append(self, h: np.ndarray) -> None:
        """Add a column of H, whose last entry is real.

        A column that depends on the others is left out. That happens only when A is
        singular and Arnoldi breaks down, so no further column follows.
        """
        r, j = h.astype(np.result_type(h, self.rotations)), len(self.columns)
        if j == len(self.rotations) or r.dtype != self.rotations.dtype:
            self.rotations = np.vstack([self.rotations, np.empty((32, 2), r.dtype)])
        rotate(self.rotations[:j], r)
        top, below = r[-2:].tolist()
        pivot = math.hypot(abs(top), below.real)
        if pivot <= 4 * sys.float_info.epsilon * largest(h):
            return
        self.rotations[j] = c, s = top / pivot, below.real / pivot
        r[-2] = pivot
        self.columns.append(r[:-1])
        self.g[-1:] = c.conjugate() * self.g[-1], -s * self.g[-1]

    def solve(self) -> np.ndarray:
        y = np.array(self.g[:-1])
        with np.errstate(all="ignore"):  # the caller looks at the residual that comes of it
            for j, column in reversed(list(enumerate(self.columns))):
                y[j] /= column[j]
                y[:j] -= y[j] * column[:j]
        return y


class BlockLeastSquares:
    """The same for a matrix beta, and an H that grows by a block of columns."""

    def __init__(self, beta: np.ndarray) -> None:
        self.rotations: list[tuple[slice, np.ndarray]] = []
        self.columns: list[np.ndarray] = []
        self.G, self.order = beta, 0

    @property
    def residual(self) -> float:
        return float(np.linalg.norm(self.G[self.order :]))

    @serial_blas()
    def append(self, h: np.ndarray) -> None:
        for rows, U in self.rotations:
            h[rows] = U @ h[rows]
        rows = slice(self.order, len(h))
        Q, h[rows] = np.linalg.qr(h[rows], "complete")
        self.G = np.pad(self.G, ((0, len(h) - len(self.G)), (0, 0)))
        self.G[rows] = Q.conj().T @ self.G[rows]
        self.order += h.shape[1]
        self.rotations.append((rows, Q.conj().T))
        self.columns.append(h[: self.order])

    @serial_blas()
    def solve(self) -> np.ndarray:
        R = np.zeros((self.order, self.order), self.G.dtype)
        for block in self.columns:
            R[: len(block), len(block) - block.shape[1] : len(block)] = block
        pivots, G = abs(R.diagonal()), self.G[: self.order]
        if pivots.min(initial=math.inf) > 1e-13 * pivots.max(initial=0):
            return np.asarray(scipy.linalg.solve_triangular(R, G, check_finite=False))
        return np.asarray(np.linalg.lstsq(R, G, 1e-13)[0])  # A is singular


def least_squares(beta: Coordinates) -> LeastSquares | BlockLeastSquares:
    """The projected problem for a residual with these coordinates."""
    return BlockLeastSquares(beta) if isinstance(beta, np.ndarray) else LeastSquares(beta)

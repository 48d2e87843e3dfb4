"""Block Arnoldi: every column of the basis counts, and serves every right-hand side.

The basis is a tall matrix V that grows by the numerical rank of each new block. Its columns
are orthonormal, or with a sketch, those of ΘV are. It is stored transposed, for BLAS.
"""

import math

import numpy as np
import scipy.linalg

from .._support.kernels import serial_blas, tall_inner, tall_product
from .._support.operators import Operator
from ..sketches import Sketch
from .basis import Basis, Space

DEPENDENT = 1e-13  # a direction this much smaller than its block is rounding error


class BlockBasis(Basis):
    def __init__(self, space: Space, theta: Sketch | None) -> None:
        self.space, self.theta = space, theta
        self.V, self.Z = (X.reshape(len(X) * X.shape[2], X.shape[1]) for X in (space.Q, space.Z))
        self.S = self.V if theta is None else np.empty((len(self.V), theta.shape[0]), self.V.dtype)
        self.newest = slice(0, 0)

    def start(self, R: np.ndarray, norm: float, enough: float = 0.0) -> np.ndarray:
        self.steps, self.newest = 0, slice(0, 0)
        if not 0 < norm < math.inf:
            return np.ones((1, 1))
        # What is left out sums to at most half of what may remain, and never to most of R.
        return self._extend(R / norm, min(enough, 0.5) / (2 * math.sqrt(R.shape[1])))

    def step(self) -> np.ndarray:
        self.steps += 1
        if self.exhausted:  # a sketch that sees nothing of R
            return np.zeros((0, 0))
        Z = _image(self.space.M, self.V[self.newest].T)
        if self.space.flexible:
            self.Z[self.newest] = Z.T
        W = _image(self.space.A, Z)
        return self._extend(W, 0.0) if np.isfinite(W).all() else np.full((1, 1), math.nan)

    def combine(self, y: np.ndarray, out: np.ndarray) -> None:
        if self.space.flexible:
            out[:] = tall_product(self.Z[: len(y)].T, y)
        else:
            out[:] = _image(self.space.M, tall_product(self.V[: len(y)].T, y.astype(out.dtype)))

    @serial_blas()
    def _extend(self, W: np.ndarray, negligible: float) -> np.ndarray:
        """Add what is new in W to the basis, and return the coordinates of W."""
        m = self.newest.stop
        seen = W if self.theta is None else self.theta @ W
        new, C, R = _orthonormalise(self.S[:m].T, seen, negligible)
        self.newest = slice(m, m + len(R))
        self.S[self.newest] = new.T
        if self.theta is not None:  # the same combination of the full columns
            self.V[self.newest] = ((W - tall_product(self.V[:m].T, C)) @ np.linalg.pinv(R, 0)).T
        self.exhausted = len(R) == 0
        return np.vstack([C, R])


def _image(A: Operator | None, X: np.ndarray) -> np.ndarray:
    X = np.ascontiguousarray(X)
    return X if A is None else A.apply(X, np.empty_like(X))


def _orthonormalise(V: np.ndarray, W: np.ndarray, negligible: float) -> tuple[np.ndarray, ...]:
    """W = V C + Q R by block Gram-Schmidt, twice, with Q no wider than the rank of what is new."""
    C = tall_inner(V, W)
    Q, R = scipy.linalg.qr(W - tall_product(V, C), mode="economic", check_finite=False)
    U, sizes, _ = np.linalg.svd(R)
    scale = max(abs(C).max(initial=0), sizes.max(initial=0))
    rank = min(np.count_nonzero(sizes > max(negligible, DEPENDENT * scale)), len(V) - V.shape[1])
    if rank < len(R):
        Q, R = Q @ U[:, :rank], U[:, :rank].conj().T @ R
    again = tall_inner(V, Q)
    Q = Q - tall_product(V, again)
    F = np.linalg.cholesky(Q.conj().T @ Q).conj().T  # Q is orthonormal to a few digits already
    return Q @ np.linalg.inv(F), C + again @ R, F @ R

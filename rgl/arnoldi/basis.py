"""What a kind of basis is. It is the one thing that tells the solvers apart."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from .._support.kernels import combine, empty_aligned, largest
from .._support.operators import Operator

EPS = {kind: float(np.finfo(kind).eps) for kind in "fd"}
Coordinates = float | np.ndarray  # of a residual in the first block: β, or a matrix


class Basis(ABC):
    """A growing basis of the Krylov space of A M."""

    steps = 0  # since the start
    exhausted = False  # a further step would add nothing

    @abstractmethod
    def start(self, R: np.ndarray, norm: float, enough: float = 0.0) -> Coordinates:
        """Begin from R / norm, whose Frobenius norm is 1, and return its coordinates.

        It would be `enough` to lower that norm to this.
        """

    @abstractmethod
    def step(self) -> np.ndarray:
        """Add a block, and return the new entries of the Hessenberg matrix."""

    @abstractmethod
    def combine(self, y: np.ndarray, out: np.ndarray) -> None:
        """out = M sum_j y_j Q_j."""


class Space:
    """A, M, and room for the blocks Q of so many steps. It takes pages as it is filled.

    If M may change from step to step, each Z_j = M Q_j is kept too.
    """

    def __init__(
        self,
        A: Operator,
        M: Operator | None,
        steps: int,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        flexible: bool = False,
    ) -> None:
        self.A, self.M, self.flexible = A, M, flexible and M is not None
        self.Q = empty_aligned((steps + 1, *shape), dtype)
        self.Z = empty_aligned((steps if self.flexible else 1, *shape), dtype)
        is_single = A.is_single or (M is not None and M.is_single)
        self.eps = EPS["f" if is_single else self.Q.real.dtype.char]

    def preconditioned(self, j: int) -> np.ndarray:
        """M Q_j."""
        return self.Q[j] if self.M is None else self.M.apply(self.Q[j], self.Z[j * self.flexible])


class GlobalBasis(Basis):
    """Blocks Q_0, Q_1, ... that each count as one vector. A kind says how it orthogonalises."""

    def __init__(self, space: Space) -> None:
        self.space, self.Q = space, space.Q
        self.columns: list[np.ndarray] = []  # of the Hessenberg matrix
        self.unfinished: Callable[[], None] | None = None  # what is left to do for the newest block

    @abstractmethod
    def _normalise(self) -> float:
        """Scale Q[0], which comes with unit Frobenius norm, and return the norm it had."""

    @abstractmethod
    def _extend(self, j: int) -> np.ndarray:
        """Make Q[j] from A M Q[j - 1], and return the Hessenberg column."""

    def start(self, R: np.ndarray, norm: float, enough: float = 0.0) -> float:
        self.steps, self.exhausted, self.columns, self.unfinished = 0, False, [], None
        if not 0 < norm < math.inf:
            return 1.0
        np.divide(R.view(float), norm, out=self.Q[0].view(self.Q.real.dtype))
        return self._normalise()

    def step(self) -> np.ndarray:
        self.finish()
        self.steps += 1
        with np.errstate(all="ignore"):  # the caller looks for NaN in the column
            h = self._extend(self.steps)
            self.exhausted |= breaks_down(h, self.Q.dtype)
        self.columns.append(h)
        return h

    def finish(self) -> None:
        """Complete the newest block. That waits until it is needed, and a cycle's last never is."""
        if self.unfinished is not None:
            with np.errstate(all="ignore"):
                self.unfinished()
            self.unfinished = None

    def _product(self, j: int) -> np.ndarray:
        return self.space.A.apply(self.space.preconditioned(j - 1), self.Q[j])

    def combine(self, y: np.ndarray, out: np.ndarray) -> None:
        Q, M, Z = self.Q[: len(y)], self.space.M, self.space.Z[0]
        if self.space.flexible:
            combine(self.space.Z[: len(y)], y, out)
        elif M is not None:  # `out` lends its memory, in the precision of the basis
            spare = out.reshape(-1).view(Q.dtype)[: out.size].reshape(out.shape)
            out[:] = M.apply(combine(Q, y, spare), Z)
        elif out.dtype != Q.dtype:
            out[:] = combine(Q, y, Z)
        else:
            combine(Q, y, out)


def subtract_and_scale(Q: np.ndarray, h: np.ndarray, norm: float) -> None:
    """Q[-1] = (Q[-1] - sum_i h_i Q[i]) / norm, in one pass."""
    if norm > 0:
        combine(Q[:-1], h / -norm, Q[-1], 1 / norm)


def scale(W: np.ndarray, norm: float) -> None:
    subtract_and_scale(W[None], np.zeros(0), norm)


def breaks_down(h: np.ndarray, dtype: DTypeLike = float) -> bool:
    """Is the new block no more than rounding error?"""
    return bool(abs(h[-1]) <= 16 * EPS[np.dtype(dtype).char.lower()] * largest(h))

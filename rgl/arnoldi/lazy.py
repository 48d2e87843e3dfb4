"""Algorithm 1's Krylov space, with only the sketches kept orthonormal. A step reads few blocks.

X depends only on the space that the blocks span, so they need only be independent enough for
floating point. The stored blocks are Q = V T, where V is Algorithm 1's basis, never formed, and T
is upper triangular. A step:

1. multiplies the last block by A, and finds the coordinates of the product in V from its sketch.
   The projected problem needs nothing more, so the iterates are those of Algorithm 2;
2. subtracts the last stored block, and any other that would shorten what is left by `GAIN`;
3. subtracts them all instead, if the new column of T⁻¹ would be too long, which means that the
   blocks are nearly dependent.
"""

import numpy as np

from .._support.kernels import combine, pursue
from .._support.team import Team
from ..sketches import Sketch
from .basis import Space, subtract_and_scale
from .sketched import SketchedBasis

GAIN = 1.4  # an earlier block is subtracted only if it shortens the new one by this factor
DIGITS = 0.4  # the largest share of the working digits that the conditioning of Q may cost
SPARE = 1e4  # Q's rounding errors are kept this far below the residual that a cycle may reach


class LazyBasis(SketchedBasis):
    def __init__(self, space: Space, theta: Sketch, team: Team, columns: int) -> None:
        super().__init__(space, theta, team, columns)
        self.limit, self.last_norm = 1.0, 0.0  # the limit is on the columns of T^-1
        self.small = np.zeros((3, 1, 1), np.promote_types(self.Q.dtype, float))  # T, T^-1 and H
        self.small[:2] = 1
        self.blocks_read = 0  # by the orthogonalisations so far

    def start(self, R: np.ndarray, norm: float, enough: float = 0.0) -> float:
        """A cycle may gain all that is needed, or twice the digits of the one before."""
        reach = max(enough, min(norm / self.last_norm, 1) ** 2 if self.last_norm else 0)
        eps, self.last_norm = self.space.eps, norm
        self.limit = min(max(reach / (SPARE * eps), 10), eps**-DIGITS)
        return super().start(R, norm)

    def _extend(self, j: int) -> np.ndarray:
        if j == self.small.shape[1]:
            self.small = np.pad(self.small, ((0, 0), (0, j + 31), (0, j + 31)))
        T, inverse, H = self.small[:, : j + 1, : j + 1]
        Q, S = self.Q[: j + 1], self.S[: j + 1]
        self.theta.apply(self._product(j), S[j])

        # A Q_j = V H T e_j, and all but the last term of that are known. Without them, the
        # sketch is a multiple of Algorithm 1's, and cancels no more than that does.
        c = H[:, : j - 1] @ T[: j - 1, j - 1]
        subtract_and_scale(S, c[:j], 1.0)
        h = self.gram_schmidt.orthonormalise(S)
        H[:, j - 1] = h / T[j - 1, j - 1]
        c += h

        if not (h[-1].real > 0 and np.isfinite(c).all()):
            return c
        T[:, j] = c / abs(c).max()
        which = pursue(T, GAIN)
        alpha = np.linalg.lstsq(T[:, which], c)[0]
        T[:, j] = c - T[:, which] @ alpha
        norm = float(np.hypot.reduce(abs(T[:, j])))
        T[:, j] /= norm
        inverse[:j, j], inverse[j, j] = -inverse[:j, :j] @ T[:j, j] / T[j, j], 1 / T[j, j]
        if not np.linalg.norm(inverse[:, j]) <= self.limit:  # subtract all: Q_j = V_j
            which, alpha, norm = np.arange(j), inverse[:j, :j] @ c[:j], c[j].real
            T[:, j] = inverse[:, j] = np.arange(j + 1) == j
        combine(Q[:j], -alpha / norm, Q[j], 1 / norm, which)
        self.blocks_read += len(which)
        self.exhausted = j == self.dimension
        return c

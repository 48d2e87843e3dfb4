"""Algorithm 1: a basis that is orthonormal in trace((ΘX)^H ΘY). A step reads it once."""

from functools import partial

import numpy as np

from .._support.kernels import empty_aligned
from .._support.team import Team
from ..sketches import Sketch
from .basis import GlobalBasis, Space, scale, subtract_and_scale
from .frobenius import GramSchmidt


class SketchedBasis(GlobalBasis):
    def __init__(self, space: Space, theta: Sketch, team: Team, columns: int) -> None:
        super().__init__(space)
        self.theta, self.team, self.gram_schmidt = theta, team, GramSchmidt(team)
        self.S = empty_aligned((len(self.Q), theta.shape[0], self.Q.shape[2]), self.Q.dtype)
        self.dimension = theta.shape[0] * columns  # of the space in which the sketches lie

    def _normalise(self) -> float:
        self.theta.apply(self.Q[0], self.S[0])  # line 2
        beta = self.team.norm(self.S[0])  # line 3
        scale(self.S[0], beta)  # line 4
        scale(self.Q[0], beta)
        return beta

    def _extend(self, j: int) -> np.ndarray:
        Q, S = self.Q[: j + 1], self.S[: j + 1]
        W = self._product(j)  # line 6
        self.theta.apply(W, S[j])  # line 7: Z = Θ W
        h = self.gram_schmidt.orthonormalise(S)  # lines 9, 11, 13, 14, on the sketches
        self.unfinished = partial(subtract_and_scale, Q, h[:-1], h[-1].real)  # lines 10, 14
        self.exhausted = j == self.dimension
        return h

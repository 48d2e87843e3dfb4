"""Gl-Arnoldi: a basis that is orthonormal in <X, Y> = trace(X^H Y). A step reads it twice."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._support.kernels import combine, forward_substitution, inner_products
from .._support.team import Team
from .basis import GlobalBasis, Space, scale, subtract_and_scale


class FrobeniusBasis(GlobalBasis):
    def __init__(self, space: Space, team: Team) -> None:
        super().__init__(space)
        self.gram_schmidt = GramSchmidt(team)

    def _normalise(self) -> float:
        return 1.0

    def _extend(self, j: int) -> np.ndarray:
        self._product(j)
        h, self.unfinished = self.gram_schmidt.coefficients(self.Q[: j + 1])
        return h


class GramSchmidt:
    """Modified Gram-Schmidt with one reduction a step.

    It gives h_i = <Q_i, W - sum_{l<i} h_l Q_l>. That is the triangular system
    tril(G) h = (<Q_i, W>)_i with G the Gram matrix of the basis, so one pass finds
    every coefficient and the newest row of G.
    """

    def __init__(self, team: Team) -> None:
        self.team = team
        self.G = np.zeros((0, 0))

    def orthonormalise(self, Q: np.ndarray) -> np.ndarray:
        """Turn the last block into the next basis block; return the Hessenberg column."""
        h, finish = self.coefficients(Q)
        finish()
        return h

    def coefficients(self, Q: np.ndarray) -> tuple[np.ndarray, Callable[[], None]]:
        """Return the Hessenberg column, and a function that completes the last block."""
        j, W = len(Q) - 1, Q[-1]
        products = self.team.sum(inner_products(Q))  # of each block with the newest, and with W
        if j > len(self.G):
            self.G = np.pad(self.G, (0, j + 31)).astype(products.dtype)
        h, before = np.empty(j + 1, products.dtype), float(products[1, j].real)
        after = before - forward_substitution(self.G, products, h)  # Pythagoras
        if after > 0.01 * before and 1e-30 < before < 1e30:
            h[j] = norm = math.sqrt(after)
            return h, partial(subtract_and_scale, Q, h[:j], norm)
        # Too much cancels, or the squares are out of range: measure what is left.
        h[j] = norm = self.team.norm(combine(Q[:j], -h[:j], W, 1.0))
        return h, partial(scale, W, norm)

"""The projected problem min ‖beta e_1 - H y‖, updated by one Givens rotation a step."""

import math
import sys

import numpy as np

from .basis import Coordinates


class LeastSquares:
    def __init__(self, beta: float) -> None:
        self.rotations: list[tuple[complex, float]] = []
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
        r = h.tolist()
        for i, (c, s) in enumerate(self.rotations):
            r[i], r[i + 1] = c.conjugate() * r[i] + s * r[i + 1], c * r[i + 1] - s * r[i]
        below = r.pop().real
        pivot = math.hypot(abs(r[-1]), below)
        if pivot <= 4 * sys.float_info.epsilon * abs(h).max():
            return
        c, s = r[-1] / pivot, below / pivot
        r[-1] = pivot
        self.rotations.append((c, s))
        self.columns.append(np.array(r))
        self.g[-1:] = c.conjugate() * self.g[-1], -s * self.g[-1]

    def solve(self) -> np.ndarray:
        y = np.array(self.g[:-1])
        with np.errstate(all="ignore"):  # the caller looks at the residual that comes of it
            for j, column in reversed(list(enumerate(self.columns))):
                y[j] /= column[j]
                y[:j] -= y[j] * column[:j]
        return y


def least_squares(beta: Coordinates) -> LeastSquares:
    """The projected problem for a residual with these coordinates."""
    return LeastSquares(float(beta))

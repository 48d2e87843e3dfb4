"""Dropping the columns of Z that neither the residual nor any state would miss."""

import math
from collections.abc import Iterator

import numpy as np

from ..._support.kernels import column_norms
from ..._support.scaling import inverse_powers
from .equation import Equation, row_norms


def compressions(
    equation: Equation, Z: np.ndarray, residual: float, variance: float
) -> Iterator[np.ndarray]:
    """Ever wider factors of nearly Z Z^H, and last Z itself.

    Each adds at most `residual` to the user's residual, and takes from no state more than the
    share `variance` of its entry on X's diagonal.
    """
    sizes = row_norms(Z)
    narrow = _leading(equation, Z, residual)
    if (sizes**2 - row_norms(narrow) ** 2 <= variance * sizes**2).all():
        yield narrow
    else:  # the small states need directions that the large ones hide
        weights = inverse_powers(sizes)[:, None]
        equilibrated = weights * Z
        directions = np.linalg.eigh(equilibrated.conj().T @ equilibrated)[1][:, ::-1].copy()
        turned = Z @ directions
        tails = np.cumsum(abs(weights * turned[:, ::-1]) ** 2, axis=1)
        for_states = np.count_nonzero(tails.max(axis=0) > variance / 4)
        yield turned[:, : max(for_states, _needed(equation, turned, residual))].copy()
    yield Z


def _leading(equation: Equation, Z: np.ndarray, residual: float) -> np.ndarray:
    """Z turned to its singular vectors, as far as the residual needs them."""
    squares, directions = np.linalg.eigh(Z.conj().T @ Z)
    bounds = 2 * math.prod(equation.sizes) * (abs(squares) + 1e-16 * squares[-1])
    negligible = np.searchsorted(np.hypot.accumulate(bounds), residual / 4)
    kept = directions[:, min(negligible, len(squares) - 1) :]  # by norms alone, which is cheap
    turned = Z @ kept[:, ::-1].copy()
    return turned[:, : _needed(equation, turned, residual)].copy()


def _needed(equation: Equation, Z: np.ndarray, residual: float) -> int:
    """How many of the first columns must stay. One column z adds 2 ‖A z‖ ‖E z‖ at most."""
    AZ, EZ = (column_norms(equation.unscaled(image)) for image in equation.images(Z))
    missed = 2 * np.hypot.accumulate((AZ * EZ)[::-1])
    return max(int(np.count_nonzero(missed > residual)), 1)

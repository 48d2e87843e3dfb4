"""The true residual R = A X + X A^H + B B^H of a factored X, from fresh products with A."""

import math

import numpy as np
from scipy.special import gammaincinv

from .._support.kernels import column_norms
from .._support.operators import Operator
from .._support.runtime import memory
from .factored_matrix import PANEL, FactoredMatrix, mix, projections, sum_of_products
from .operator import MatrixOperator

PROBES = 32
RISK = 1e-6
# For Gaussian Ω, ‖RΩ‖ / sqrt(PROBES) falls this many times short of ‖R‖_F with
# probability RISK if R has rank one, and less often otherwise.
MARGIN = math.sqrt(PROBES / 2 / gammaincinv(PROBES / 2, RISK))
BATCH = 4
CHEAP = 2e11  # floating-point operations


def is_cheap(X: FactoredMatrix) -> bool:
    k, n, s = X.V.shape
    return n * n * (2 * k * s + 500) <= CHEAP and 5 * n * n * X.dtype.itemsize < memory.available()


def exact_column_norms(A: Operator, B: np.ndarray, X: FactoredMatrix) -> np.ndarray:
    n = len(B)
    memory.require(2 * n * n * X.dtype.itemsize, "the exact residual", "use exact_residual=False")
    full = X.toarray()
    R = MatrixOperator.lyapunov(A).apply(full, np.empty_like(full))
    for start in range(0, n, PANEL):
        R[start : start + PANEL] += B[start : start + PANEL] @ B.conj().T
    return column_norms(R)


def probed_column_norms(
    A: Operator, B: np.ndarray, X: FactoredMatrix, rng: np.random.Generator
) -> np.ndarray:
    """Estimates from R^H Ω, with an Ω that the solve has never seen."""
    omega = rng.standard_normal((len(B), PROBES)) / math.sqrt(PROBES)
    adjoint, images = FactoredMatrix(X.V, X.Y.conj().T), np.empty_like(X.V[:BATCH])
    parts = []  # X^H A^H Ω = sum Y^H_ij V_i (A V_j)^H Ω needs no product with A^H
    for j in range(0, len(X.V), BATCH):
        batch = X.V[j : j + BATCH]
        for V, image in zip(batch, images, strict=False):
            A.apply(V, image)
        parts.append(projections(images[: len(batch)], omega))
    sample = sum_of_products(X.V, mix(adjoint.Y, np.concatenate(parts)))
    first = adjoint @ omega
    sample += A.apply(first, np.empty_like(first)) + B @ (B.conj().T @ omega)
    return column_norms(np.ascontiguousarray(sample.T))

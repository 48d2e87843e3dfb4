"""A X E^H + E X A^H + B B^H = 0, and the true residual of X = Z Z^H."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .. import checks
from ..automatic import solve
from ..automatic.probes import signs
from ..checks import Matrix
from ..kernels import column_norms, sizes_product, tall_inner, tall_product
from ..operators import Operator, as_operator
from .dense import check_scale
from .residual import PROBES

EXACT_UP_TO = 1e9  # n m², for the QR factorisation of the n x m matrix [AZ, EZ, B]


class Unstable(Exception):
    """An eigenvalue of (A, E) is not in the open left half-plane."""


@dataclass(frozen=True)
class Equation:
    A: Operator
    E: Operator
    B: np.ndarray

    @classmethod
    def checked(
        cls, A: Matrix, B: Matrix, E: Matrix | None, transpose: bool, discrete: bool
    ) -> Self:
        block = checks.block("B", B)
        check_scale(block)
        a = _entries("A", A, len(block))
        e = sp.eye_array(len(block), format="csr") if E is None else _entries("E", E, len(block))
        if E is not None:
            with warnings.catch_warnings(action="ignore"):
                trial = solve(e, signs(len(block)), rtol=1e-4, rng=0)
            if not trial.converged or (trial.error_estimate or 0) >= 1:
                raise ValueError("E is singular: remove the model's algebraic equations first")
        if transpose:
            a, e = a.conj().T, e.conj().T
        if discrete:  # Cayley's transform leaves X and the residual as they are
            a, e = (a - e) / math.sqrt(2), (a + e) / math.sqrt(2)
        dtype = np.result_type(a.dtype, e.dtype, block)
        return cls(as_operator("A", a), as_operator("E", e), block.astype(dtype))

    @cached_property
    def sizes(self) -> list[float]:
        """Of A and E: their largest row sums."""
        return [sizes_product(M.matrix, np.ones(len(self.B))).max() for M in (self.A, self.E)]

    def images(self, Z: np.ndarray) -> list[np.ndarray]:
        """A Z and E Z."""
        Z = np.ascontiguousarray(Z)
        return [operator.apply(Z, np.empty_like(Z)) for operator in (self.A, self.E)]

    def residual(self, Z: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """The norms of R's columns, and whether they are estimates from fresh probes."""
        (n, k), (AZ, EZ) = Z.shape, self.images(Z)
        if n * min(2 * k + self.B.shape[1], n) ** 2 > EXACT_UP_TO:
            omega = (rng.standard_normal((n, PROBES)) / math.sqrt(PROBES)).astype(Z.dtype)
            pairs = (AZ, EZ), (EZ, AZ), (self.B, self.B)
            sample = sum(tall_product(U, tall_inner(V, omega)) for U, V in pairs)
            return column_norms(np.ascontiguousarray(np.transpose(sample))), True
        T: Any = np.linalg.qr(np.hstack([AZ, EZ, self.B]), "r")
        rows = np.hstack([EZ, AZ, self.B]) @ T.conj().T  # R, turned by a unitary matrix
        return column_norms(np.ascontiguousarray(rows.T)), False


def _entries(name: str, value: Any, n: int) -> Any:
    if callable(value):  # as a LinearOperator is
        raise ValueError(f"{name} must be a matrix; solve_lyapunov_factored needs only products")
    matrix = checks.matrix(name, value)
    checks.square(name, matrix.shape, n)
    if not sp.issparse(matrix) and np.count_nonzero(matrix) < 0.05 * matrix.size:
        return sp.csr_array(matrix)
    return matrix

"""A X E^H + E X A^H + B B^H = 0 in balanced units, and the true residual of X = Z Z^H."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.kernels import column_norms, sizes_product, tall_inner, tall_product
from ..._support.operators import Operator, as_operator, is_operator
from ..._support.runtime import diagnostics
from ..._support.runtime.forks import cached_property
from ..._support.scaling import scaled
from ...lyapunov.dense import check_scale
from ...lyapunov.residual import PROBES
from ...result import Cause
from ..automatic import solve
from ..automatic.probes import signs
from .balancing import balancing

EPS = float(np.finfo(float).eps)
EXACT_UP_TO = 1e9  # n m², for the QR factorisation of the n x m matrix [AZ, EZ, B]
CONVERGED_MODE = 1e-12  # the residual of an eigenvector, beside the terms that make it up
NOISE = 100  # rounding errors add up to at most about this many times eps


class Unstable(Exception):
    """An eigenvalue of (A, E) is known not to be in the open left half-plane."""

    def __init__(self, cause: Cause = Cause.UNSTABLE) -> None:
        self.cause = cause


@dataclass(frozen=True)
class Equation:
    """The user's matrices, with their rows times `rows` and those of Z over `states`."""

    A: Operator
    E: Operator
    B: np.ndarray
    rows: np.ndarray | None = None
    states: np.ndarray | None = None

    @classmethod
    def checked(
        cls, A: Matrix, B: Matrix, E: Matrix | None, transpose: bool, discrete: bool
    ) -> Self:
        block = checks.block("B", B)
        check_scale(block)
        n = len(block)
        a = _entries("A", A, n)
        e = sp.eye_array(n, format="csr") if E is None else _entries("E", E, n)
        if E is not None and _is_singular(e):
            raise ValueError("E is singular: remove the model's algebraic equations first")
        if transpose:
            a, e = a.conj().T, e.conj().T
        if discrete:  # Cayley's transform leaves X and the residual as they are
            a, e = (a - e) / math.sqrt(2), (a + e) / math.sqrt(2)
        a, e = checks.matrix("A", a), checks.matrix("E", e)
        block = block.astype(np.result_type(a.dtype, e.dtype, block))
        rows, states = balancing(a, e)
        a, e, block = scaled(a, rows, states), scaled(e, rows, states), scaled(block, rows, None)
        return cls(as_operator("A", a), as_operator("E", e), block, rows, states)

    def unscaled(self, W: np.ndarray) -> np.ndarray:
        """A block like B or A Z, in the user's units."""
        return W if self.rows is None else W / self.rows[:, None]

    def factor(self, Z: np.ndarray) -> np.ndarray:
        """Z in the user's units."""
        return np.asarray(scaled(Z, self.states, None))

    @cached_property
    def sizes(self) -> list[float]:
        """Of A and E: their largest row sums, with the rows in the user's units."""
        ones = np.ones((len(self.B), 1))
        return [self.unscaled(terms).max() for terms in self.terms(ones)]

    def terms(self, Z: np.ndarray) -> list[np.ndarray]:
        """How large the terms are that add up to each row of A Z and of E Z."""
        lengths = row_norms(Z)
        return [sizes_product(M.matrix, lengths)[:, None] for M in (self.A, self.E)]

    def images(self, Z: np.ndarray) -> list[np.ndarray]:
        """A Z and E Z."""
        Z = np.ascontiguousarray(Z)
        return [operator.apply(Z, np.empty_like(Z)) for operator in (self.A, self.E)]

    def residual(self, Z: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """The norms of the user's R's columns, and whether they are estimates from fresh probes."""
        AZ, EZ, B = map(self.unscaled, (*self.images(Z), self.B))
        n, width = len(Z), 2 * Z.shape[1] + B.shape[1]
        if n * min(width, n) ** 2 > EXACT_UP_TO:
            omega = (rng.standard_normal((n, PROBES)) / math.sqrt(PROBES)).astype(Z.dtype)
            pairs = (AZ, EZ), (EZ, AZ), (B, B)
            sample = sum(tall_product(U, tall_inner(V, omega)) for U, V in pairs)
            return column_norms(np.ascontiguousarray(np.transpose(sample))), True
        T: Any = np.hstack([AZ, EZ, B])
        if width < n:  # turn R by a unitary matrix, which leaves only so many columns
            T = np.linalg.qr(T, "r")
        return column_norms(T.conj() @ np.hstack([EZ, AZ, B]).T), False

    def rounding(self, Z: np.ndarray) -> float:
        """The residual that rounding errors alone may leave."""
        in_A, in_E = (np.linalg.norm(self.unscaled(terms)) for terms in self.terms(Z))
        return float(NOISE * EPS * in_A * in_E)

    def instability(self, value: complex, x: np.ndarray) -> Cause | None:
        """What an approximate eigenpair proves, if anything.

        Its errors are set against the terms of A x, not against all of A: a slow mode of a stiff
        model is known far better than to eps ‖A‖.
        """
        x = x.astype(complex)[:, None]
        Ax, Ex = self.images(x)
        terms = np.linalg.norm(self.terms(x)[0])
        error = np.linalg.norm(Ax - value * Ex)
        if error > CONVERGED_MODE * terms:
            return None
        growth = value.real * np.linalg.norm(Ex)
        if growth > error + NOISE * EPS * terms:
            return Cause.UNSTABLE
        return Cause.MARGINAL if growth >= -(error + 4 * EPS * terms) else None


def row_norms(Z: np.ndarray) -> np.ndarray:
    reals = np.ascontiguousarray(Z).view(float)
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", reals, reals)))


def _entries(name: str, value: Any, n: int) -> Any:
    if callable(value) or is_operator(value):
        raise ValueError(f"{name} must be a matrix; solve_lyapunov_factored needs only products")
    matrix = checks.matrix(name, value)
    checks.square(name, matrix.shape, n)
    if not sp.issparse(matrix) and np.count_nonzero(matrix) < 0.05 * matrix.size:
        return sp.csr_array(matrix)
    return matrix


def _is_singular(E: Any) -> bool:
    with diagnostics.collected():
        trial = solve(E, signs(E.shape[0]), rtol=1e-4, rng=0)
    return not trial.converged or trial.cause is Cause.ONE_OF_MANY

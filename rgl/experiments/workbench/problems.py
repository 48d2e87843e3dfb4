"""The two kinds of problem that `compare` can judge, and the preconditioners built for one."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm

from ..._support.operators import Operator, as_operator, copied
from ..._support.team import Team
from ...gmres.preconditioning import as_preconditioner
from ...gmres.system import System
from ...lyapunov.factored_matrix import FactoredMatrix
from ...lyapunov.residual import exact_column_norms
from ...result import NOISE

FORMS = "a Result, X, (X, history), (X, dict) or (x, info)"
USE_LYAPUNOV = "If it solves A X + X A^H + B B^H = 0, give rgl.experiments.Lyapunov(A, B)"


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """For `compare`: A X + X A^H + B B^H = 0. A method gets A and B, and X may be factored."""

    A: Any
    B: Any


class Problem:
    """AX = B, with A, B and X0 as the user made them, and as they were checked."""

    def __init__(self, A: Any, B: Any, X0: Any = None) -> None:
        self.A, self.B, self.X0, self.system = A, B, X0, System.checked(A, B, X0)
        self._built: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.A, self.B, self.X0)

    @property
    def data(self) -> tuple[Any, ...]:
        return self.A, self.B, self.X0

    def preconditioner(self, label: Any, recipe: Any) -> Any:
        """Return the preconditioner for a name or a function of A, building it on first use."""
        with self._lock:
            if label not in self._built:
                A, B = as_operator("A", self.A, self.system.B), self.system.B
                M = as_preconditioner(recipe(copied(self.A)) if callable(recipe) else recipe, A, B)
                self._built[label] = M and _Callable(M)
            return self._built[label]

    @property
    def size(self) -> float:
        """The norm by which a residual is divided to make it relative."""
        return Team().norm(self.system.B)

    @property
    def zero(self) -> np.ndarray:
        return np.zeros(self.system.shape, self.system.dtype)

    def residual(self, X: Any) -> float:
        B = self.system.B
        if isinstance(X, FactoredMatrix):
            raise ValueError(f"X is a factored matrix. {USE_LYAPUNOV}")
        X = _array(X)
        if (X[:, None] if X.ndim == 1 else X).shape != B.shape:
            hint = f". {USE_LYAPUNOV}" if X.shape == self.system.A.shape else ""
            raise ValueError(f"X has shape {X.shape}, but B has shape {self.system.shape}{hint}")
        if not np.isfinite(X).all():
            return math.nan
        with np.errstate(all="ignore"):
            return Team().norm(B - self.system.A @ X.reshape(B.shape))

    def check_kind(self, X: Any, told: float) -> None:
        """Raise an error if X and its reported residual fit a Lyapunov equation, and not AX = B."""
        if self.system.B.shape != self.system.A.shape:
            return
        other = LyapunovProblem(self.A, self.B)
        if math.isclose(other.residual(X), told, rel_tol=0.1, abs_tol=NOISE * other.size):
            raise ValueError(f"X does not solve AX = B. {USE_LYAPUNOV}")


class LyapunovProblem(Problem):
    @property
    def data(self) -> tuple[Any, ...]:
        return "Lyapunov", self.A, self.B

    @property
    def size(self) -> float:
        return float(norm(self.system.B.conj().T @ self.system.B))

    @property
    def zero(self) -> np.ndarray:
        return np.zeros(self.system.A.shape, self.system.dtype)

    def residual(self, X: Any) -> float:
        A, B = self.system.A, self.system.B
        X = X if isinstance(X, FactoredMatrix) else _array(X)
        if X.shape != A.shape:
            raise ValueError(f"X has shape {X.shape}, but a Lyapunov equation's has {A.shape}")
        if isinstance(X, FactoredMatrix):
            return _factored_residual(A, B, X)
        if not np.isfinite(X).all():
            return math.nan
        with np.errstate(all="ignore"):
            return Team().norm(A @ X + (A @ X.conj().T).conj().T + B @ B.conj().T)

    def check_kind(self, X: Any, told: float) -> None:
        pass


def _factored_residual(A: Operator, B: np.ndarray, X: FactoredMatrix) -> float:
    """With [V, AV, B] = QT, the residual is Q (a small matrix) Q^H."""
    k, n, s = X.V.shape
    if not (np.isfinite(X.V).all() and np.isfinite(X.Y).all()):
        return math.nan
    if 4 * k * s > n:  # forming X is then cheaper
        return Team().hypot(exact_column_norms(A, B, FactoredMatrix(X.V, X.Y + 0 * B[0, 0])))
    V = np.hstack(list(X.V))
    T = np.asarray(np.linalg.qr(np.hstack([V, A @ V, B]), mode="r"))
    (v, av, b), Y = np.hsplit(T, [k * s, 2 * k * s]), np.kron(X.Y, np.eye(s))
    return float(norm(av @ Y @ v.conj().T + v @ Y @ av.conj().T + b @ b.conj().T))


def _array(X: Any) -> np.ndarray:
    X = np.asarray(X.toarray() if sp.issparse(X) else X)
    if X.dtype.kind not in "biufc":
        raise ValueError(f"a method must return {FORMS}")
    return X


def checked(given: Any) -> Problem:
    if isinstance(given, Lyapunov):
        return LyapunovProblem(given.A, given.B)
    if not isinstance(given, tuple | list) or len(given) not in (2, 3):
        raise ValueError(
            f"a problem must be (A, B), (A, B, X0) or Lyapunov(A, B), not {type(given).__name__}"
        )
    return Problem(*given)


class _Callable(Operator):
    """A preconditioner that takes ``M(X)`` as well as ``M @ X``."""

    def __init__(self, M: Operator) -> None:
        self.M, self.name, self.shape, self.dtype = M, M.name, M.shape, M.dtype
        self.by_columns, self.is_single, self.is_exact = M.by_columns, M.is_single, M.is_exact
        self.spends = M.spends

    def apply(self, X: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.M.apply(X, out)

    def transposed(self) -> Operator | None:
        return self.M.transposed()

    __call__: Callable[..., np.ndarray] = Operator.__matmul__

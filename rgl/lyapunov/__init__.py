"""Lyapunov and Sylvester equations."""

from .dense import solve_lyapunov, solve_sylvester
from .factored import solve_lyapunov_factored
from .factored_matrix import FactoredMatrix
from .low_rank import solve_lyapunov_low_rank

__all__ = [
    "FactoredMatrix",
    "solve_lyapunov",
    "solve_lyapunov_factored",
    "solve_lyapunov_low_rank",
    "solve_sylvester",
]

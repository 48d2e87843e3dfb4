"""Algorithm 3 for Lyapunov equations, on dense blocks or in factored form; and Sylvester's."""

from .dense import solve_lyapunov, solve_sylvester
from .factored import solve_lyapunov_factored
from .factored_matrix import FactoredMatrix
from .operator import MatrixOperator

__all__ = [
    "FactoredMatrix",
    "MatrixOperator",
    "solve_lyapunov",
    "solve_lyapunov_factored",
    "solve_sylvester",
]

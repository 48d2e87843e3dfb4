"""Matrix equations whose solutions have low rank: RGl-GMRES for any, and ADI for Gramians."""

from .gmres import solve_low_rank
from .solver import solve_lyapunov_low_rank

__all__ = ["solve_low_rank", "solve_lyapunov_low_rank"]

"""Low-rank ADI, for the Gramians of stable models."""

from .solver import solve_lyapunov_low_rank

__all__ = ["solve_lyapunov_low_rank"]

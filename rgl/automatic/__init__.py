"""`solve`, which makes its own choices."""

from .solver import solve

__all__ = ["solve"]

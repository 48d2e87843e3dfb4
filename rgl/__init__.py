"""Randomized global GMRES, for many right-hand sides and for Lyapunov equations."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from . import bounds, io, preconditioners, problems, textbook
from .arnoldi import gl_arnoldi, rgl_arnoldi
from .automatic import Solver, solve
from .gmres import block_gmres, gl_gmres, rgl_gmres
from .lyapunov import (
    solve_lyapunov,
    solve_lyapunov_factored,
    solve_lyapunov_low_rank,
    solve_sylvester,
)
from .result import AccuracyWarning, ConvergenceWarning, Result, Status
from .sketches import make_sketch

if TYPE_CHECKING:
    from . import experiments as experiments
    from . import plots as plots

__version__ = "0.2.0"

_ON_FIRST_USE = ("experiments", "plots")  # Matplotlib and pandas are slow to import

__all__ = [
    "AccuracyWarning",
    "ConvergenceWarning",
    "Result",
    "Solver",
    "Status",
    "block_gmres",
    "bounds",
    "gl_arnoldi",
    "gl_gmres",
    "io",
    "make_sketch",
    "preconditioners",
    "problems",
    "rgl_arnoldi",
    "rgl_gmres",
    "solve",
    "solve_lyapunov",
    "solve_lyapunov_factored",
    "solve_lyapunov_low_rank",
    "solve_sylvester",
    "textbook",
]


def __getattr__(name: str) -> ModuleType:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'rgl' has no attribute {name!r}")
    return import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_FIRST_USE})

"""Randomized global GMRES, for many right-hand sides and for Lyapunov equations.

Each name is imported when it is first used. So a program loads only what it needs, and
`rgl.textbook` works with NumPy alone.
"""

import concurrent.futures.thread  # noqa: F401  # it refuses once the main thread has ended
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import textbook
from ._support.runtime import forks as _forks
from ._support.version import __version__ as __version__

if TYPE_CHECKING:
    from . import baselines, bounds, io, migrate, preconditioners, problems
    from . import experiments as experiments
    from . import plots as plots
    from .arnoldi import gl_arnoldi, rgl_arnoldi
    from .extras.automatic import Solver, solve
    from .extras.low_rank import solve_low_rank, solve_lyapunov_low_rank
    from .gmres import block_gmres, gl_gmres, rgl_gmres
    from .lyapunov import MatrixOperator, solve_lyapunov, solve_lyapunov_factored, solve_sylvester
    from .result import AccuracyWarning, ConvergenceWarning, Result, Status
    from .sketches import make_sketch

_HOMES = {
    "AccuracyWarning": "result",
    "ConvergenceWarning": "result",
    "MatrixOperator": "lyapunov",
    "Result": "result",
    "Solver": "extras.automatic",
    "Status": "result",
    "block_gmres": "gmres",
    "gl_arnoldi": "arnoldi",
    "gl_gmres": "gmres",
    "make_sketch": "sketches",
    "rgl_arnoldi": "arnoldi",
    "rgl_gmres": "gmres",
    "solve": "extras.automatic",
    "solve_low_rank": "extras.low_rank",
    "solve_lyapunov": "lyapunov",
    "solve_lyapunov_factored": "lyapunov",
    "solve_lyapunov_low_rank": "extras.low_rank",
    "solve_sylvester": "lyapunov",
}

__all__ = [
    "AccuracyWarning",
    "ConvergenceWarning",
    "MatrixOperator",
    "Result",
    "Solver",
    "Status",
    "baselines",
    "block_gmres",
    "bounds",
    "gl_arnoldi",
    "gl_gmres",
    "io",
    "make_sketch",
    "migrate",
    "preconditioners",
    "problems",
    "rgl_arnoldi",
    "rgl_gmres",
    "solve",
    "solve_low_rank",
    "solve_lyapunov",
    "solve_lyapunov_factored",
    "solve_lyapunov_low_rank",
    "solve_sylvester",
    "textbook",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(_forks.imported(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'rgl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "experiments", "plots", "sketches"})

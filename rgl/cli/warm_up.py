"""Small problems that between them call every kernel, so that each is compiled.

``python -m rgl.cli.warm_up PART`` runs one part, and fails if the cache could not keep its kernels.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import bounds, problems
from .._support import checks
from .._support.kernels import cache, graphs, private
from .._support.runtime import diagnostics
from ..extras import multifrontal, preconditioners
from ..extras.automatic import Solver, solve
from ..extras.low_rank import solve_lyapunov_low_rank
from ..extras.multifrontal.ordering import has_metis
from ..extras.preconditioners.frontal import frontal_lu
from ..gmres import block_gmres, gl_gmres, rgl_gmres
from ..gmres.options import Options
from ..gmres.solvers import run_gmres
from ..lyapunov import solve_lyapunov, solve_lyapunov_factored
from ..sketches import KINDS


def _system(unit: complex, points: int) -> tuple[Any, np.ndarray]:
    """It is complex if `unit` is."""
    A = checks.matrix("A", unit * problems.convection_diffusion_3d(points))
    return A, A @ np.random.default_rng(0).standard_normal((A.shape[0], 2))


def _factorisation(unit: complex, single: bool) -> None:
    A, B = _system(unit, 14)
    equilibration, graph = multifrontal.equilibration_of(A), multifrontal.graph_of(A)
    analysis = multifrontal.analyse(graph, equilibration.is_weak, has_metis())
    solve(A, B, M=frontal_lu(A, analysis, equilibration, single))


def _gmres(unit: complex) -> None:
    A, B = _system(unit, 7)
    gl_gmres(A, B)
    block_gmres(A, B, sketch_size=300)
    for kind in KINDS:
        rgl_gmres(A, B, sketch=kind, rng=0)
        run_gmres(A, B, None, Options(sketch=kind, rng=0, single=True))
    for name in preconditioners.NAMES:
        Solver(A, M=name).H.solve(B)
    run_gmres(A, B, None, Options(single=True), M="amg")
    rgl_gmres(A, B, sketch=np.eye(A.shape[0]))  # stored by rows, unlike ours
    rgl_gmres(A, B, sketch=unit * sp.eye_array(A.shape[0]))
    solve(A, B)
    graphs.level_widths(A)  # which only a larger A is asked for
    solve(A.toarray(), B)


def _equations(unit: complex) -> None:
    A, B = _system(unit, 3)
    solve_lyapunov(-A, B, rng=0)
    solve_lyapunov_factored(-A, B, rng=0)
    solve_lyapunov_low_rank(-A, B)
    bounds.residual_bounds(A, B, 3)


def _iterations(unit: complex) -> None:
    _gmres(unit)
    _equations(unit)


PARTS: dict[str, Callable[[], None]] = {
    "real iterations": partial(_iterations, 1.0),
    "complex factors in double precision": partial(_factorisation, 1 + 0.1j, single=False),
    "complex iterations": partial(_iterations, 1 + 0.1j),
    "complex factors in single precision": partial(_factorisation, 1 + 0.1j, single=True),
    "real factors in double precision": partial(_factorisation, 1.0, single=False),
    "real factors in single precision": partial(_factorisation, 1.0, single=True),
}


def run(part: str) -> None:
    if not private.caching():
        sys.exit(f"this Numba lacks parts that the cache needs. {private.REMEDY}")
    with diagnostics.collected():
        PARTS[part]()
    if cache.unsaved:
        sys.exit(f"the cache cannot be written ({cache.unsaved[0]}): set NUMBA_CACHE_DIR")


if __name__ == "__main__":
    run(sys.argv[1])

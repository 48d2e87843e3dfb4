"""The paper's two solvers for AX = B."""

from dataclasses import replace

from ..checks import Matrix, Seed
from ..operators import OperatorLike
from ..preconditioners import PreconditionerLike, as_preconditioner
from ..result import Result, reported
from ..runtime.monitor import Callback, Monitor
from ..runtime.team import Communicator, Team
from ..sketches import DEFAULT_KIND, SketchLike
from .options import Options
from .run import run
from .system import System


def gl_gmres(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    restart: int = 30,
    maxiter: int | None = None,
    M: PreconditionerLike = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
    comm: Communicator | None = None,
) -> Result:
    """Solve AX = B by global GMRES, until ‖B - AX‖_F <= max(rtol ‖B‖_F, atol).

    Parameters
    ----------
    A
        A sparse or dense matrix, a LinearOperator, or a linear function of n x s blocks.
    B, X0
        Shape (n,) or (n, s), real or complex. X0 defaults to zero.
    restart
        Steps in a cycle. With ``restart >= maxiter`` the method is unrestarted.
    maxiter
        Arnoldi steps in all, by default max(10 n, 10000).
    M
        An approximate inverse of A, applied on the right: any form that A can take,
        or "jacobi", "ilu", "amg" or "polynomial".
    callback
        Called as ``callback(step, norm)`` after each step, with the minimised norm.
    record_true_residuals
        Fill `Result.true_history`, at about twice the cost of a step.
    progress
        Show a progress bar.
    comm
        An mpi4py communicator. Each rank passes A and its own columns of B and X0.

    Invalid input raises ValueError, and a basis that cannot fit MemoryError.
    Failure to converge is a `Result.status` and a `ConvergenceWarning`.
    """
    options = Options(rtol=rtol, atol=atol, restart=restart, maxiter=maxiter)
    return reported(
        run_gmres(A, B, X0, options, M, callback, record_true_residuals, progress, comm)
    )


def rgl_gmres(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    restart: int = 30,
    maxiter: int | None = None,
    M: PreconditionerLike = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
    sketch: SketchLike = DEFAULT_KIND,
    sketch_size: int | None = None,
    stop: str = "true",
    rng: Seed = None,
    comm: Communicator | None = None,
) -> Result:
    """Solve AX = B by Algorithm 2, until ‖B - AX‖_F <= max(rtol ‖B‖_F, atol).

    Each cycle minimises ‖Θ(B - AX)‖_F. The other arguments are those of `gl_gmres`.

    Parameters
    ----------
    sketch
        "sparse", "gaussian", "rademacher", "srht", or an l x n matrix.
    sketch_size
        l, by default max(4 (restart + 1), 64). If it reaches n, Θ = I is used.
    stop
        "true" confirms convergence on the recomputed residual, and replaces a sketch
        that proves inadequate. "sketched" trusts the sketch, as the paper does.
        Under both, `Result.converged` speaks of the true residual.
    rng
        A seed or a Generator. Under MPI, that of rank 0 serves all.
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        restart=restart,
        maxiter=maxiter,
        sketch=DEFAULT_KIND if sketch is None else sketch,
        sketch_size=sketch_size,
        stop=stop,
        rng=rng,
    )
    return reported(
        run_gmres(A, B, X0, options, M, callback, record_true_residuals, progress, comm)
    )


def run_gmres(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None,
    options: Options,
    M: PreconditionerLike = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
    comm: Communicator | None = None,
) -> Result:
    """Check the arguments and run the restart loop, leaving any warning to the caller."""
    team = Team(comm)
    show = progress and team.rank == 0
    with team.together(), Monitor(callback, record_true_residuals, show) as monitor:
        system = System.checked(A, B, X0)
        system = replace(system, M=as_preconditioner(M, system.A, system.B))
        return run(system, options.checked(), monitor, team)

"""The paper's two solvers for AX = B, and the block method that it compares them with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .._support.checks import Matrix, Seed, generator
from .._support.operators import OperatorLike
from .._support.runtime.monitor import Callback, Monitor
from .._support.team import Communicator, Team
from ..result import Result, Status, reported
from ..sketches import DEFAULT_KIND, SketchLike, warn_of_replacement
from .columns import ColumnBatches
from .options import Options
from .preconditioning import PreconditionerLike, as_preconditioner
from .run import run
from .system import System, product_counter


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
    flexible: bool = False,
) -> Result:
    """Solve AX = B by global GMRES, until ‖B - AX‖_F <= max(rtol ‖B‖_F, atol).

    Invalid input raises ValueError, and a basis that cannot fit in memory raises MemoryError.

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
        the result of SciPy's `splu` or `spilu`, a PyAMG hierarchy, or "jacobi", "ilu0",
        "ilu", "amg", "polynomial" or "lu".
    flexible
        Let M change from step to step, as an inner iteration does. It doubles the basis.
    callback
        Called as ``callback(step, norm)`` after each step, with the minimised norm.
    record_true_residuals
        Fill `Result.true_history`, at about twice the cost of a step.
    progress
        Show a progress bar.
    comm
        An mpi4py communicator. Each rank passes A and its own columns of B and X0.

    Returns
    -------
    Result
        If it has not `converged`, its `status` says why, and there is a `ConvergenceWarning`.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> result = rgl.gl_gmres(A, B, rtol=1e-6)
    >>> result.converged, result.X.shape
    (True, (100, 2))
    """
    options = Options(rtol=rtol, atol=atol, restart=restart, maxiter=maxiter, flexible=flexible)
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
    flexible: bool = False,
    orthogonalise: str = "auto",
    repair: bool = True,
) -> Result:
    """Solve AX = B by Algorithm 2, until ‖B - AX‖_F <= max(rtol ‖B‖_F, atol).

    Each cycle minimises ‖Θ(B - AX)‖_F. The other arguments are those of `gl_gmres`.

    Parameters
    ----------
    sketch
        "sparse", "gaussian", "rademacher", "srht"; or your own Θ, as an l x n matrix or operator;
        or a function ``(size, n, rng)`` that draws one. If yours is set aside, there is a warning.
    sketch_size
        l, by default max(4 (restart + 1), 64). With `repair`, a size of n or more means no sketch.
    stop
        "true" confirms convergence on the recomputed residual. "sketched" trusts the sketch, and
        keeps it throughout. Under both, `Result.converged` speaks of the true residual.
    repair
        Replace a sketch that proves inadequate, as `Result.sketch_changes` then tells. False keeps
        Θ and the X of every cycle, as the paper does, and may end as STAGNATED.
    rng
        A seed or a Generator. Under MPI, that of rank 0 serves all.
    orthogonalise
        "full" is Algorithm 1. "lazy" keeps only the sketches orthonormal, and finds the
        same iterates faster. "auto" is lazy, unless Θ is kept or M is flexible.

    Returns
    -------
    Result
        Its `history` holds the sketched residuals, and `theta` the last Θ.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> result = rgl.rgl_gmres(A, B, sketch="gaussian", sketch_size=40, repair=False, rng=0)
    >>> result.converged, result.theta.shape
    (True, (40, 100))
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        restart=restart,
        maxiter=maxiter,
        sketch=DEFAULT_KIND if sketch is None else sketch,
        sketch_size=sketch_size,
        stop=stop,
        repair=repair,
        rng=rng,
        flexible=flexible,
        orthogonalise=orthogonalise,
    )
    return reported(
        run_gmres(A, B, X0, options, M, callback, record_true_residuals, progress, comm)
    )


def block_gmres(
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
    sketch: SketchLike | None = None,
    sketch_size: int | None = None,
    rng: Seed = None,
    flexible: bool = False,
) -> Result:
    """Solve AX = B by block GMRES, until ‖b_j - A x_j‖ <= max(rtol ‖b_j‖, atol) in every column.

    Each column may use the Krylov spaces of all, which saves products and costs arithmetic.
    Dependent columns are deflated, and B is taken in batches if the memory is short.
    The arguments are those of `rgl_gmres`, and a step is a block of products.

    Parameters
    ----------
    sketch
        None for exact inner products.
    sketch_size
        By default 4 (restart + 1) s. Given alone, it asks for a sparse sketch.

    Returns
    -------
    Result
        Its `products` counts the columns that A was applied to.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> rgl.block_gmres(A, B).iterations < rgl.gl_gmres(A, B).iterations
    True
    """
    options = Options(
        rtol=rtol,
        atol=atol,
        restart=restart,
        maxiter=maxiter,
        sketch=DEFAULT_KIND if sketch is None and sketch_size is not None else sketch,
        sketch_size=sketch_size,
        rng=generator(rng),
        flexible=flexible,
        block=True,
        each_column=True,
    ).checked()
    with Monitor(callback, record_true_residuals, progress) as monitor:
        system = System.checked(A, B, X0)
        products = product_counter(system.A, M)
        system = system.for_blocks(flexible)  # first, so that a polynomial is made for columns
        system = replace(system, M=as_preconditioner(M, system.A, system.B)).for_blocks(flexible)

        def solve(batch: System) -> Result:
            limit = monitor.steps + options.step_limit(len(batch.B))
            return run(batch, replace(options, maxiter=limit), monitor, Team())

        result = ColumnBatches(system, options).solve(solve, monitor)
        return reported(replace(result, products=products(), **monitor.record()))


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
    then: Options | None = None,
    after_cycle: Callable[[Any], object] | None = None,
) -> Result:
    """Check the arguments and run the restart loop. If it stalls, go on with the options `then`."""
    team = Team(comm)
    show = progress and team.rank == 0
    with team.together(), Monitor(callback, record_true_residuals, show, after_cycle) as monitor:
        system = System.checked(A, B, X0)
        products = product_counter(system.A, M)
        system = replace(system, M=as_preconditioner(M, system.A, system.B))
        result = run(system, options.checked(), monitor, team)
        if then is not None and result.status is Status.STAGNATED:
            note = f"At step {monitor.steps} restart {result.restart} gained too little."
            if result.theta is not None:  # `then` has none
                monitor.sketch_changes += 1
                if result.theta.draw or result.theta.kind == "custom":
                    warn_of_replacement(note)
            result = run(replace(system, X0=result.X.reshape(system.B.shape)), then, monitor, team)
            result = replace(result, notes=(note, *result.notes))
        return replace(result, products=products())

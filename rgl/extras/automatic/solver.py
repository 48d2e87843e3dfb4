"""`Solver`, which keeps its set-up, and `solve`, which is one used once."""

from __future__ import annotations

from typing import Any, Unpack

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.operators import OperatorLike, copied
from ..._support.runtime.monitor import Callback
from ...gmres.preconditioning import PreconditionerLike
from ...result import Result, reported
from ...sketches import DEFAULT_KIND, SketchLike
from . import tuning
from .engine import Engine
from .search import Search
from .settings import Keywords, Settings
from .strategies import Strategy

STATE_VERSION = 1  # of a Solver's pickle


def solve(
    A: OperatorLike,
    B: Matrix,
    X0: Matrix | None = None,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    M: PreconditionerLike = "auto",
    method: str = "auto",
    restart: int | None = None,
    maxiter: int | None = None,
    sketch: SketchLike = DEFAULT_KIND,
    sketch_size: int | None = None,
    precision: str = "auto",
    rng: checks.Seed = None,
    callback: Callback | None = None,
    record_true_residuals: bool = False,
    progress: bool = False,
    flexible: bool = False,
    orthogonalise: str = "auto",
) -> Result:
    """Solve AX = B, until ‖b_j - A x_j‖ <= max(rtol ‖b_j‖, atol) in every column j.

    The `Result` records what was chosen, and estimates the error of X; above max(1e-3, 1000 rtol)
    there is an `AccuracyWarning`. Options not listed here are those of `rgl_gmres`.

    Parameters
    ----------
    M
        "auto" chooses between LU, multigrid, ILU, Jacobi and a polynomial by their estimated
        costs and a trial on one column, and moves on when one stalls. It fails only after
        a factorisation, if one fits, and plain GMRES have been tried. Anything else is kept
        throughout; None is no preconditioner.
    method
        "rgl", "gl", "block", or "auto". That sketches where n is large enough to gain by it,
        and probes an operator or a dense matrix to see whether block GMRES suits it.
    restart, maxiter
        If B is too wide for the memory it is solved in batches of columns, and
        `maxiter` holds for each batch.
    precision
        "auto" runs the cycles of a large sparse problem in single precision while that
        works, and "double" never does. X and its residual are always in double.

    Returns
    -------
    Result
        Its `notes` say what was chosen, and why.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> result = rgl.solve(A, B)
    >>> result.converged, result.preconditioner
    (True, 'lu')
    """
    keywords = {name: value for name, value in locals().items() if name not in ("A", "B", "X0")}
    settings = Settings().overridden(keywords)
    return reported(Engine(A, settings).solve(B, X0, settings), rtol)


class Solver:
    """A matrix made ready once, for any number of solves.

    It solves with A as it is now, so it copies a matrix. An operator or a function cannot be
    copied, and must not change. Threads may share a Solver, and it can be pickled if A can.

    Parameters
    ----------
    columns
        How many right-hand sides are expected in all. By default many, which favours factors.
    options
        Those of `rgl.solve`. They hold for every solve that does not say otherwise.

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> solver = rgl.Solver(A)
    >>> solver.solve(B).converged, solver.H.solve(B).converged
    (True, True)
    """

    def __init__(
        self, A: OperatorLike, columns: int | None = None, **options: Unpack[Keywords]
    ) -> None:
        if columns is not None:
            columns = checks.whole_number("columns", columns, 1)
        settings = Settings().overridden({name: copied(x) for name, x in options.items()})
        self._engine = Engine(copied(A), settings, columns, tuning.MANY_COLUMNS).prepared()
        self._is_conjugated = False  # does it stand for the conjugate of the engine's matrix?

    def solve(self, B: Matrix, X0: Matrix | None = None, **options: Unpack[Keywords]) -> Result:
        """As `rgl.solve`. Another M, method or precision gets a set-up for this call alone."""
        settings = self._engine.settings.overridden(options)
        result = self._engine.solve(B, X0, settings, conjugate=self._is_conjugated)
        return reported(result, settings.rtol)

    @property
    def T(self) -> Solver:
        """The Solver for Aᵀ, on the same factors."""
        return self._around(self._engine.transposed(), self._is_conjugated)

    @property
    def H(self) -> Solver:
        """The Solver for Aᴴ, on the same factors."""
        return self._around(self._engine.transposed(), not self._is_conjugated)

    def updated(self, A: OperatorLike) -> Solver:
        """A Solver for new values, which reuses whatever still serves. This one stays as it is.

        The factors or the hierarchy are tried on one column, and kept if that is cheaper than to
        build anew. New factors take the same analysis, if it has a place for every entry.
        """
        return self._around(self._engine.updated(copied(A), self._is_conjugated), False)

    def __repr__(self) -> str:
        search = self._engine.search
        if search is None:
            return "<Solver that will be set up by its first solve>"
        strategy = Strategy.NONE if search.held is None else search.held.strategy
        return f"<Solver of order {search.facts.n}, with {strategy.words}>"

    def __getstate__(self) -> dict[str, Any]:
        engine = self._engine
        return {
            "version": STATE_VERSION,
            "is_conjugated": self._is_conjugated,
            "A": engine.A,
            "columns": engine.columns,
            "guess": engine.guess,
            "solved": engine.solved,
            "options": vars(engine.settings),
            "search": engine.search and engine.search.state(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > STATE_VERSION:
            raise ValueError(f"a Solver of format version {state['version']} needs a later rgl")
        settings = Settings(**state["options"])
        engine = Engine(state["A"], settings, state["columns"], state["guess"])
        engine.solved = state["solved"]
        if state["search"] is not None:
            engine.search = Search.from_state(state["search"], settings.constraints, settings.rtol)
        self._engine, self._is_conjugated = engine, state["is_conjugated"]

    def _around(self, engine: Engine, is_conjugated: bool) -> Solver:
        solver = object.__new__(type(self))
        vars(solver).update(vars(self), _engine=engine, _is_conjugated=is_conjugated)
        return solver

"""`Solver`, which keeps its set-up, and `solve`, which is one used once."""

import copy
import threading
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import scipy.sparse as sp

from .. import checks
from ..checks import Matrix
from ..gmres.batches import Batches
from ..gmres.system import System, product_counter, with_columns_known
from ..multifrontal import Analysis
from ..operators import Operator, OperatorLike, as_operator, is_function, is_operator
from ..preconditioners import PreconditionerLike, as_preconditioner
from ..preconditioners.base import entries
from ..result import Result, reported
from ..runtime.monitor import Callback, Monitor
from ..sketches import DEFAULT_KIND, SketchLike
from . import tuning
from .attempt import Attempt
from .facts import Facts
from .search import Search
from .settings import Keywords, Settings

_transposing = threading.Lock()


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
        costs and a trial on one column, and moves on when one stalls. Anything else is kept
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
    """
    keywords = {name: value for name, value in locals().items() if name not in ("A", "B", "X0")}
    settings = Settings().overridden(keywords)
    return reported(Solver._borrowing(A, settings)._run(B, X0, settings), rtol)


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
    """

    def __init__(
        self, A: OperatorLike, columns: int | None = None, **options: Unpack[Keywords]
    ) -> None:
        if columns is not None:
            columns = checks.whole_number("columns", columns, 1)
        settings = Settings().overridden({name: _copied(x) for name, x in options.items()})
        self._begin(_copied(A), settings, columns, columns or tuning.MANY_COLUMNS)
        self._prepare()

    def _begin(self, A: Any, settings: Settings, columns: int | None, expected: int | None) -> None:
        self._A, self._settings, self._columns, self._expected = A, settings, columns, expected
        self._search: Search | None = None  # a function's size shows only in the first B
        self._transposed: Solver | None = None
        self._is_conjugated = False
        self._solved = [0]  # columns so far, with those of its adjoints

    @classmethod
    def _borrowing(cls, A: OperatorLike, settings: Settings, columns: int | None = None) -> Self:
        """One that does not copy A, and sets itself up for the first B that it meets."""
        solver = cls.__new__(cls)
        solver._begin(A, settings, columns, columns)
        return solver

    def solve(self, B: Matrix, X0: Matrix | None = None, **options: Unpack[Keywords]) -> Result:
        """As `rgl.solve`. Another M, method or precision gets a set-up for this call alone."""
        settings = self._settings.overridden(options)
        return reported(self._run(B, X0, settings), settings.rtol)

    @property
    def T(self) -> "Solver":
        """The Solver for Aᵀ, on the same factors."""
        with _transposing:
            if self._transposed is None:
                self._transposed = self._transpose()
        return self._transposed._conjugated() if self._is_conjugated else self._transposed

    @property
    def H(self) -> "Solver":
        """The Solver for Aᴴ, on the same factors."""
        return self.T._conjugated()

    def updated(self, A: OperatorLike) -> "Solver":
        """A Solver for new values, which reuses whatever still serves. This one stays as it is.

        The factors or the hierarchy are tried on one column, and kept if that is cheaper than to
        build anew. New factors take the same analysis, if it has a place for every entry.
        """
        return self._successor(_copied(A))

    def __repr__(self) -> str:
        search = self._search
        if search is None or search.latest is None:
            return "<Solver that will be set up by its first solve>"
        return f"<Solver of order {search.facts.n}, with {search.latest.way.value}>"

    def _successor(self, A: Any) -> "Solver":
        """`updated`, without the copy."""
        earlier = self._search
        solver = Solver._borrowing(A, self._settings, self._columns)
        solver._expected = self._columns or self._solved[0] or self._expected
        if earlier is None or is_function(A):
            solver._prepare()
            return solver
        operator = as_operator("A", A)
        checks.square("A", operator.shape, earlier.facts.n, of="the earlier A")
        search = solver._search = solver._new_search(operator, None, earlier.facts.known_analysis)
        if earlier.latest is not None and not (self._is_conjugated or search.wish.M == "given"):
            search.keep(earlier.latest)
        solver._prepare()
        return solver

    def _prepare(self) -> None:
        """Set up now, unless that takes a block to try a function on."""
        if is_function(self._A) or is_function(self._settings.M):
            return
        self._search = self._search or self._new_search(as_operator("A", self._A), None)
        self._search.setup(progress=self._settings.progress)

    def _new_search(
        self,
        A: Operator,
        B: np.ndarray | None,
        analysis: Analysis | None = None,
        settings: Settings | None = None,
    ) -> Search:
        settings = settings or self._settings
        like = np.zeros((A.shape[0], 1)) if B is None else B
        if isinstance(settings.M, str) and settings.M == "lu" and A.matrix is None:
            entries(A, "lu")  # which says why not
        given = None if isinstance(settings.M, str) else as_preconditioner(settings.M, A, like)
        if settings.method == "block":
            given = System(A, like, None, given, like.shape).for_blocks(settings.flexible).M
        facts = Facts(A, self._expected or like.shape[1], settings.rtol, analysis)
        return Search(facts, settings.wish, given)

    def _run(
        self, B: Matrix, X0: Matrix | None, settings: Settings, wants_verdict: bool = True
    ) -> Result:
        """`solve`, without the warnings."""
        monitor = Monitor(settings.callback, settings.record_true_residuals, settings.progress)
        with monitor:
            known = self._search
            system = System.checked(self._A if known is None else known.facts.A, B, X0)
            products = product_counter(system.A, settings.M, since_now=known is not None)
            options = settings.options_for(len(system.B))
            search = self._search_for(system, settings)
            if self._is_conjugated:  # conj(A) X = B is A conj(X) = conj(B)
                start = None if system.X0 is None else system.X0.conj()
                system = replace(system, B=system.B.conj(), X0=start)

            M = search.setup(system.B.shape[1], settings.progress).M
            system = replace(system, A=search.facts.A.counted_apart(), M=M, rows=search.facts.rows)
            batches, longest = Batches(system, options), options.restart
            if settings.restart is None:
                longest = min(tuning.LONG_RESTART, batches.longest_restart)
                options = replace(options, restart=min(tuning.RESTART, longest))
            wants = settings.wants_sketch, wants_verdict
            result = batches.solve(Attempt(search, options, monitor, longest, *wants).solve)

            self._solved[0] += system.B.shape[1]
            if self._is_conjugated:
                np.conjugate(result.X, out=result.X)
            notes = tuple(dict.fromkeys([*search.notes, *result.notes]))
            count = products() + system.A.tally.columns
            return replace(result, notes=notes, products=count, **monitor.record())

    def _search_for(self, system: System, settings: Settings) -> Search:
        """Ours, unless this call's options ask for another set-up."""
        is_usual = settings.wish == self._settings.wish and (
            isinstance(settings.M, str) or settings.M is self._settings.M
        )
        if self._search is not None and is_usual:
            return self._search
        is_choosing = settings.wish.M == "auto" or settings.method == "block"
        A = with_columns_known(system.A, system.B) if is_choosing else system.A
        analysis = None if self._search is None else self._search.facts.known_analysis
        search = self._new_search(A, system.B, analysis, settings)
        if is_usual:
            self._search = search
        return search

    def _transpose(self) -> "Solver":
        search = self._search
        A = None if is_function(self._A) else as_operator("A", self._A).transposed()
        if A is None:
            raise ValueError(
                "A has no transpose: give it as a matrix, or as a LinearOperator with an rmatvec"
            )
        settings, notes = self._settings, []
        if not isinstance(settings.M, str | None):
            M = None if search is None or search.given is None else search.given.transposed()
            settings = replace(settings, M="auto" if M is None else M)
            notes = ["M has no transpose, so a preconditioner was chosen."] * (M is None)
        solver = Solver._borrowing(A, settings, self._columns)
        solver._expected, solver._solved, solver._transposed = self._expected, self._solved, None
        analysis = None if search is None else search.facts.known_analysis
        solver._search = solver._new_search(A, None, analysis)
        solver._search.notes += notes
        if search is not None and not notes:
            solver._search.adopt(search)
        return solver

    def _conjugated(self) -> "Solver":
        twin = copy.copy(self)
        twin._is_conjugated = not self._is_conjugated
        return twin


def _copied(value: Any) -> Any:
    """A matrix that later changes to the user's cannot reach. Anything else stays as it is."""
    is_array = sp.issparse(value) or isinstance(value, list) or hasattr(value, "__array__")
    return copy.deepcopy(value) if is_array and not is_operator(value) else value

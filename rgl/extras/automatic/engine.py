"""One matrix and its search: all that `solve`, `Solver` and ADI have in common."""

from dataclasses import replace

import numpy as np

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.operators import (
    Operator,
    OperatorLike,
    as_operator,
    is_function,
    with_columns_known,
)
from ..._support.runtime import forks
from ..._support.runtime.monitor import Monitor
from ...gmres.columns import ColumnBatches
from ...gmres.preconditioning import as_preconditioner
from ...gmres.system import System, product_counter
from ...result import Result
from ..multifrontal import Analysis
from ..preconditioners.base import conjugated, entries
from . import tuning
from .attempt import Attempts
from .facts import Facts
from .search import Search
from .settings import Settings

_transposing = forks.Lock()


class Engine:
    """Solves with one matrix. It does not copy A, and gives no warnings.

    It sets itself up when it meets the first B, unless `prepared` is called first. The choice of a
    strategy depends on how many right-hand sides there will be in all. That is `columns` if it is
    known, or else `guess`, or else the width of the first B.
    """

    def __init__(
        self,
        A: OperatorLike,
        settings: Settings,
        columns: int | None = None,
        guess: int | None = None,
    ) -> None:
        self.A, self.settings, self.columns, self.guess = A, settings, columns, guess
        self.search: Search | None = None  # a function's size shows only in the first B
        self.solved = [0]  # the columns solved so far; a list, so that the transpose shares it
        self._transposed: Engine | None = None

    def prepared(self) -> "Engine":
        """Set up now. If A or M is a function, that must wait for a B to try it on."""
        if not (is_function(self.A) or is_function(self.settings.M)):
            self.search = self.search or self._new_search(as_operator("A", self.A), self.settings)
            self.search.first_setup(shows_bar=self.settings.progress)
        return self

    def solve(
        self,
        B: Matrix,
        X0: Matrix | None,
        settings: Settings,
        wants_accuracy: bool = True,
        conjugate: bool = False,
    ) -> Result:
        monitor = Monitor(settings.callback, settings.record_true_residuals, settings.progress)
        with monitor:
            known = self.search
            system = System.checked(self.A if known is None else known.facts.A, B, X0)
            products = product_counter(system.A, settings.M, since_now=known is not None)
            options = settings.options_for(len(system.B))
            search = self._search_for(system, settings, conjugate)
            if conjugate:  # conj(A) X = B is A conj(X) = conj(B)
                start = None if system.X0 is None else system.X0.conj()
                system = replace(system, B=system.B.conj(), X0=start)

            M = search.first_setup(system.B.shape[1], settings.progress).M
            system = replace(system, A=search.facts.A.counted_apart(), M=M, rows=search.facts.rows)
            batches, longest = ColumnBatches(system, options), options.restart
            if settings.restart is None:
                longest = min(tuning.LONG_RESTART, batches.longest_restart)
                options = replace(options, restart=min(tuning.RESTART, longest))

            def solve_batch(batch: System) -> Result:
                limited = replace(options, maxiter=monitor.steps + options.step_limit(len(batch.B)))
                attempts = Attempts(batch, search, limited, monitor, longest, settings.wants_sketch)
                return attempts.solve(wants_accuracy)

            result = batches.solve(solve_batch, monitor)
            self.solved[0] += system.B.shape[1]
            if conjugate:
                np.conjugate(result.X, out=result.X)
            notes = tuple(dict.fromkeys([*search.notes, *result.notes]))
            count = products() + system.A.tally.columns
            return replace(result, notes=notes, products=count, **monitor.record())

    def updated(self, A: OperatorLike, conjugate: bool = False) -> "Engine":
        """Return the engine for a new A, reusing whatever of this set-up is still useful."""
        earlier, settings = self.search, self.settings
        if conjugate and earlier is not None and earlier.given is not None:
            settings = replace(settings, M=conjugated(earlier.given))
        engine = Engine(A, settings, self.columns, self.solved[0] or self.guess)
        if earlier is not None and not (is_function(A) or is_function(settings.M)):
            operator = as_operator("A", A)
            checks.square("A", operator.shape, earlier.facts.n, of="the earlier A")
            engine.search = engine._new_search(operator, settings, self._analysis)
            if earlier.held is not None and not conjugate:
                engine.search.keep(earlier.held)
        return engine.prepared()

    def transposed(self) -> "Engine":
        """Return the engine for Aᵀ, which shares our factors."""
        with _transposing():
            self._transposed = self._transposed or self._transpose()
        return self._transposed

    def _transpose(self) -> "Engine":
        search, settings = self.search, self.settings
        A = None if is_function(self.A) else as_operator("A", self.A).transposed()
        if A is None:
            raise ValueError(
                "A has no transpose: give it as a matrix, or as a LinearOperator with an rmatvec"
            )
        M = settings.M
        if not isinstance(M, str | None):
            M = (search and search.given and search.given.transposed()) or "auto"
        engine = Engine(A, replace(settings, M=M), self.columns, self.guess)
        engine.solved = self.solved
        engine.search = engine._new_search(A, engine.settings, self._analysis)
        if engine.settings.constraints != settings.constraints:
            engine.search.notes.append("M has no transpose, so a preconditioner was chosen.")
        elif search is not None:
            engine.search.adopt(search)
        return engine

    @property
    def _analysis(self) -> Analysis | None:
        return None if self.search is None else self.search.facts.known_analysis

    def _search_for(self, system: System, settings: Settings, conjugate: bool) -> Search:
        """Return our search, or a new one if this call's options need another set-up."""
        has_own_M = not isinstance(settings.M, str) and settings.M is not self.settings.M
        is_usual = settings.constraints == self.settings.constraints and not has_own_M
        if self.search is not None and is_usual:
            return self.search
        if conjugate and has_own_M:
            given = as_preconditioner(settings.M, system.A, system.B)
            settings = replace(settings, M=given and conjugated(given))
        is_choosing = settings.constraints.M == "auto" or settings.method == "block"
        A = with_columns_known(system.A, system.B) if is_choosing else system.A
        search = self._new_search(A, settings, self._analysis, system.B)
        if is_usual:
            self.search = search
        return search

    def _new_search(
        self,
        A: Operator,
        settings: Settings,
        analysis: Analysis | None = None,
        B: np.ndarray | None = None,
    ) -> Search:
        like = np.zeros((A.shape[0], 1)) if B is None else B
        if settings.constraints.M == "lu" and A.matrix is None:
            entries(A, "lu")  # raises the error that an operator cannot be factorised
        given = None if isinstance(settings.M, str) else as_preconditioner(settings.M, A, like)
        if settings.method == "block":
            given = System(A, like, None, given, like.shape).for_blocks(settings.flexible).M
        facts = Facts(A, self.columns or self.guess or like.shape[1], settings.rtol, analysis)
        return Search(facts, settings.constraints, given)

"""What each strategy would cost, in seconds on the two cores where we measured the rates.

Only ratios of costs decide anything, except for `tuning.PATIENCE`. The multifrontal costs use the
exact operation counts of the analysis, and so does SuperLU's if an analysis has been made. The
rates of the other preconditioners are in `strategies.py`.
"""

import math

import numpy as np

from ..._support import checks
from ..._support.operators import Operator
from ..._support.runtime import memory
from ..multifrontal.ordering import has_metis
from ..preconditioners.complete import Sparsity
from ..preconditioners.frontal import factor_type
from . import tuning
from .strategies import Factoriser, Strategy

# Unless a comment says otherwise, these are seconds.
ROW = 1e-9  # for one row of one column, in one pass over a block
ENTRY = 0.08e-9  # for one entry of a sparse matrix and one column
OVERHEAD = 8  # reading the matrix costs as much as this many more columns
DOZEN_STEPS, MANY_STEPS = 10, 30  # multigrid's steps if A is diagonally dominant, and if not
MULTIGRID_WITH_HUBS = 15  # a factor on multigrid's time: dense rows fill its coarse levels

DISSECTION = 4.5e-6, 0.25e-6  # for each unknown and each entry: METIS and the rest of the analysis
BY_DEGREE = 0.3  # minimum degree takes this share of that time on a mesh
BY_DEGREE_WITH_HUBS = 50  # and this many times as long on a graph with hubs
OPERATION = 1.5e-11  # in the multifrontal factorisation of a real matrix in single precision
SWEEP = 0.9e-9, 1.6e-11  # for each entry of its L, and for each entry and column
SINGLE_STEP = 1e-5  # a step with those factors usually scales the residual by this
SUPERLU = 0.25e-9, 45e-9  # for each operation on L, and each entry of L and U
SUPERLU_BYTES = 30  # for each entry: its own factors, and our copy
UNCOUNTED = 50  # a rough cost for a matrix that is no mesh may be this many times too high
DENSE = 1e-11  # for an operation in LAPACK


class Costs:
    def __init__(
        self,
        A: Operator,
        sparsity: Sparsity | None,
        columns: int,
        rtol: float,
        has_scaled_rows: bool,
    ) -> None:
        self.has_scaled_rows = has_scaled_rows
        self.n, self.columns, self.rtol = A.shape[0], columns, min(max(rtol, 1e-16), 0.1)
        self.weight = 2 if A.dtype.kind == "c" else 1
        self.nnz = self.n**2 if sparsity is None else sparsity.A.nnz
        self._sparsity = sparsity

    @property
    def sparsity(self) -> Sparsity:
        assert self._sparsity is not None
        return self._sparsity

    def solving(self, strategy: Strategy, rate: float) -> float:
        """Return the cost of solving for all columns, if a step scales the residual by `rate`."""
        if not rate < 1:
            return math.inf
        steps = math.ceil(math.log(self.rtol) / math.log(max(rate, 1e-16)))
        return steps * self.step(strategy)

    def step(self, strategy: Strategy) -> float:
        products = (1 + strategy.traits.passes) * (ROW * self.n + ENTRY * self.nnz)
        gmres = self.weight * (self.columns + OVERHEAD) * (ROW * self.n + products)
        if strategy.is_frontal:
            return gmres + self._sweep(strategy, self.sparsity.analysis.fill)
        if strategy.traits.factoriser is Factoriser.SUPERLU:
            return gmres + self.weight * self.columns * 2 * ENTRY * self._superlu_counts()[1]
        if self.has_scaled_rows:
            gmres *= strategy.traits.scaled_step
        return 2 * gmres if strategy is Strategy.DENSE_LU else gmres

    def whole(self, strategy: Strategy) -> float:
        """Return the cost of factorising and solving, or infinity if the factors do not fit."""
        if not self._fits(strategy):
            return math.inf
        return self.building(strategy) + self.solving(
            strategy, SINGLE_STEP if strategy.traits.is_single else 0.0
        )

    def building(self, strategy: Strategy) -> float:
        if strategy.is_frontal:
            return self._factorising(strategy, self.sparsity.analysis.work.sum())
        if strategy.traits.factoriser is Factoriser.SUPERLU:
            return self._superlu_counts()[0]
        if strategy is Strategy.DENSE_LU:
            return float(DENSE * self.weight**2 * self.n**3)
        return strategy.traits.set_up * self.weight * self.nnz

    def multigrid(self, is_dominant: bool) -> float:
        steps = DOZEN_STEPS if is_dominant else MANY_STEPS
        on_a_mesh = self.building(Strategy.MULTIGRID) + steps * self.step(Strategy.MULTIGRID)
        return on_a_mesh * (MULTIGRID_WITH_HUBS if self.sparsity.has_hubs else 1)

    @property
    def rough_lu(self) -> float:
        """A rough cost of SuperLU's factorisation, for which no analysis is needed."""
        return self.sparsity.rough_seconds

    @property
    def least_lu(self) -> float:
        """A low guess at the cost of analysing and factorising; 0 once the true cost is known."""
        sparsity = self.sparsity
        if sparsity.known_analysis is not None or not sparsity.prefers_fronts:
            return 0.0
        analysis = DISSECTION[0] * self.n + DISSECTION[1] * self.nnz
        if sparsity.is_flat or not has_metis():
            is_mesh = sparsity.is_flat or not sparsity.has_hubs
            analysis *= BY_DEGREE if is_mesh else BY_DEGREE_WITH_HUBS
        if sparsity.has_hubs:  # its factors may be of any size, but seldom cost less than this
            return 2 * analysis + self.step(Strategy.NONE)
        work = min(4.0 * self.n**2, 25 * sparsity.separator**3)  # as for a seven-point stencil
        sweep = self._sweep(Strategy.SINGLE_FRONTS, 2.5 * work ** (2 / 3)) + self.step(
            Strategy.NONE
        )
        return analysis + self._factorising(Strategy.SINGLE_FRONTS, work) + 2 * sweep

    @property
    def patience(self) -> float:
        """The estimated cost of LU above which ILU is worth a try."""
        return tuning.PATIENCE * (1 if self.sparsity.prefers_fronts else UNCOUNTED)

    @property
    def regularising(self) -> float:
        """SuperLU on the augmented system of a singular A.

        Whatever its pivots, it fills no more than a Cholesky factor in which each unknown counts
        twice, and is joined to its neighbours' neighbours.
        """
        graph = self.sparsity.graph
        if SUPERLU[1] * (np.diff(graph.indptr).astype(float) ** 2).sum() > tuning.PATIENCE:
            return math.inf
        analysis = Sparsity(checks.matrix("A", graph @ graph + graph)).analysed()
        fill, work = 4 * analysis.fill, 8 * analysis.work.sum()
        if self.weight * SUPERLU_BYTES * fill > tuning.MEMORY_SHARE * memory.available():
            return math.inf
        return self._superlu_seconds(work, fill)

    def _factorising(self, strategy: Strategy, work: float) -> float:
        sides = 1 if self.sparsity.equilibration.is_symmetric else 2
        precision = 1 if strategy.traits.is_single else 2
        return float(OPERATION * self.weight**2 * sides * precision * work)

    def _sweep(self, strategy: Strategy, fill: float) -> float:
        precision = 1 if strategy.traits.is_single else 2
        each_entry = self.weight * SWEEP[0] + self.weight**2 * SWEEP[1] * self.columns
        return precision * fill * each_entry

    def _superlu_counts(self) -> tuple[float, float]:
        """Return SuperLU's seconds and the entries of its factors; guessed if unanalysed."""
        analysis = self.sparsity.known_analysis
        if analysis is None:
            return self.rough_lu, float(self.nnz + 20 * (self.sparsity.widths**1.5).sum())
        fill = 2.0 * analysis.fill
        return self._superlu_seconds(analysis.work.sum(), fill), fill

    def _superlu_seconds(self, work: float, fill: float) -> float:
        return float(self.weight * (self.weight * SUPERLU[0] * work + SUPERLU[1] * fill))

    def _fits(self, strategy: Strategy) -> bool:
        room = tuning.MEMORY_SHARE * memory.available()
        if strategy.is_frontal:
            dtype = factor_type(self.sparsity.A, strategy.traits.is_single)
            return (
                self.sparsity.analysis.memory(dtype, self.sparsity.equilibration.is_symmetric)
                <= room
            )
        if strategy is Strategy.DENSE_LU:
            return bool(2 * np.dtype(float).itemsize * self.weight * self.nnz <= room)
        fill = self._superlu_counts()[1]
        return fill < 2**31 and self.weight * SUPERLU_BYTES * fill <= room

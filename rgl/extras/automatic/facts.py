"""What is known of A. Cheap facts are computed on demand; expensive ones need a `Probe`."""

from enum import Enum, auto

import numpy as np
import scipy.sparse as sp

from ..._support import checks
from ..._support.kernels import sizes_product
from ..._support.operators import DenseOperator, Operator, SparseOperator
from ..._support.runtime.forks import cached_property
from ..._support.scaling import row_scales
from ..multifrontal import Analysis
from ..multifrontal.ordering import dense_rows
from ..preconditioners.base import filled
from ..preconditioners.complete import SMALL, Sparsity
from . import probes, tuning
from .costs import Costs


class Probe(Enum):
    ANALYSIS = auto()  # of the pattern, which gives the exact cost of the multifrontal factors
    SPECTRUM = auto()


class Facts:
    spectrum: probes.SpectrumEstimate | None = None

    def __init__(
        self, A: Operator, columns: int, rtol: float, earlier: Analysis | None = None
    ) -> None:
        """Describe A, for solving `columns` right-hand sides in all to about `rtol`."""
        if isinstance(A, SparseOperator):
            checks.not_nearly_empty("A", A.shape[0], A.matrix.nnz)
        self.A, self.columns, self.n = A, columns, A.shape[0]
        self.is_sparse, self.is_dense = isinstance(A, SparseOperator), isinstance(A, DenseOperator)
        self.is_small = self.n <= SMALL
        self.sparsity = Sparsity(A.matrix, earlier) if self.is_sparse else None
        self.has_earlier_analysis = self.is_analysed
        self.costs = Costs(A, self.sparsity, columns, rtol, self.rows is not None)

    @property
    def known_analysis(self) -> Analysis | None:
        return None if self.sparsity is None else self.sparsity.known_analysis

    @property
    def is_analysed(self) -> bool:
        return self.known_analysis is not None

    def run(self, probe: Probe) -> None:
        if probe is Probe.ANALYSIS:
            self.costs.sparsity.analysed()
        else:
            self.spectrum = probes.spectrum(self.A, None)

    @property
    def mixes_columns(self) -> bool:
        return not self.A.by_columns

    @cached_property
    def rows(self) -> np.ndarray | None:
        """The scales that equilibrate the rows of A, or None if the rows are of like size."""
        return None if self.A.matrix is None else row_scales(self.A.matrix)

    @property
    def prefers_fronts(self) -> bool:
        return self.sparsity is not None and self.sparsity.prefers_fronts

    @property
    def has_tiny_fronts(self) -> bool:
        return self.sparsity is not None and self.sparsity.has_tiny_fronts

    @property
    def is_solid(self) -> bool:
        """Is A's graph like a mesh in three dimensions, for which factorising is expensive?"""
        return self.sparsity is not None and not (self.sparsity.is_flat or self.sparsity.has_hubs)

    @cached_property
    def may_regularise(self) -> bool:
        """If A proves singular, can we afford to factorise its regularised, augmented system?"""
        if self.is_dense or self.is_small:
            return True
        if self.costs.rough_lu <= tuning.SURELY_QUICK and not dense_rows(self.A.matrix).any():
            return True
        return self.costs.regularising <= tuning.PATIENCE

    @cached_property
    def filled(self) -> sp.csr_array:
        return filled(self.A.matrix)

    @cached_property
    def dominance(self) -> float:
        """The value of Σ_j |a_ij| / |a_ii| that most rows stay under. It is 2 for a Laplacian."""
        d = abs(self.diagonal)
        if not d.all():
            return np.inf
        units = [np.ones_like(d)]
        if d.max() > tuning.LIKE_UNITS * d.min():  # badly scaled columns would hide dominance
            units += [d**-0.5, 1 / d]
        ratios = (sizes_product(self.filled, c) / (d * c) for c in units)
        return min(float(np.quantile(ratio, tuning.MOST_ROWS)) for ratio in ratios)

    @cached_property
    def is_stiff(self) -> bool:
        """Is this diffusion on a long mesh? Jacobi then needs a step for each layer of nodes."""
        if self.sparsity is None or self.sparsity.widths.size < tuning.LONG_MESH:
            return False
        A = self.A.matrix
        is_balanced = (A @ np.ones(self.n) / self.diagonal).real <= tuning.BALANCED
        return bool(is_balanced.mean() > tuning.BALANCED_ROWS) and not self.sparsity.has_hubs

    @property
    def has_diagonal(self) -> bool:
        return bool(self.diagonal.all())

    @cached_property
    def diagonal(self) -> np.ndarray:
        return np.asarray(self.filled.diagonal())

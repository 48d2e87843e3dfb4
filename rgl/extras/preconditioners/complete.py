"""Complete LU factorisations: which of them suits a matrix."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..._support import checks
from ..._support.kernels import column_norms, sizes_product
from ..._support.kernels.graphs import level_widths, pattern_symmetry
from ..._support.operators import DenseOperator, OperatorLike, as_operator
from ..._support.runtime.forks import cached_property
from .. import multifrontal
from ..multifrontal import Analysis, Equilibration
from ..multifrontal.ordering import dense_rows, graph_of, has_metis, without
from .base import Preconditioner, SingularError, entries
from .dense import DenseFactors
from .frontal import frontal_lu
from .superlu import sparse_lu

SMALL = 1500  # up to this order, even a full LU takes a moment
QUICK = 0.04  # seconds; below this rough cost, SuperLU ends before the fronts are analysed
QUICK_IF_PLATE = 0.45  # the same on a 2-D mesh, where the rough cost is up to 4 times too high
SHORT_ROWS = 16  # entries, as for one unknown a node on quadratic elements in 2-D
ROD = 1.25  # the widest level over a typical one: 1 along a rod, and 1.5 from a plate's corner
FLAT = 180  # the cube of a typical separator, over the entries: 2-D meshes below, 3-D ones above
HUB = 10  # a row with this many times the mean number of entries is no part of a mesh
WORTH_DISSECTING = 2e4  # operations for each entry; above it, a better order pays for itself
FEW = 300_000  # entries; with more, SuperLU's own ordering may take long on a graph with hubs
TINY = 50  # entries in a mean column of L, up to which the fronts are mostly overhead
STABLE = 1e-10  # factors with a larger backward error needed pivots from beyond their panels


class Sparsity:
    """What a sparse matrix means for its factors. All but the analysis is found when asked for."""

    def __init__(self, A: sp.csr_array, earlier: Analysis | None = None) -> None:
        """An `earlier` analysis serves if it covers A."""
        self.A = A
        self.known_analysis = earlier if earlier is not None and earlier.covers(A) else None

    @cached_property
    def mirrored(self) -> float:
        """The share of the entries that have a mirror image."""
        return pattern_symmetry(self.A)

    @cached_property
    def graph(self) -> sp.csr_array:
        return graph_of(self.A) if self.known_analysis is None else self.known_analysis.graph

    @cached_property
    def widths(self) -> np.ndarray:
        """The levels of a breadth-first search. Each is a separator, and fills a dense block.

        Dense rows are a level by themselves: every ordering puts them last.
        """
        graph = self.A if self.mirrored == 1 else self.graph
        is_dense = dense_rows(graph)
        widths = level_widths(without(graph, is_dense)).astype(float)
        return np.r_[widths, is_dense.sum()] if is_dense.any() else widths

    @property
    def separator(self) -> float:
        """The width of the level that a typical unknown is in."""
        return float(self.widths @ self.widths / self.A.shape[0])

    @property
    def is_flat(self) -> bool:
        return bool(self.separator**3 <= FLAT * self.A.nnz)

    @cached_property
    def has_hubs(self) -> bool:
        return _has_hubs(np.diff(self.A.indptr))

    @cached_property
    def rough_seconds(self) -> float:
        """For SuperLU. The power fits meshes in two and three dimensions to a factor of four."""
        return float((8e-9 if self.A.dtype.kind == "c" else 2e-9) * (self.widths**2.5).sum())

    @cached_property
    def equilibration(self) -> Equilibration:
        return multifrontal.equilibration_of(self.A)

    @property
    def suits_fronts(self) -> bool:
        """Their pivots stay near the diagonal. A weak one needs strong neighbours to go first."""
        if self.mirrored < 0.5:
            return False
        return bool(self.equilibration.is_weak.mean() <= (0.5 if self.mirrored >= 0.9 else 0.01))

    @cached_property
    def prefers_fronts(self) -> bool:
        if self.A.shape[0] <= SMALL:
            return False
        is_quick = self.rough_seconds <= QUICK or (
            self.rough_seconds <= QUICK_IF_PLATE and self._is_scalar_plate
        )
        return (not is_quick or self._may_pivot_on_a_dense_row) and self.suits_fronts

    @property
    def _may_pivot_on_a_dense_row(self) -> bool:
        """SuperLU would then fill in without limit, however thin the mesh is."""
        return bool(dense_rows(self.A).any() and self.equilibration.is_weak.any())

    @property
    def _is_scalar_plate(self) -> bool:
        """A 2-D mesh with short rows and a diagonal to pivot on. A thin 3-D rod is none."""
        is_rod = self.widths.max() < ROD * self.separator
        is_scalar = self.A.nnz <= SHORT_ROWS * self.A.shape[0] and self.A.diagonal().all()
        return bool(self.is_flat and is_scalar and not is_rod)

    def analysed(self) -> Analysis:
        """The analysis, which is made now if there is none."""
        if self.known_analysis is None:
            self.known_analysis = self._new_analysis()
        return self.known_analysis

    @property
    def analysis(self) -> Analysis:
        """The one that has been made."""
        assert self.known_analysis is not None
        return self.known_analysis

    @property
    def has_tiny_fronts(self) -> bool:
        """Are the fronts tiny, as for a circuit? SuperLU is then the quicker."""
        is_circuit = _has_hubs(np.diff(self.A.indptr)[~dense_rows(self.A)]) and self.A.nnz <= FEW
        return is_circuit and self.analysis.fill <= TINY * self.A.shape[0]

    def _new_analysis(self) -> Analysis:
        A, is_weak = self.A, self.equilibration.is_weak
        if has_metis() and not self.is_flat:
            return multifrontal.analyse(self.graph, is_weak, dissect=True)
        by_degree = multifrontal.analyse(self.graph, is_weak, dissect=False)
        if not has_metis() or by_degree.work.sum() <= WORTH_DISSECTING * A.nnz:
            return by_degree
        dissected = multifrontal.analyse(self.graph, is_weak, dissect=True)
        return min(by_degree, dissected, key=lambda analysis: analysis.work.sum())


def _has_hubs(lengths: np.ndarray) -> bool:
    return bool(lengths.size and lengths.max() >= HUB * lengths.mean())


def lu(A: OperatorLike, precision: str = "double") -> Preconditioner:
    """The inverse of A, from its LU factors.

    They are LAPACK's for a dense A, SuperLU's for one that is small or needs real pivoting, and
    otherwise multifrontal. With `precision` "single" they are multifrontal whatever the size, if
    the pattern allows. They then take half the memory, and leave GMRES a step or two to do.
    """
    single = checks.one_of("precision", precision, ("double", "single")) == "single"
    operator = as_operator("A", A)
    if isinstance(operator, DenseOperator):
        return DenseFactors(operator.matrix)
    tidy = entries(operator, "lu")
    if not np.diff(tidy.indptr).all():
        raise SingularError
    sparsity = Sparsity(operator.matrix)
    is_asked_for = single and tidy.nnz and sparsity.suits_fronts
    if not (is_asked_for or sparsity.prefers_fronts):
        return sparse_lu(tidy)
    analysis = sparsity.analysed()
    if is_asked_for or not sparsity.has_tiny_fronts:
        M = frontal_lu(operator.matrix, analysis, sparsity.equilibration, single)
        if _backward_error(sparsity, M) <= (STABLE**0.25 if single else STABLE):
            return M
        del M
    return sparse_lu(tidy)


def _backward_error(sparsity: Sparsity, M: Preconditioner) -> float:
    """Of a solve for one random column, with the rows scaled."""
    A, equilibration = sparsity.A, sparsity.equilibration
    b = A @ (equilibration.columns * np.random.default_rng(0).standard_normal(A.shape[0]))
    with np.errstate(all="ignore"):
        x = M.apply(b[:, None], np.empty_like(b[:, None]))[:, 0]
        terms = sizes_product(A, equilibration.columns)
        residual, size = (
            column_norms(v[:, None], equilibration.rows)[0] for v in (b - A @ x, terms)
        )
        return float(residual / size)

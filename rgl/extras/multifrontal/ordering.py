"""The order of elimination.

METIS's nested dissection fills least on a 3-D mesh. SuperLU's minimum degree takes a quarter of the
time and does nearly as well on a 2-D one. It also serves where METIS is not installed.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from ..._support.kernels import csr_arrays, kernel
from ..._support.kernels.signals import sigterm_kept
from ..._support.runtime import forks

DENSE = 10  # a row with this many times sqrt(n) entries goes last, and would slow either method
ALIKE = (0.85, 0.55)  # successive unknowns that share so much of their neighbours may be one node
MOST_ALIKE = 6  # unknowns of a node: as many as a shell's
PADDING = 1.35  # true nodes make a graph that stands for at most this many times A's entries
DELAY = 2 / 3  # of its neighbours come before an unknown whose own diagonal entry is no pivot


def has_metis() -> bool:
    """One that is too old for us, or cannot be imported, counts as absent."""
    try:
        pymetis = forks.imported("pymetis")
    except ImportError:
        return False
    return all(hasattr(pymetis, name) for name in ("zero_copy_dtype", "CSRAdjacency"))


def graph_of(A: sp.csr_array) -> sp.csr_array:
    """The pattern of A + Aᵀ, without the diagonal."""
    pattern = off_diagonal(A)
    return pattern + pattern.T  # the sum stores no False


def off_diagonal(A: sp.csr_array) -> sp.csr_array:
    """A's pattern, with False on the diagonal and True elsewhere."""
    rows = np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype), np.diff(A.indptr))
    return sp.csr_array((rows != A.indices, A.indices, A.indptr), A.shape)


def dense_rows(graph: sp.csr_array) -> np.ndarray:
    return np.asarray(np.diff(graph.indptr) > DENSE * np.sqrt(graph.shape[0]))


def without(graph: sp.csr_array, is_left_out: np.ndarray) -> sp.csr_array:
    rest = np.flatnonzero(~is_left_out)
    return graph[rest][:, rest] if is_left_out.any() else graph


def elimination_order(graph: sp.csr_array, dissect: bool) -> np.ndarray:
    """The unknowns in the order of their elimination."""
    is_dense = dense_rows(graph)
    # An unknown with one other neighbour fills nothing in, and many such slow either method too.
    others = np.diff(graph.indptr) - (graph @ is_dense.astype(int) if is_dense.any() else 0)
    is_leaf = (others <= 1) & ~is_dense
    rest, sparse = np.flatnonzero(~is_dense & ~is_leaf), without(graph, is_dense | is_leaf)
    if sparse.nnz:
        node, mesh = _nodes(sparse)
        if not mesh.nnz:
            nodes = np.arange(mesh.shape[0])
        elif dissect:
            nodes = nested_dissection(mesh, np.bincount(node))
        else:
            nodes = minimum_degree(mesh)
        rest = rest[np.argsort(np.argsort(nodes)[node], kind="stable")]
    return np.r_[np.flatnonzero(is_leaf), rest, np.flatnonzero(is_dense)]


def _nodes(graph: sp.csr_array) -> tuple[np.ndarray, sp.csr_array]:
    """The node of the mesh that each unknown belongs to, and the graph of the nodes.

    A solid has three unknowns at each node, and so nine times the edges. METIS finds such nodes
    by itself only where no entry happened to be zero.
    """
    n = graph.shape[0]
    unknowns, likeness = np.arange(n + 1, dtype=graph.indices.dtype), np.zeros(n)
    _likeness(*csr_arrays(graph)[:2], likeness)
    for least in ALIKE:
        first = np.maximum.accumulate(np.where(likeness < least, unknowns[:n], 0))
        node = np.cumsum((unknowns[:n] - first) % MOST_ALIKE == 0, dtype=unknowns.dtype) - 1
        if node[-1] < 2 * n // 3:  # or there is little to gain
            members = sp.csr_array((np.ones(n, bool), node, unknowns))
            mesh, sizes = members.T.tocsr() @ graph @ members, np.bincount(node)
            if sizes @ (mesh @ sizes) <= PADDING * (graph.nnz + n):
                return node, off_diagonal(mesh) > 0
    return unknowns[:n], graph


def nested_dissection(graph: sp.csr_array, weights: np.ndarray) -> np.ndarray:
    pymetis = forks.imported("pymetis")
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
    options = pymetis.Options(niter=1)  # saves a quarter of the time, and costs almost no fill
    with sigterm_kept():
        try:
            order = pymetis.nested_dissection(adjacency, vweights=weights, options=options)[0]
        except RuntimeError as error:
            cause = "it ran out of memory, or SIGTERM reached it in the instant that it began"
            raise RuntimeError(f"METIS could not order A: {cause}") from error
    return np.asarray(order)


@kernel
def _likeness(starts: Any, neighbours: Any, likeness: Any) -> None:
    """The share of their neighbours that i - 1 and i have in common, if they are neighbours."""
    for i in range(1, len(likeness)):
        p, q, shared, are_joined = np.int64(starts[i - 1]), np.int64(starts[i]), 0, False
        for k in range(p, q):
            are_joined |= neighbours[k] == i
        while are_joined and p < starts[i] and q < starts[i + 1]:
            first, second = neighbours[p], neighbours[q]
            shared += first == second
            p += first <= second
            q += second <= first
        if are_joined:  # each counts as its own neighbour
            likeness[i] = (shared + 2) / (starts[i + 1] - starts[i - 1] - shared)


def minimum_degree(graph: sp.csr_array) -> np.ndarray:
    """SciPy gives SuperLU's ordering only with factors. These drop every entry."""
    n = graph.shape[0]
    dominant = (graph + 4.0 * n * sp.eye_array(n)).T
    nothing = spilu(dominant, 1, 1, None, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1)
    return np.argsort(nothing.perm_c)


def after_most(graph: sp.csr_array, order: np.ndarray, is_weak: np.ndarray) -> np.ndarray:
    """The order in which each weak unknown waits for most of its neighbours.

    A pressure in Stokes flow has no pivot until some of its velocities are eliminated.
    """
    rank, (weak, rows) = np.argsort(order), _waiting(graph, is_weak)
    neighbours = sp.csr_array((rows.data, rank[rows.indices], rows.indptr), rows.shape)
    neighbours.sort_indices()
    awaited = rows.indptr[:-1] + (DELAY * np.diff(rows.indptr)).astype(int)
    return _delayed(rank, weak, neighbours.indices[awaited])


def after_its_own(graph: sp.csr_array, order: np.ndarray, is_weak: np.ndarray) -> np.ndarray:
    """The same, but each waits only for the neighbour that the fewest others share.

    A multiplier that ties a node to a master gets its pivot from the node.
    """
    n, rank, (weak, rows) = len(order), np.argsort(order), _waiting(graph, is_weak)
    sharing = np.where(is_weak, n, np.bincount(rows.indices, minlength=n))  # the weak give none
    preference = sharing * n + rank
    return _delayed(rank, weak, np.minimum.reduceat(preference[rows.indices], rows.indptr[:-1]) % n)


def _waiting(graph: sp.csr_array, is_weak: np.ndarray) -> tuple[np.ndarray, sp.csr_array]:
    weak = np.flatnonzero(is_weak & (np.diff(graph.indptr) > 0))
    return weak, graph[weak]


def _delayed(rank: np.ndarray, weak: np.ndarray, awaited_ranks: np.ndarray) -> np.ndarray:
    place = rank.astype(float)
    place[weak] = np.maximum(place[weak], awaited_ranks + 0.5)
    return np.argsort(place, kind="stable")

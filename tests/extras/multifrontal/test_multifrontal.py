"""The symbolic steps against dense Boolean elimination, and the factors against LAPACK."""

import _thread
import pickle
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
import skfem as fem
from hard_systems import tied_plate
from helpers import error, laplacian, norm, normal, relative_residual, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skfem.models.general import divergence
from skfem.models.poisson import vector_laplace

import rgl
from rgl._support import checks
from rgl.extras import multifrontal
from rgl.extras.automatic import costs
from rgl.extras.multifrontal import analysis as analysis_module
from rgl.extras.multifrontal import factorisation, ordering, schedule, tree
from rgl.extras.preconditioners import complete

KINDS = ["random", "disconnected", "diagonal", "dense row", "nodes", "chain"]


def pattern(kind, n, rng):
    """A Boolean matrix with a full diagonal. It need not be symmetric."""
    P = rng.random((n, n)) < (0 if kind in ("diagonal", "chain") else 2.5 / n)
    if kind == "disconnected":
        part = rng.integers(4, size=n)
        P &= part[:, None] == part
    elif kind == "dense row":
        P[rng.integers(n)] = True
    elif kind == "nodes":
        P = np.kron(P | np.eye(n, dtype=bool), np.ones((3, 3), bool))[:n, :n]
    elif kind == "chain":
        P = np.eye(n, k=1, dtype=bool)
    return P | np.eye(n, dtype=bool)


def eliminated(P):
    """The pattern of L."""
    L = P | P.T
    for k in range(len(L)):
        below = k + np.flatnonzero(L[k:, k])
        L[np.ix_(below, below)] = True
    return np.tril(L)


def analysed(A, dissect=True):
    A = checks.matrix("A", sp.csr_array(A))
    scaling = multifrontal.equilibration_of(A)
    graph = multifrontal.graph_of(A)
    return (
        A,
        multifrontal.analyse(graph, scaling.is_weak, dissect and ordering.has_metis()),
        scaling,
    )


def solved(factors, B):
    multifrontal.solve(factors, B, X := np.empty_like(B))
    return X


patterns = seeds, st.sampled_from(KINDS), st.integers(1, 130)


@given(*patterns)
def test_the_tree_and_the_counts(seed, kind, n):
    rng = np.random.default_rng(seed)
    P, order = pattern(kind, n, rng), rng.permutation(n)
    graph = multifrontal.graph_of(sp.csr_array(P))
    parent = tree.elimination_tree(tree.ordered(graph, order))
    below = np.tril(eliminated(P[np.ix_(order, order)]), -1)
    assert_array_equal(parent, np.where(below.any(axis=0), below.argmax(axis=0), -1))

    number = tree.postorder(parent)
    order, parent = order[np.argsort(number)], tree.renumbered(parent, number)
    counts = tree.column_counts(tree.ordered(graph, order), parent)
    assert_array_equal(counts, eliminated(P[np.ix_(order, order)]).sum(axis=0))
    assert counts.sum() == below.sum() + n


@given(*patterns, st.booleans())
def test_the_fronts_have_the_rows_of_l(seed, kind, n, dissect):
    P = pattern(kind, n, np.random.default_rng(seed))
    A, analysis, _ = analysed(P, dissect)
    L, fronts = eliminated(P[np.ix_(analysis.order, analysis.order)]), analysis.fronts
    assert sorted(analysis.order) == list(range(n))
    for f in range(len(fronts.parent)):
        first, end = fronts.pivot_starts[f : f + 2]
        border = fronts.borders[slice(*fronts.border_starts[f : f + 2])]
        assert_array_equal(border, end + np.flatnonzero(L[end:, first:end].any(axis=1)))
    assert analysis.covers(A.T.tocsr())
    assert analysis.covers(sp.csr_array(np.ones((n, n)))) == (P | P.T).all()
    assert fronts.factor_starts.dtype == np.int64


@given(*patterns, st.booleans(), st.booleans(), st.sampled_from([1, 2, 37]))
def test_the_factors_solve_as_lapacks_do(seed, kind, n, is_complex, symmetric, s):
    rng = np.random.default_rng(seed)
    A = pattern(kind, n, rng) * normal(rng, (n, n), is_complex)
    A = A + A.T if symmetric else A
    A += np.diag(rng.choice([-1, 1], n) * (1 + 2 * abs(A).sum(axis=1)))  # indefinite
    units = 10 ** rng.uniform(-30, 30, n)  # whose squares single precision cannot hold
    B, dtype = normal(rng, (n, s), is_complex), np.dtype("F" if is_complex else "d")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "LEAST", 1.0)  # so that even a small tree has a top
        S, analysis, scaling = analysed(units[:, None] * A * units if symmetric else A)
        factors = multifrontal.factorise(S, analysis, scaling, dtype)
        units = units[:, None] if symmetric else 1
        for F, dense in (factors, A), (factors.T, A.T):
            found = units * solved(F, units * B)
            assert error(found, np.linalg.solve(dense, B)) < 2000 * np.finfo(dtype).eps
    assert scaling.is_symmetric == (A == A.T).all()


@pytest.mark.parametrize("symmetric", [True, False])
def test_fronts_of_several_blocks_give_the_same_bits_under_any_schedule(symmetric, monkeypatch):
    rng = np.random.default_rng(0)
    A = normal(rng, (1150, 1150))
    A[:300, 300:600] = A[300:600, :300] = 0
    A = (A + A.T if symmetric else A) + 150 * np.diag(rng.choice([-1, 1], 1150))
    monkeypatch.setattr(ordering, "DENSE", 30)
    B, found = normal(rng, (1150, 5)), []
    for threads in 1, 2, 16:
        monkeypatch.setattr(analysis_module, "THREADS", threads)
        found.append(solved(multifrontal.factorise(*analysed(A), np.dtype(float)), B))
    assert error(found[0], np.linalg.solve(A, B)) < 1e-12
    assert_array_equal(found[1:], found[:1] * 2)


@given(seeds, st.sampled_from(KINDS))
def test_a_singular_matrix_gets_factors_that_serve_its_range(seed, kind):
    rng = np.random.default_rng(seed)
    W = pattern(kind, 90, rng) * rng.uniform(1, 2, (90, 90))
    A = np.diag((W + W.T).sum(axis=1)) - W - W.T
    B = A @ normal(rng, (90, 2))
    X = solved(multifrontal.factorise(*analysed(A), np.dtype(float)), B)
    assert norm(B - A @ X) <= 1e-11 * norm(B)


def stokes(cells):
    mesh = fem.MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
    velocity = fem.Basis(mesh, fem.ElementVector(fem.ElementTetP2()), intorder=2)
    B = divergence.assemble(velocity, velocity.with_element(fem.ElementTetP1()))
    A = sp.block_array([[1e9 * vector_laplace.assemble(velocity), -B.T], [-B, None]], format="csr")
    free = np.setdiff1d(np.arange(A.shape[0]), [*velocity.get_dofs().all(), velocity.N])
    return A[free][:, free]


CUBE = laplacian(18, 18, 18)
SYSTEMS = {
    "indefinite": lambda: CUBE - 0.7 * sp.eye_array(5832),
    "complex symmetric": lambda: CUBE - (0.4 - 0.02j) * sp.eye_array(5832),
    "unsymmetric": lambda: rgl.problems.convection_diffusion_3d(18) - 1e3 * sp.eye_array(5832),
    "saddle point": lambda: stokes(6),
}


@pytest.mark.filterwarnings("ignore::rgl.AccuracyWarning")  # the pressures are in other units
@pytest.mark.parametrize("with_metis", [True, False])
@pytest.mark.parametrize("name", SYSTEMS)
def test_solve_uses_it(name, with_metis, monkeypatch):
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    if not with_metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    A = SYSTEMS[name]()
    B = A @ normal(np.random.default_rng(0), (A.shape[0], 3))
    result = rgl.solve(A, B, M="lu", rtol=1e-10)
    assert (result.preconditioner, "multifrontal" in result.notes[-1]) == ("lu", True)
    assert result.iterations <= 6
    assert relative_residual(A, B, result.X) <= 1e-10


def test_poor_factors_leave_the_rest_to_flexible_rgl_gmres():
    A = SYSTEMS["indefinite"]()
    M = rgl.preconditioners.lu(A + 1e-3 * sp.eye_array(5832), precision="single")
    result = rgl.solve(A, B := np.ones((5832, 2)), M=pickle.loads(pickle.dumps(M)), rng=0)
    assert (result.method, result.converged) == ("rgl", True)
    assert relative_residual(A, B, rgl.rgl_gmres(A, B, M=M, rng=0).X) <= 1e-8


def test_double_precision_takes_over_on_the_same_analysis(monkeypatch):
    calls, analyse = [], multifrontal.analyse
    monkeypatch.setattr(
        multifrontal, "analyse", lambda *a, **k: calls.append(1) or analyse(*a, **k)
    )
    monkeypatch.setattr(costs, "SINGLE_STEP", 1e-16)  # so that single precision goes first
    line = laplacian(200_000)  # κ = 1e10, in all of its slow modes
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    result = rgl.solve(line, np.ones(200_000), M="lu", rtol=1e-4)
    assert "single precision was too slow" in result.notes[0]
    assert "double precision" in result.notes[-1]
    assert calls == [1]


def floating_bodies(count):
    """Each is a ring that is only just held in place, so that its last pivot cancels."""
    shift = sp.eye_array(20, k=1) + sp.eye_array(20, k=-19)
    ring = (2 + 1e-9) * sp.eye_array(20) - shift - shift.T
    return sp.csr_array(sp.block_diag([ring] * count + [CUBE]))


@pytest.mark.filterwarnings("ignore::rgl.AccuracyWarning")
@pytest.mark.parametrize(("bodies", "is_given_up"), [(2, False), (100, True)])
def test_single_precision_is_given_up_once_many_pivots_cancel(bodies, is_given_up, monkeypatch):
    monkeypatch.setattr(costs, "SINGLE_STEP", 1e-16)  # so that single precision goes first
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    A = floating_bodies(bodies)
    result = rgl.solve(A, B := A @ normal(np.random.default_rng(0), (A.shape[0], 2)), M="lu")
    assert ("its pivots cancel" in result.notes[0]) == is_given_up
    assert relative_residual(A, B, result.X) <= 1e-8


def test_lost_pivots_end_the_factorisation_early():
    shares, matrix = [], analysed(floating_bodies(100))
    with pytest.raises(multifrontal.LostPivots):
        multifrontal.factorise(*matrix, np.dtype("f"), shares.append, most_lost=30)
    assert sum(shares) < 1
    multifrontal.factorise(*matrix, np.dtype(float), most_lost=0)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("side", [slice(9), slice(-9, None)])
def test_pivots_that_cancel_in_one_region_are_found_before_the_walk(axis, side, monkeypatch):
    """Stiff links join pairs of nodes there, so the second of each pair has no pivot left."""
    monkeypatch.setattr(schedule, "LEAST", 1)  # a small tree is then cut like a large one
    monkeypatch.setattr(schedule, "SAMPLE", 0.05)  # enough to meet the region in any ordering
    nodes = np.moveaxis(np.arange(24**3).reshape(24, 24, 24), axis, 0)[side]
    I = sp.eye_array(24**3, format="csr")
    links = I[nodes[:, :, ::2].ravel()] - I[nodes[:, :, 1::2].ravel()]
    shares, matrix = [], analysed(laplacian(24, 24, 24) + 1e12 * links.T @ links)
    with pytest.raises(multifrontal.LostPivots):
        multifrontal.factorise(*matrix, np.dtype("f"), shares.append, most_lost=5)
    assert not shares


def test_looking_for_lost_pivots_changes_neither_the_factors_nor_the_progress(monkeypatch):
    monkeypatch.setattr(schedule, "LEAST", 1)
    shares, matrix = [], analysed(laplacian(24, 24, 24))
    assert schedule.sample(matrix[1].fronts, matrix[1].work)
    plain = multifrontal.factorise(*matrix, np.dtype("f"))
    watched = multifrontal.factorise(*matrix, np.dtype("f"), shares.append, most_lost=0)
    assert_array_equal(watched.inverse_pivots, plain.inverse_pivots)
    assert sum(shares) == pytest.approx(1)


def test_a_matrix_that_needs_real_pivoting_goes_to_superlu(monkeypatch):
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    rng = np.random.default_rng(0)
    W = sp.csr_array(6 * sp.eye_array(1728) - laplacian(12, 12, 12))
    W.data = normal(rng, W.nnz)
    A, B = W + W.T, normal(rng, (1728, 2))
    assert relative_residual(A, B, rgl.preconditioners.lu(A) @ B) < 1e-8
    assert relative_residual(A, B, rgl.solve(A, B, M="lu").X) <= 1e-8


@pytest.mark.parametrize("name", ["indefinite", "unsymmetric"])
def test_the_memory_is_known_beforehand(name):
    A, analysis, scaling = analysed(SYSTEMS[name]())
    multifrontal.factorise(A, analysis, scaling, np.dtype(float))  # compiles
    tracemalloc.start()
    multifrontal.factorise(A, analysis, scaling, np.dtype(float))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= analysis.memory(np.dtype(float), scaling.is_symmetric) <= 2 * peak


def test_what_cannot_fit_is_not_begun(monkeypatch):
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    monkeypatch.setattr(rgl._support.runtime.memory, "available", lambda: 4_000_000)
    monkeypatch.delattr(factorisation, "_Walk")
    for solver in rgl.solve, rgl.gl_gmres:
        with pytest.raises(MemoryError, match="factorisation needs"):
            solver(CUBE, np.ones(5832), M="lu")
    assert rgl.solve(CUBE, np.ones(5832)).preconditioner != "lu"


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_every_thread(monkeypatch):
    for limit in "MOST", "USUAL":
        monkeypatch.setattr(schedule, limit, 3e6)
    done = []

    def advance(share):
        done.append(share)
        if len(done) == 1:
            _thread.interrupt_main()
        threading.Event().wait(0.005)

    with pytest.raises(KeyboardInterrupt):
        multifrontal.factorise(*analysed(CUBE), np.dtype(float), advance)
    assert sum(done) < 0.2


def test_progress_is_shown(capsys, monkeypatch):
    monkeypatch.setattr(complete.Sparsity, "prefers_fronts", True)
    rgl.solve(CUBE, np.ones(5832), M="lu", progress=True)
    assert "factorising: 100%" in capsys.readouterr().err


def test_the_unknowns_of_a_node_are_ordered_together():
    A = sp.kron(laplacian(9, 9, 9), np.ones((3, 3)), "csr")
    node, mesh = ordering._nodes(multifrontal.graph_of(A))
    assert_array_equal(node, np.arange(3 * 729) // 3)
    assert mesh.nnz == laplacian(9, 9, 9).nnz - 729
    quadratic = multifrontal.graph_of(rgl.problems.cavity(5))  # alike, but no nodes
    assert ordering._nodes(quadratic)[1] is quadratic


@pytest.mark.parametrize("dissect", [True, False])
@pytest.mark.parametrize(
    ("ties", "masters", "freedoms"), [(900, 1, 1), (9000, 1, 1), (9000, 9, 1), (9000, 1, 6)]
)
def test_multipliers_do_not_crowd_into_their_masters_front(ties, masters, freedoms, dissect):
    untied = analysed(tied_plate(1), dissect)[1]
    A, analysis, scaling = analysed(tied_plate(ties, masters=masters, freedoms=freedoms), dissect)
    assert analysis.fill <= 3 * untied.fill
    B = np.ones((A.shape[0], 1))
    factors = multifrontal.factorise(A, analysis, scaling, np.dtype(float))
    assert relative_residual(A, B, solved(factors, B)) <= 1e-8

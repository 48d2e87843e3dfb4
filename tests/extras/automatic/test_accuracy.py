"""No wrong X in silence: near-singular and singular systems, and preconditioners that mislead."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import skfem as fem
from helpers import error, laplacian, neumann, norm, normal, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator, splu
from skfem.models.elasticity import linear_elasticity

import rgl


def near_singular(family, gap, rng):
    """A matrix with singular values near `gap`, and a vector that lies mostly along them."""
    if family == "floating":
        A, weak = neumann(11, 12, 13) + gap * sp.eye_array(1716), np.ones(1716)
    elif family == "two bodies":
        A = sp.block_diag([neumann(30, 30), 3 * neumann(25, 32)]) + gap * sp.eye_array(1700)
        weak = np.r_[np.ones(900), -2 * np.ones(800)]
    elif family == "resonance":
        wave = np.sin(np.arange(1, 41) * np.pi / 41)
        A = laplacian(40, 40) - (4 - 4 * np.cos(np.pi / 41) - 1j * gap) * sp.eye_array(1600)
        weak = np.kron(wave, wave)
    else:  # unsymmetric and dense, with three weak directions
        U = np.linalg.qr(normal(rng, (90, 90))).Q
        V = np.linalg.qr(U + 0.01 * normal(rng, (90, 90))).Q
        A = U * np.r_[gap, 2 * gap, 5 * gap, np.linspace(1, 2, 87)] @ V.T
        weak = 10 * V[:, :3].sum(axis=1)
    return sp.csr_array(A), weak


@pytest.mark.own_bits
@pytest.mark.parametrize("family", ["floating", "two bodies", "resonance", "rotated"])
@settings(max_examples=14)
@given(seeds, st.integers(2, 17), st.sampled_from(["auto", "amg", "ilu", "operator", "function"]))
def test_x_is_right_or_there_is_a_warning(family, seed, digits, how):
    rng = np.random.default_rng(seed)
    A, weak = near_singular(family, 10.0**-digits, rng)
    X = weak[:, None] + 0.5 * normal(rng, (len(weak), 3))
    options = {"M": how} if how in ("amg", "ilu") and family != "rotated" else {}
    form = {"operator": aslinearoperator(A), "function": A.dot}.get(how, A)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rgl.solve(form, A @ X, rng=seed, maxiter=300, **options)
    assert {w.category for w in caught} <= {rgl.ConvergenceWarning, rgl.AccuracyWarning}
    if not caught:
        assert error(result.X, X) <= min(30 * result.error_estimate, 1e-2)
    elif result.converged and result.error_estimate is None:
        assert "no error estimate" in result.notes[-1]
    assert not (caught and digits <= 3 and result.converged)


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
def test_a_near_null_space_that_multigrid_passes_by(form):
    A = neumann(30, 30, 30) + 1e-10 * sp.eye_array(27000)
    X = 1 + normal(np.random.default_rng(0), (27000, 2))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rgl.solve(form(A), A @ X, rng=0)
    assert [w.category for w in caught] == [rgl.AccuracyWarning] or error(result.X, X) < 1e-3


L, ONES = laplacian(30, 30), np.ones((900, 2))


@pytest.mark.parametrize("change", ["a spring goes soft", "a shift"])
def test_the_factors_of_another_matrix(change):
    if change == "a shift":
        A0, A = L, L - (0.3 + 0.01j) * sp.eye_array(900)
    else:
        spring = sp.diags_array(np.eye(900)[0])
        A0, A = (neumann(30, 30) + stiffness * spring for stiffness in (1e3, 1e-7))
    X = ONES + normal(np.random.default_rng(0), ONES.shape)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rgl.solve(A, A @ X, M=rgl.preconditioners.lu(A0), rng=0)
    assert result.converged
    assert error(result.X, X) <= 30 * result.error_estimate
    assert caught or error(result.X, X) < 1e-2


def test_a_function_as_m_gets_an_estimate():
    A = sp.csc_array(scipy.linalg.hilbert(13))
    with pytest.warns(rgl.AccuracyWarning):
        rgl.solve(A, A @ np.ones(13), M=splu(A).solve)

    def one_width_only(R):
        return R.reshape(900, 2) / 4

    result = rgl.solve(L, L @ ONES, M=one_width_only, rng=0)
    assert 1 / 30 < result.error_estimate / error(result.X, ONES) < 30


def test_the_notes_say_why_there_is_no_estimate():
    result = rgl.solve(lambda X: L @ X + X @ [[1, 0.5], [0, 1]], ONES)
    assert result.error_estimate is None
    assert "no error estimate" in result.notes[-1]


def floating_solid():
    """Six rigid motions. The factors of its augmented system would take minutes."""
    side = np.linspace(0, 1, 13)
    mesh = fem.MeshHex.init_tensor(side, side, side)
    basis = fem.Basis(mesh, fem.ElementVector(fem.ElementHex1()), intorder=2)
    shifts = [np.tile(axis, mesh.nvertices) for axis in np.eye(3)]
    turns = [np.cross(axis, mesh.p.T).ravel() for axis in np.eye(3)]
    return linear_elasticity(1.0, 1.0).assemble(basis), np.transpose(shifts + turns)


def blocks(*matrices):
    constants = (np.ones((A.shape[0], 1)) for A in matrices)
    return sp.block_diag(matrices, "csr"), scipy.linalg.block_diag(*constants)


SINGULAR = {
    "an empty row and column": lambda: blocks(neumann(30, 30, 30), sp.csr_array((1, 1))),
    "two bodies": lambda: blocks(neumann(26, 26, 26), neumann(22, 22, 22)),
    "twelve plates": lambda: blocks(*[neumann(20, 20 + k) for k in range(12)]),
    "a floating solid": floating_solid,
}


def test_no_null_vector_is_lost_to_rounding():
    """The first search is for eight of these twelve, and must see that it was too narrow."""
    A, null = SINGULAR["twelve plates"]()
    for seed in range(8):
        scaled = sp.diags_array(null @ np.random.default_rng(seed).uniform(1, 2, 12)) @ A
        with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
            X = rgl.solve(scaled, scaled @ np.arange(6120.0)).X
        assert norm(null.T @ X) < 1e-6 * norm(X)


@pytest.mark.slow
@pytest.mark.parametrize("name", SINGULAR)
def test_any_small_nullity(name):
    A, null = SINGULAR[name]()
    Q, rng = np.linalg.qr(null).Q, np.random.default_rng(0)
    X = normal(rng, (A.shape[0], 2))
    least = X - Q @ (Q.T @ X)
    with pytest.warns(rgl.AccuracyWarning, match="one solution of many"):
        result = rgl.solve(A, A @ X, rng=0)
    assert result.error_estimate == 1
    assert error(result.X, least) < 1e-4
    outside = 1e-3 * Q @ normal(rng, (Q.shape[1], 2))
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        result = rgl.solve(A, A @ X + outside, rng=0)
    assert error(result.X, least) < 1e-4
    assert result.residual == pytest.approx(norm(outside), rel=1e-3)


def test_an_unsymmetric_singular_matrix():
    """The generator of a Markov chain: its left and right null vectors differ."""
    rng = np.random.default_rng(0)
    rates = sp.csr_array(6 * sp.eye_array(1728) - laplacian(12, 12, 12))
    rates.data *= rng.uniform(0.5, 2, rates.nnz)
    A, B = sp.diags_array(rates.sum(axis=1)) - rates, normal(rng, (1728, 2))
    with pytest.warns(rgl.ConvergenceWarning, match="approximates a least-squares"):
        X = rgl.solve(A, B, rng=0).X
    assert error(X, scipy.linalg.lstsq(A.toarray(), B, 1e-12, lapack_driver="gelsy")[0]) < 1e-4

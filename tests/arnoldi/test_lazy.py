"""The lazy basis finds Algorithm 2's iterates, and is as safe as the full one."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import algorithm_2, norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import rgl
from rgl._support.operators import as_operator
from rgl._support.team import Team
from rgl.arnoldi import lazy
from rgl.arnoldi.basis import Space

pytestmark = pytest.mark.filterwarnings("ignore::rgl.ConvergenceWarning")


@given(seeds, st.booleans(), st.sampled_from(rgl.sketches.KINDS), st.integers(1, 20), st.booleans())
def test_the_iterates_are_algorithm_2s(seed, is_complex, kind, k, with_M):
    A, B = problem(150, 3, is_complex, seed, shift=1.2)
    M = sp.diags_array(np.linspace(1, 2 if with_M else 1, 150))
    theta = rgl.make_sketch(kind, 90, 150, seed)
    expected = M @ algorithm_2(lambda X: A @ (M @ X), B, 0 * B, theta, k)
    options = {"sketch": theta, "maxiter": k, "stop": "sketched", "orthogonalise": "lazy"}
    X = rgl.rgl_gmres(A, B, M=M if with_M else None, rtol=0, **options).X
    assert norm(X - expected) <= 1e-8 * norm(expected)


def hard_cases():
    rng, n = np.random.default_rng(0), 1500
    ones, B = np.ones(n), normal(rng, (n, 6))
    grcar = sp.diags_array([-1.0, 1, 1, 1, 1], offsets=[-1, 0, 1, 2, 3], shape=(n, n))
    clusters = np.repeat([1e-3, 1e-1, 1, 10, 1e3], n // 5) * rng.uniform(1, 1.05, n)
    outliers = np.r_[np.linspace(0.01, 1, n - 3), 30, 1e3, 1e5]
    cavity = rgl.problems.cavity(4)
    return {
        "non-normal": (grcar + 0.2 * sp.eye_array(n), B, 30),
        "bidiagonal": (sp.diags_array([np.linspace(1, 2, n), ones[1:]], offsets=[0, 1]), B, 60),
        "clusters": (sp.diags_array(clusters), B, 80),
        "outliers": (sp.diags_array(outliers), B, 40),
        "rank one": (rgl.problems.convection_diffusion(40), np.ones((1600, 5)), 30),
        "long restart": (cavity, normal(rng, (578, 8)), 130),
    }


def compare(A, B, **options):
    full, found = (
        rgl.rgl_gmres(A, B, rng=0, orthogonalise=how, **options) for how in ("full", "lazy")
    )
    assert found.converged or not full.converged
    return full, found


@pytest.mark.slow
@pytest.mark.parametrize("name", hard_cases())
def test_hard_cases(name):
    A, B, restart = hard_cases()[name]
    full, found = compare(A, B, restart=restart, rtol=1e-11)
    assert found.iterations <= 1.1 * full.iterations
    full, found = compare(A, B, restart=restart, rtol=0, maxiter=3 * full.iterations)
    assert found.relative_residual <= max(10 * full.relative_residual, 1e-15)


@pytest.mark.parametrize("name", ["cage9.mtx", "sherman3.mtx", "pores_2.mtx", "cavity10.mat"])
def test_public_matrices(public, name):
    A = rgl.io.read_matrix(public / "linear" / name, square=True)
    B, M = A @ normal(np.random.default_rng(0), (A.shape[0], 4)), rgl.preconditioners.ilu(A, 1e-3)
    full, found = compare(A, B, M=M, maxiter=600)
    assert found.iterations <= 1.1 * full.iterations


def test_a_step_reads_few_blocks():
    A, B = rgl.problems.cavity(5), normal(np.random.default_rng(0), (2178, 16))
    space = Space(as_operator("A", A), None, 60, B.shape, float)
    basis = lazy.LazyBasis(space, rgl.make_sketch("sparse", 244, 2178, 0), Team(), 16)
    basis.start(B, norm(B), 1e-3)
    for _ in range(60):
        basis.step()
    assert basis.blocks_read < 60 * 8  # Algorithm 1 reads 30 a step


def test_it_falls_back_when_rounding_parts_the_residuals(monkeypatch):
    exact = lazy.LazyBasis.combine
    monkeypatch.setattr(lazy.LazyBasis, "combine", lambda basis, y, out: exact(basis, 0.9 * y, out))
    result = rgl.rgl_gmres(*problem(300), rng=0)
    assert result.converged
    assert "full orthogonalisation" in result.notes[0]


def test_a_trusted_sketch_gets_the_papers_basis():
    A, B = problem(300)
    for stop, basis in ("sketched", "full"), ("true", "lazy"):
        X, same = (
            rgl.rgl_gmres(A, B, stop=stop, rng=0, orthogonalise=how).X for how in ("auto", basis)
        )
        assert_array_equal(X, same)
    with pytest.raises(ValueError, match="orthogonalise"):
        rgl.rgl_gmres(A, B, orthogonalise="partly")


def test_no_more_reductions_than_the_full_basis():
    class Counting:
        rank, size, sums = 0, 1, 0

        def allreduce(self, value):
            self.sums += 1
            return value

    A, B, sums = rgl.problems.convection_diffusion(30), np.ones((900, 1)) * [1, 2], []
    for how in "full", "lazy":
        rgl.rgl_gmres(A, B, rng=0, maxiter=90, orthogonalise=how, comm=(comm := Counting()))
        sums.append(comm.sums)
    assert sums[1] <= sums[0]

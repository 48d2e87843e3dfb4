import numpy as np
import pytest
import scipy.linalg
from helpers import norm, normal, problem, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rgl
from rgl._support.kernels import subsampled_hadamard
from rgl.sketches import KINDS


@given(seeds, st.sampled_from(KINDS), st.integers(1, 90), st.integers(1, 300), st.booleans())
def test_a_sketch_is_one_real_matrix(seed, kind, size, n, is_complex):
    theta = rgl.make_sketch(kind, size, n, seed)
    X = normal(np.random.default_rng(seed), (n, 5), is_complex)
    assert theta.toarray().shape == (size, n)
    assert_allclose(theta @ X, theta.toarray() @ X, atol=1e-11)
    assert_allclose(theta @ X[:, 0], theta.toarray() @ X[:, 0], atol=1e-11)


@given(seeds, st.integers(1, 512), st.integers(1, 200))
def test_srht_takes_rows_of_the_hadamard_matrix(seed, n, size):
    rng = np.random.default_rng(seed)
    X, weights, rows = normal(rng, (n, 3)), normal(rng, n), rng.choice(512, size)
    out = np.empty((size, 3))
    subsampled_hadamard(weights, rows, X, out)
    assert_allclose(out, scipy.linalg.hadamard(512)[rows, :n] * weights @ X, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
def test_squared_norms_are_unbiased(kind):
    x = np.ones(300) / np.sqrt(300)
    squares = [norm(rgl.make_sketch(kind, 50, 300, seed) @ x) ** 2 for seed in range(200)]
    assert np.mean(squares) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_large_blocks_are_sketched_in_pieces(kind):
    theta, X = rgl.make_sketch(kind, 20, 40_000, 0), normal(np.random.default_rng(0), (40_000, 40))
    assert_allclose((theta @ X)[:, 7], theta @ X[:, 7], rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_solver_draws_the_same_sketch(kind):
    result = rgl.rgl_gmres(*problem(), sketch=kind, sketch_size=70, rng=5)
    assert (result.sketch, result.sketch_size) == (kind, 70)
    assert_array_equal(result.theta.toarray(), rgl.make_sketch(kind, 70, 200, 5).toarray())


def test_a_huge_dense_sketch_is_refused():
    with pytest.raises(MemoryError, match="sparse"):
        rgl.make_sketch("gaussian", 10**6, 10**8)

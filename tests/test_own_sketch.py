"""A sketch of one's own: as a matrix, an operator, a function, or a function that draws one."""

import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import normal, problem, relative_residual, seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import rgl

FORMS = {
    "operator": aslinearoperator,
    "matvec": lambda T: LinearOperator(T.shape, lambda x: T @ x.reshape(T.shape[1])),
    "function": lambda T: lambda X: T @ X,
}
USES = {
    "rgl_gmres": lambda A, B, theta: rgl.rgl_gmres(A, B, sketch=theta).history[:8],
    "solve": lambda A, B, theta: rgl.solve(A, B, M=None, sketch=theta).history[:8],
    "block": lambda A, B, theta: rgl.block_gmres(A, B, sketch=theta).history[:8],
    "arnoldi": lambda A, B, theta: rgl.rgl_arnoldi(A, B, 5, theta).H,
    "bounds": lambda A, B, theta: rgl.bounds.residual_bounds(A, B, 3, theta).distortion,
    "lyapunov": lambda A, B, theta: rgl.solve_lyapunov(A, B, sketch=theta).history[:8],
    "factored": lambda A, B, x: rgl.solve_lyapunov_factored(A, B, sketch=x, rng=0).history[:8],
}


@pytest.mark.parametrize("use", USES)
@settings(max_examples=6)
@given(seeds, st.sampled_from(list(FORMS)), st.booleans(), st.booleans())
def test_every_form_acts_as_its_matrix(use, seed, form, is_complex, has_complex_theta):
    A, B = problem(70, 2, is_complex, seed, shift=5)
    T = normal(np.random.default_rng(seed), (50, 70), has_complex_theta)
    assert_allclose(USES[use](A, B, FORMS[form](T)), USES[use](A, B, T), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, *FORMS.values()])
def test_a_function_draws_and_draws_again(form):
    (A, B), sizes = problem(300), []

    def mine(size, n, rng):
        sizes.append(size)
        return form(rng.standard_normal((size, n)))

    with warnings.catch_warnings(action="error"):
        result = rgl.rgl_gmres(A, B, sketch=mine, sketch_size=2, rng=0)
    assert (result.converged, result.sketch, sizes) == (True, "mine", [2, 124])
    expected = np.random.default_rng(3).standard_normal((5, 300))
    assert_allclose(rgl.make_sketch(mine, 5, 300, 3).toarray(), expected)


@pytest.mark.parametrize(
    "solver", [rgl.rgl_gmres, partial(rgl.solve, M=None), rgl.solve_lyapunov_factored]
)
def test_a_theta_that_is_replaced_gets_a_warning_at_the_call(solver):
    A, sources = problem(300, shift=3)[0], np.eye(300)[:, -2:]
    with pytest.warns(UserWarning, match="your own sketch was set aside") as caught:
        result = solver(A, sources, sketch=sp.eye_array(40, 300), rng=0)
    assert result.converged
    assert [warning.filename for warning in caught] == [__file__]


def test_a_function_that_is_never_called_gets_a_warning():
    A, B = problem(50)
    with pytest.warns(UserWarning, match="saves nothing"):
        X = rgl.rgl_gmres(A, B, sketch=lambda size, n, rng: 1 / 0).X
    assert relative_residual(A, B, X) <= 1e-8


@pytest.mark.parametrize(
    "sketch", [lambda size, n, rng: np.ones((n, size)), lambda X: X[0], lambda size, n, rng: None]
)
def test_a_bad_one_is_named(sketch):
    with pytest.raises(ValueError, match="sketch"):
        rgl.rgl_gmres(*problem(300), sketch=sketch)

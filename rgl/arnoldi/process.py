"""The Arnoldi process by itself, for those who want the basis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._support import checks
from .._support.checks import Matrix
from .._support.operators import OperatorLike, as_operator
from .._support.runtime import memory
from .._support.team import Team
from ..sketches import Sketch, as_sketch
from .basis import Space, breaks_down
from .frobenius import FrobeniusBasis
from .sketched import SketchedBasis


class ArnoldiRelation(NamedTuple):
    """R0 = beta Q[0] and A Q[j] = sum_i H[i, j] Q[i].

    After k steps Q has shape (k + 1, n, s) and H (k + 1, k). If the process breaks
    down it ends early, and the last block is not a new direction.
    """

    Q: np.ndarray
    H: np.ndarray
    beta: float


def gl_arnoldi(A: OperatorLike, R0: Matrix, steps: int) -> ArnoldiRelation:
    """Build a basis of span(R0, A R0, A² R0, ...) that is orthonormal in trace(X^H Y).

    As with any modified Gram-Schmidt, orthogonality fades as the GMRES residual nears rounding.

    Parameters
    ----------
    A, R0
        The matrix or operator, and the first block.
    steps
        The number of products with A.

    Returns
    -------
    ArnoldiRelation
        The blocks `Q`, the Hessenberg matrix `H` and `beta`, with R0 = beta Q[0].

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> Q, H, beta = rgl.gl_arnoldi(A, B, 5)
    >>> np.allclose(A @ Q[0], H[0, 0] * Q[0] + H[1, 0] * Q[1])
    True
    """
    return _arnoldi(A, R0, steps, None)


def rgl_arnoldi(
    A: OperatorLike, R0: Matrix, steps: int, sketch: Sketch | OperatorLike
) -> ArnoldiRelation:
    """Build a basis whose sketches are orthonormal, by the paper's Algorithm 1.

    Parameters
    ----------
    A, R0, steps
        As for `gl_arnoldi`.
    sketch
        Θ: an l x n matrix or operator, or the result of `make_sketch`.

    Returns
    -------
    ArnoldiRelation
        The blocks `Q`, the Hessenberg matrix `H` and `beta`, with R0 = beta Q[0].

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> theta = rgl.make_sketch("gaussian", 20, 100, rng=0)
    >>> Q = rgl.rgl_arnoldi(A, B, 5, theta).Q
    >>> print(np.linalg.norm(theta @ Q[5]).round(6))
    1.0
    """
    return _arnoldi(A, R0, steps, sketch)


def _arnoldi(
    A: OperatorLike, R0: Matrix, steps: int, sketch: Sketch | OperatorLike | None
) -> ArnoldiRelation:
    steps, R, team = checks.whole_number("steps", steps), checks.block("R0", R0), Team()
    operator = as_operator("A", A, R)
    theta = None if sketch is None else as_sketch(sketch, len(R))
    R = R.astype(np.result_type(R, operator.dtype, theta.dtype if theta else float))
    memory.require((steps + 1) * R.nbytes, f"a basis of {steps} steps", "take fewer steps")
    space = Space(operator, None, steps, R.shape, R.dtype)
    process = (
        SketchedBasis(space, theta, team, R.shape[1]) if theta else FrobeniusBasis(space, team)
    )
    norm = team.norm(R)
    if norm == 0 or (beta := norm * process.start(R, norm)) == 0:
        raise ValueError("R0 and its sketch must not be zero")
    H = np.zeros((steps + 1, steps), R.dtype)
    for j in range(steps):
        H[: j + 2, j] = process.step()
        if breaks_down(H[: j + 2, j]):
            break
    process.finish()
    k = process.steps
    return ArnoldiRelation(process.Q[: k + 1], H[: k + 1, :k], beta)

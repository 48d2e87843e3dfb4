"""Two methods that papers in this field compare with, in their global forms, in NumPy alone.

Like `rgl.textbook`, this file is for reading, copying and changing. It checks no argument.

A and M are matrices, or linear functions of n x s blocks. M is an approximate inverse of A, applied
on the right. The inner product of two blocks is <X, Y> = trace(X^H Y), which is NumPy's `vdot`.

Each solver stops once the true residual has ‖B - AX‖_F <= rtol ‖B‖_F, or after `maxiter` steps. It
returns the best X that it found, and a dict. Its "history" is the residual norm that the method
itself knows after 0, 1, 2, ... steps. Its "products" count the columns that A was applied to.
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.linalg import lstsq, norm

Function = Callable[[np.ndarray], np.ndarray]
Solution = tuple[np.ndarray, dict[str, Any]]
# Before each step and after the last: the method's residual norm, and a function that forms Y.
Steps = Iterator[tuple[float, Callable[[], np.ndarray]]]
BREAKDOWN = 1e-13  # an inner product this small, beside the norms, is only rounding error


def gl_sgmres(
    A: Any,
    B: np.ndarray,
    X0: np.ndarray | None = None,
    *,
    rtol: float = 1e-8,
    M: Any = None,
    maxiter: int | None = None,
    restart: int = 30,
    window: int = 4,
    select: bool = False,
    sketch_size: int | None = None,
    theta: Any = None,
    rng: Any = None,
) -> Solution:
    """Sketched GMRES: minimise ‖Θ(B - AX)‖_F over a basis that is cheap, and not orthogonal.

    Parameters
    ----------
    window
        Each new block is made orthogonal to this many earlier ones only (Nakatsukasa and Tropp,
        SIAM J. Matrix Anal. Appl. 45, 2024).
    select
        Fit the new block by all earlier ones in the sketch, and subtract the `window` largest terms
        (Güttel and Simunec, SIAM J. Sci. Comput. 46, 2024).
    theta, sketch_size, rng
        Unless `theta` is given, Θ is Gaussian, by default with 4 (restart + 1) rows.

    Returns
    -------
    X, dict

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> X, info = rgl.baselines.gl_sgmres(A, B, rng=0)
    >>> np.allclose(A @ X, B, atol=1e-7)
    True
    """
    if theta is None:
        size = sketch_size or 4 * (restart + 1)
        theta = np.random.default_rng(rng).normal(0, size**-0.5, (len(B), size)).T

    def cycle(A: Function, R: np.ndarray) -> Steps:
        def combination() -> np.ndarray:
            return sum((z[j] * V[j] for j in range(len(z))), 0 * R)

        first = _times(theta, R).ravel()
        V, S, z = [R / norm(R)], [first / norm(R)], np.zeros(0)  # S_j = vec(Θ V_j)
        images = []  # vec(Θ A V_j)
        yield float(norm(first)), combination
        for j in range(restart):
            W = A(V[j])
            images.append(Z := _times(theta, W).ravel())
            z = lstsq(np.transpose(images), first)[0]  # min ‖Θ(R - A sum z_j V_j)‖
            yield float(norm(first - z @ images)), combination

            size = norm(W)
            fit = lstsq(np.transpose(S), Z)[0] if select else np.arange(j + 1)
            for i in np.argsort(abs(fit))[max(j + 1 - window, 0) :]:
                h = fit[i] if select else np.vdot(V[i], W)
                W, Z = W - h * V[i], Z - h * S[i]
            length = norm(Z) if select else norm(W)
            if not length > 1e-14 * size:  # the space has stopped growing
                return
            V.append(W / length)
            S.append(Z / length)

    return _solved(cycle, A, B, X0, rtol, M, maxiter)


def gl_bicgstab(
    A: Any,
    B: np.ndarray,
    X0: np.ndarray | None = None,
    *,
    rtol: float = 1e-8,
    M: Any = None,
    maxiter: int | None = None,
) -> Solution:
    """Global BiCGSTAB (Jbilou, Sadok and Tinzefte, Electron. Trans. Numer. Anal. 20, 2005).

    It keeps no basis, and a step takes two products. After a breakdown it starts again.

    Parameters
    ----------
    A, B, X0, rtol, M, maxiter
        As the top of this file describes.

    Returns
    -------
    X, dict

    Examples
    --------
    >>> A, B = rgl.problems.lyapunov_operator(10), np.eye(100, 2)
    >>> X, info = rgl.baselines.gl_bicgstab(A, B)
    >>> np.allclose(A @ X, B, atol=1e-7)
    True
    """

    def cycle(A: Function, R: np.ndarray) -> Steps:
        Y, P, shadow, rho = 0 * R, R, R, np.vdot(R, R)
        yield float(norm(R)), Y.copy
        while (pivot := np.vdot(shadow, V := A(P))) != 0:
            alpha = rho / pivot  # a step of BiCG, which leaves S orthogonal to the shadow
            S = R - alpha * V
            T = A(S)
            omega = np.vdot(T, S) / (np.vdot(T, T) or 1)  # and one that minimises ‖S - ω A S‖
            Y, R = Y + alpha * P + omega * S, S - omega * T
            yield float(norm(R)), Y.copy

            previous, rho = rho, np.vdot(shadow, R)
            if abs(rho) <= BREAKDOWN * norm(shadow) * norm(R) or omega == 0:
                return
            P = R + (rho / previous) * (alpha / omega) * (P - omega * V)

    return _solved(cycle, A, B, X0, rtol, M, maxiter)


def _times(operator: Any, X: np.ndarray) -> np.ndarray:
    """A function may overwrite its argument or reuse its output, so both are copied."""
    if operator is None:
        return X
    return np.array(operator(X.copy())) if callable(operator) else operator @ X


def _solved(
    cycle: Callable[[Function, np.ndarray], Steps],
    A: Any,
    B: np.ndarray,
    X0: np.ndarray | None,
    rtol: float,
    M: Any,
    maxiter: int | None,
) -> Solution:
    """Each cycle solves A M Y = R as far as it can. Then X gains M Y, and R is formed anew."""
    told: dict[str, Any] = {"history": [], "products": 0}

    def product(X: np.ndarray) -> np.ndarray:
        told["products"] += X.size // len(X)
        return _times(A, X)

    def corrected(form: Callable[[], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        return (new := X + _times(M, form())), B - product(new)

    X, R = (0.0 * B, 1.0 * B) if X0 is None or not B.any() else (1.0 * X0, B - product(X0))
    goal, history, most = rtol * norm(B), told["history"], 10_000 if maxiter is None else maxiter
    best = X, R
    while norm(R) > goal and len(history[1:]) < most:
        steps = cycle(lambda Y: product(_times(M, Y)), R)
        first, form = next(steps)
        history += [] if history else [first]
        before, least, best_form = len(history), first, None
        for estimate, form in steps:
            history.append(estimate)
            if estimate < least:
                least, best_form = estimate, form
            if not estimate > first * goal / norm(R) or len(history) > most:
                break
        if len(history) == before:  # it broke down at once, and would again
            break
        earlier = [corrected(best_form)] if best_form and best_form is not form else []
        X, R = corrected(form)
        best = min([best, *earlier, (X, R)], key=lambda pair: norm(pair[1]))

    if rtol > 0 and not norm(best[1]) <= goal:
        warnings.warn("no convergence: the residual is above the tolerance", stacklevel=3)
    return best[0], told | {"history": np.array(history or [norm(R)])}

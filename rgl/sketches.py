"""Sketching matrices Θ, of shape l x n, scaled so that E ‖Θx‖² = ‖x‖²."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from . import checks
from .checks import Matrix
from .kernels import Csr, dense_sketch, subsampled_hadamard
from .operators import apply_to_any
from .runtime import memory

__all__ = ["KINDS", "Sketch", "make_sketch"]

NONZEROS = 4  # in each column of a sparse sign sketch

Apply = Callable[[np.ndarray, np.ndarray], None]  # (X, out): out = Θ X


@dataclass(frozen=True, eq=False)
class Sketch:
    """Θ, with ``Θ @ X`` and ``Θ.toarray()``. Get one from `make_sketch`."""

    kind: str
    shape: tuple[int, int]
    apply: Apply = field(repr=False)
    dtype: np.dtype = field(default=np.dtype(float), repr=False)

    def __matmul__(self, X: Matrix) -> np.ndarray:
        return apply_to_any(self, X)

    def toarray(self) -> np.ndarray:
        n = self.shape[1]
        return np.hstack([self @ np.eye(n, min(256, n - c), -c) for c in range(0, n, 256)])


SketchLike: TypeAlias = str | Sketch | Matrix  # one of KINDS, or Θ itself


def _signs(rng: np.random.Generator, shape: tuple[int, ...], size: float) -> np.ndarray:
    return np.where(rng.integers(2, size=shape, dtype=bool), size, -size)


def _gaussian(size: int, n: int, rng: np.random.Generator) -> Apply:
    return partial(dense_sketch, rng.normal(scale=size**-0.5, size=(n, size)))


def _rademacher(size: int, n: int, rng: np.random.Generator) -> Apply:
    return partial(dense_sketch, _signs(rng, (n, size), size**-0.5))


def _srht(size: int, n: int, rng: np.random.Generator) -> Apply:
    """Random signs, the Hadamard transform of the next power of two, random rows."""
    rows = rng.choice(2 ** (max(n, size) - 1).bit_length(), size, replace=False)
    return partial(subsampled_hadamard, _signs(rng, (n,), size**-0.5), rows)


def _sparse(size: int, n: int, rng: np.random.Generator) -> Apply:
    """The rows form a few bands, and each column has one random sign in each band."""
    count = min(NONZEROS, size)
    edges = np.arange(count + 1) * size // count
    index = sp.get_index_dtype(maxval=n * count)
    rows = rng.integers(edges[:-1], edges[1:], size=(n, count)).astype(index)
    values = _signs(rng, (n * count,), count**-0.5)
    starts = np.arange(n + 1, dtype=index) * count
    return Csr(sp.csr_array((values, rows.ravel(), starts), shape=(n, size))).transposed_product


_BUILDERS = {"gaussian": _gaussian, "rademacher": _rademacher, "srht": _srht, "sparse": _sparse}
KINDS = tuple(_BUILDERS)
DEFAULT_KIND = "sparse"


def make_sketch(kind: str, size: int, n: int, rng: checks.Seed = None) -> Sketch:
    """Draw a `size` x `n` sketch: "gaussian", "rademacher", "srht" or "sparse".

    It is the Θ that `rgl_gmres` draws for the same kind, size and seed.
    """
    checks.one_of("sketch", kind, KINDS)
    size, n = checks.whole_number("sketch_size", size, 1), checks.whole_number("n", n, 1)
    if kind in ("gaussian", "rademacher"):
        memory.require(9 * size * n, f"a dense {size} x {n} sketch", 'use sketch="sparse"')
    return Sketch(kind, (size, n), _BUILDERS[kind](size, n, checks.generator(rng)))


def as_sketch(theta: SketchLike, n: int) -> Sketch:
    """Check and wrap the user's l x n matrix."""
    if isinstance(theta, str):
        raise ValueError(f"sketch must be a matrix here: draw one with make_sketch({theta!r}, ...)")
    if not isinstance(theta, Sketch):
        T = checks.matrix("sketch", theta).T
        apply = Csr(T).transposed_product if sp.issparse(T) else partial(dense_sketch, T)
        theta = Sketch("custom", T.shape[::-1], apply, T.dtype)
    if theta.shape[1] != n or theta.shape[0] == 0:
        raise ValueError(f"sketch must have shape (l, {n}) with l > 0, not {theta.shape}")
    return theta


def safe_size(steps: int) -> int:
    """A size that embeds a Krylov space of `steps` steps even if its blocks have rank one."""
    return max(4 * (steps + 1), 64)

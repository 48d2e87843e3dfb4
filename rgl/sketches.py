"""Sketching matrices Θ, of shape l x n, scaled so that E ‖Θx‖² = ‖x‖²."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from ._support import checks
from ._support.checks import Matrix
from ._support.kernels import Csr, dense_sketch, subsampled_hadamard
from ._support.operators import (
    ForeignOperator,
    OperatorLike,
    apply_to_any,
    from_matvec,
    is_function,
    is_operator,
)
from ._support.runtime import diagnostics, memory

__all__ = ["KINDS", "Sketch", "make_sketch"]

NONZEROS = 4  # in each column of a sparse sign sketch
FIXED = "Θ must be one fixed linear map"

Draw = Callable[[int, int, Generator], Any]  # (size, n, rng) -> Θ
Apply = Callable[[np.ndarray, np.ndarray], object]  # (X, out): out = Θ X


@dataclass(frozen=True, eq=False)
class Sketch:
    """Θ, with ``Θ @ X`` and ``Θ.toarray()``. Get one from `make_sketch`."""

    kind: str
    shape: tuple[int, int]
    apply: Apply = field(repr=False)
    dtype: np.dtype = field(default=np.dtype(float), repr=False)
    draw: Draw | None = field(default=None, repr=False)  # the user's function that it came from

    def __matmul__(self, X: Matrix) -> np.ndarray:
        return apply_to_any(self, X)

    def toarray(self) -> np.ndarray:
        n = self.shape[1]
        return np.hstack([self @ np.eye(n, min(256, n - c), -c) for c in range(0, n, 256)])


SketchLike: TypeAlias = str | Draw | Sketch | OperatorLike  # how to draw Θ, or Θ itself


def _signs(rng: Generator, shape: tuple[int, ...], size: float) -> np.ndarray:
    return np.where(rng.integers(2, size=shape, dtype=bool), size, -size)


def _gaussian(size: int, n: int, rng: Generator) -> Apply:
    return partial(dense_sketch, rng.normal(scale=size**-0.5, size=(n, size)))


def _rademacher(size: int, n: int, rng: Generator) -> Apply:
    return partial(dense_sketch, _signs(rng, (n, size), size**-0.5))


def _srht(size: int, n: int, rng: Generator) -> Apply:
    """Random signs, the Hadamard transform of the next power of two, random rows."""
    rows = rng.choice(2 ** (max(n, size) - 1).bit_length(), size, replace=False)
    return partial(subsampled_hadamard, _signs(rng, (n,), size**-0.5), rows)


def _sparse(size: int, n: int, rng: Generator) -> Apply:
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


def make_sketch(kind: str | Draw, size: int, n: int, rng: checks.Seed = None) -> Sketch:
    """Draw a `size` x `n` sketch: "gaussian", "rademacher", "srht", "sparse", or one of your own.

    Your own is a function ``(size, n, rng)``. It returns a matrix, an operator, or a function from
    a block X to ΘX. The result is the Θ that `rgl_gmres` draws for the same kind, size and seed.
    """
    size, n = checks.whole_number("sketch_size", size, 1), checks.whole_number("n", n, 1)
    if not isinstance(kind, str) and is_recipe(kind):
        try:
            drawn = kind(size, n, checks.generator(rng))
        except (AttributeError, TypeError) as error:
            words = f"{name_of(kind)}(size, n, rng) failed ({error}). It must return Θ, and {FIXED}"
            raise ValueError(words) from error
        return replace(as_sketch(drawn, n), kind=name_of(kind), draw=kind)
    kind = checks.one_of("sketch", kind, KINDS)
    if kind in ("gaussian", "rademacher"):
        memory.require(9 * size * n, f"a dense {size} x {n} sketch", 'use sketch="sparse"')
    return Sketch(kind, (size, n), _BUILDERS[kind](size, n, checks.generator(rng)))


def is_recipe(sketch: Any) -> bool:
    """Is it a kind or a function that draws Θ, and not Θ itself? That would take one argument."""
    if isinstance(sketch, str) or not is_function(sketch):
        return isinstance(sketch, str)
    try:
        checks.signature(sketch).bind("X")
    except TypeError:
        return True
    except ValueError:  # a compiled function may not tell
        pass
    return False


def name_of(function: Any) -> str:
    """A `partial` goes by the name of its function, and a name by itself."""
    if isinstance(function, str):
        return function
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", type(function).__name__))


def as_sketch(theta: Any, n: int) -> Sketch:
    """Check and wrap the user's Θ: an l x n matrix, an operator or a function of blocks."""
    if is_recipe(theta):
        shown = repr(theta) if isinstance(theta, str) else name_of(theta)
        raise ValueError(f"sketch must be Θ itself here: draw one with make_sketch({shown}, ...)")
    if is_operator(theta) or callable(theta):
        operator = from_matvec("sketch", theta) if is_operator(theta) else _from_function(theta, n)
        theta = Sketch("custom", operator.shape, operator.apply, operator.dtype)
        _check_fixed(theta)
    elif not isinstance(theta, Sketch):
        T = checks.matrix("sketch", theta).T
        apply = Csr(T).transposed_product if sp.issparse(T) else partial(dense_sketch, T)
        theta = Sketch("custom", T.shape[::-1], apply, T.dtype)
    if theta.shape[1] != n or theta.shape[0] == 0:
        raise ValueError(f"sketch must have shape (l, {n}) with l > 0, not {theta.shape}")
    return theta


def _check_fixed(theta: Sketch) -> None:
    X = np.random.default_rng(0).standard_normal((theta.shape[1], 2))
    first, second = theta @ X, theta @ (2 * X)
    if np.linalg.norm(second - 2 * first) > 1e-3 * np.linalg.norm(second):
        raise ValueError(f"sketch changes from call to call, but {FIXED}: draw it once, beforehand")


def _from_function(function: Callable[[np.ndarray], Any], n: int) -> ForeignOperator:
    image = np.asarray(function(np.zeros((n, 2))))  # which tells l, and whether Θ is complex
    if image.ndim != 2 or image.shape[1] != 2:
        raise ValueError(f"sketch turned a block of shape {(n, 2)} into {image.shape}, not (l, 2)")
    return ForeignOperator("sketch", function, n, image.dtype, by_columns=True, rows=len(image))


@dataclass(frozen=True)
class Sketching:
    """The Θ that a solve uses, and how it gets another. None stands for exact inner products.

    One who brings a sketch wants to know how that sketch does, and is warned if it is set aside.
    """

    theta: Sketch | None
    rng: Generator
    is_users: bool  # Θ, or the function that drew it
    changes: int = 0

    @classmethod
    def first(
        cls, sketch: Any, size: int | None, usual: int, n: int, rng: Generator, repair: bool
    ) -> Self:
        """A sketch that has still to be drawn has that `size`, or else the `usual` one."""
        if sketch is None or not is_recipe(sketch):
            return cls(None if sketch is None else as_sketch(sketch, n), rng, sketch is not None)
        is_users = not isinstance(sketch, str)
        if (size or usual) < n or (n and not repair):
            return cls(make_sketch(sketch, size or usual, n, rng), rng, is_users)
        if is_users:
            warn_of_replacement(saves_nothing(size or usual, n))
        else:
            checks.one_of("sketch", sketch, KINDS)
        was_asked_for = is_users or size is not None
        return cls(None, rng, False, changes=int(was_asked_for))

    @property
    def next_kind(self) -> str | Draw:
        return (self.theta and self.theta.draw) or DEFAULT_KIND

    def replaced(self, size: int | None, why: str) -> Self:
        """With a new Θ of that size, or with none if it would save nothing."""
        assert self.theta is not None
        n, theta = self.theta.shape[1], None
        if size is not None and size < n:
            theta = make_sketch(self.next_kind, size, n, self.rng)
        is_users = theta is not None and theta.draw is not None
        if self.is_users and not is_users:
            warn_of_replacement(why)
        return replace(self, theta=theta, is_users=is_users, changes=self.changes + 1)


def saves_nothing(size: int, n: int) -> str:
    return f"A sketch of size {size} saves nothing at n = {n}: Θ = I."


def warn_of_replacement(why: str) -> None:
    diagnostics.warn(UserWarning(f"your own sketch was set aside. {why}"))


def safe_size(steps: int) -> int:
    """A size that embeds a Krylov space of `steps` steps even if its blocks have rank one."""
    return max(4 * (steps + 1), 64)

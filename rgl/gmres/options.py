"""The settings of one run of the restart loop."""

from dataclasses import dataclass
from typing import Self, TypedDict

import numpy as np

from .._support import checks
from .._support.runtime.monitor import Callback
from ..sketches import SketchLike
from .preconditioning import PreconditionerLike


class SharedKeywords(TypedDict, total=False):
    """The options of `rgl_gmres` that other solvers take as ``**options``."""

    rtol: float
    atol: float
    restart: int | None
    maxiter: int | None
    M: PreconditionerLike
    callback: Callback | None
    record_true_residuals: bool
    progress: bool
    flexible: bool
    sketch: SketchLike
    sketch_size: int | None
    rng: checks.Seed
    orthogonalise: str


@dataclass(frozen=True, kw_only=True)
class Options:
    rtol: float = 1e-8
    atol: float | np.ndarray = 0.0  # a number, or one for each column
    restart: int = 30
    maxiter: int | None = None
    sketch: SketchLike | None = None  # None is Gl-GMRES
    sketch_size: int | None = None
    stop: str = "true"
    repair: bool = True
    rng: checks.Seed = None
    orthogonalise: str = "auto"
    flexible: bool = False
    block: bool = False
    each_column: bool = False
    single: bool = False  # run the cycles in single precision
    least_gain: float = 1e-8  # a cycle that lowers the residual by a smaller fraction has stalled

    def checked(self) -> Self:
        checks.tolerance("rtol", self.rtol)
        checks.tolerance("atol", self.atol)
        checks.whole_number("restart", self.restart, 1)
        checks.one_of("stop", self.stop, ("true", "sketched"))
        checks.one_of("orthogonalise", self.orthogonalise, ("auto", "lazy", "full"))
        for name in "flexible", "repair":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}")
        if self.maxiter is not None:
            checks.whole_number("maxiter", self.maxiter)
        return self

    @property
    def may_replace_sketch(self) -> bool:
        return self.stop == "true" and bool(self.repair)

    @property
    def is_lazy(self) -> bool:
        """Is the basis lazy? By default it is, unless Θ is kept as in the paper, or M varies."""
        if self.orthogonalise == "auto":
            return self.may_replace_sketch and not self.flexible
        return self.orthogonalise == "lazy"

    def step_limit(self, n: int) -> int:
        return max(10 * n, 10_000) if self.maxiter is None else int(self.maxiter)

"""The options of `solve` and `Solver`, checked once."""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..._support import checks
from ..._support.runtime.monitor import Callback
from ...gmres.options import Options, SharedKeywords
from ...gmres.preconditioning import PreconditionerLike
from ...sketches import DEFAULT_KIND, KINDS, SketchLike, as_sketch, is_recipe, safe_size
from ..preconditioners import NAMES
from . import tuning
from .choice import Constraints

METHODS = ("auto", "rgl", "gl", "block")


class Keywords(SharedKeywords, total=False):
    """As in `rgl.solve`."""

    method: str
    precision: str


@dataclass(frozen=True)
class Settings:
    rtol: float = 1e-8
    atol: float = 0.0
    M: PreconditionerLike = "auto"
    method: str = "auto"
    restart: int | None = None
    maxiter: int | None = None
    sketch: SketchLike = DEFAULT_KIND
    sketch_size: int | None = None
    precision: str = "auto"
    rng: checks.Seed = None
    callback: Callback | None = None
    record_true_residuals: bool = False
    progress: bool = False
    flexible: bool = False
    orthogonalise: str = "auto"

    def overridden(self, keywords: Any) -> Self:
        if unknown := keywords.keys() - vars(self):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        settings = replace(self, **keywords)
        settings.options().checked()
        checks.one_of("method", settings.method, METHODS)
        checks.one_of("precision", settings.precision, ("auto", "double"))
        if isinstance(settings.M, str) and settings.M != "auto":
            checks.one_of("M", settings.M, NAMES)
        if isinstance(settings.sketch, str):
            checks.one_of("sketch", settings.sketch, KINDS)
        if settings.sketch_size is not None:
            checks.whole_number("sketch_size", settings.sketch_size, 1)
        return settings

    @property
    def wants_sketch(self) -> bool:
        is_default = isinstance(self.sketch, str) and self.sketch == DEFAULT_KIND
        has_said_which = not is_default or self.sketch_size is not None
        return self.method == "rgl" or (self.method != "gl" and has_said_which)

    @property
    def constraints(self) -> Constraints:
        return Constraints(
            M=self.M if isinstance(self.M, str) else "given",
            may_choose_block=self.method == "auto" and not (self.wants_sketch or self.flexible),
            may_use_single=self.precision == "auto",
            is_block=self.method == "block",
        )

    def options(self) -> Options:
        """Return the options for the restart loop."""
        return Options(
            rtol=self.rtol,
            atol=self.atol,
            restart=tuning.RESTART if self.restart is None else self.restart,
            maxiter=self.maxiter,
            sketch_size=self.sketch_size,
            rng=self.rng,
            flexible=self.flexible,
            orthogonalise=self.orthogonalise,
            block=self.method == "block",
            each_column=True,
        )

    def options_for(self, n: int) -> Options:
        """Return those options, with a sketch if the user wants one or it saves time at this n."""
        options = replace(self.options(), rng=checks.generator(self.rng))
        sketch = self.sketch if is_recipe(self.sketch) else as_sketch(self.sketch, n)
        pays = self.method == "auto" and n >= tuning.SKETCH_FROM * safe_size(options.restart)
        return replace(options, sketch=sketch if self.wants_sketch or pays else None)

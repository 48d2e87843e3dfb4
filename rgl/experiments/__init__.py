"""`compare`, and what the notebooks are built from: parameters, sweeps, tables and sliders."""

from typing import TYPE_CHECKING

from .._support.runtime.lazy import loader as _loader

if TYPE_CHECKING:
    from .notebook.frame import begin
    from .notebook.parameters import Between
    from .notebook.widgets import explore, sliders
    from .paper.sources import cavity_source, model_source
    from .paper.sweeps import linear_sweep, lyapunov_sweep
    from .paper.tables import paper_table
    from .workbench.comparison import compare
    from .workbench.latex import to_latex
    from .workbench.problems import Lyapunov
    from .workbench.store import stored_rows

_HOMES = {
    "Between": "notebook.parameters",
    "Lyapunov": "workbench.problems",
    "begin": "notebook.frame",
    "cavity_source": "paper.sources",
    "compare": "workbench.comparison",
    "explore": "notebook.widgets",
    "linear_sweep": "paper.sweeps",
    "lyapunov_sweep": "paper.sweeps",
    "model_source": "paper.sources",
    "paper_table": "paper.tables",
    "sliders": "notebook.widgets",
    "stored_rows": "workbench.store",
    "to_latex": "workbench.latex",
}
__all__ = [*_HOMES]
__getattr__ = _loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

"""`compare`, and what the notebooks are built from: parameters, sweeps, tables and sliders."""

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

__all__ = [
    "Between",
    "Lyapunov",
    "begin",
    "cavity_source",
    "compare",
    "explore",
    "linear_sweep",
    "lyapunov_sweep",
    "model_source",
    "paper_table",
    "sliders",
    "stored_rows",
    "to_latex",
]

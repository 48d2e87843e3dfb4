"""`compare`, and what the notebooks are built from: parameters, sweeps, tables and sliders."""

from .notebook.frame import begin
from .notebook.output import Output
from .notebook.parameters import Between, as_written, coerce, read_parameters
from .notebook.showing import describe_figures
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
    "Output",
    "as_written",
    "begin",
    "cavity_source",
    "coerce",
    "compare",
    "describe_figures",
    "explore",
    "linear_sweep",
    "lyapunov_sweep",
    "model_source",
    "paper_table",
    "read_parameters",
    "sliders",
    "stored_rows",
    "to_latex",
]

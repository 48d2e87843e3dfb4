"""`compare`, and what the notebooks are built from: parameters, sweeps, tables and sliders."""

from .comparison import compare
from .latex import to_latex
from .output import Output
from .parameters import Between, as_written, coerce, read_parameters
from .showing import describe_figures
from .sources import cavity_source, model_source
from .store import stored_rows
from .sweeps import linear_sweep, lyapunov_sweep
from .tables import paper_table
from .widgets import explore, sliders

__all__ = [
    "Between",
    "Output",
    "as_written",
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

"""About how long the paper-scale jobs will take here: our times, scaled to this machine."""

import numpy as np

from ... import problems
from ..._support.runtime import diagnostics
from ...gmres import gl_gmres
from ..paper.step_costs import step_seconds
from .runner import Job

# The times that the manual gives, and that of a step of Gl-GMRES on Example 2 on the same machine.
MINUTES = {
    "table2": 65,
    "table3": 60,
    "table4": 4,
    "table5": 20,
    "false_convergence": 2,
    "dense_lyapunov": 13,
}
COLUMNS, STEP_SECONDS = 50, 0.0127


def minutes(jobs: list[Job]) -> float:
    """If none of their rows is stored yet."""
    ours = sum(MINUTES.get(job.name, 0) for job in jobs)
    return ours and ours * _slowness()


def _slowness() -> float:
    A = problems.convection_diffusion()
    with diagnostics.collected():
        return step_seconds(gl_gmres, A, A @ np.ones((A.shape[0], COLUMNS))) / STEP_SECONDS

"""``python -m rgl.experiments.paper.measure FOLDER``: the report's rows that no notebook computes.

Each set goes to the subfolder that it has in ``data``. Rows already there are kept.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import draws, preconditioned, restart_lengths, step_costs

SETS: dict[str, Callable[[Path], object]] = {
    "steps": step_costs.measure,
    "textbook-steps": partial(step_costs.measure, plain=True),
    "lyapunov-times": step_costs.measure_lyapunov,
    "draws": draws.sweep,
    "preconditioned": preconditioned.sweep,
    "restarts": restart_lengths.run,
}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for name, compute in SETS.items():
        print(name, flush=True)
        compute(Path(sys.argv[1]) / name)

"""Where a notebook's cavity comes from."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import problems
from ..io import load_ifiss, read_matrix
from ..runtime.files import bundled


class Cavity(NamedTuple):
    A: Any
    velocity: np.ndarray | None  # u[component, y, x], if the source has it on a uniform grid
    source: str


def cavity_source(
    level: int, viscosity: float = 0.01, lid: str = "leaky", export: str = ""
) -> Cavity:
    """The user's `export` if given, else ours if there is one, else `problems.cavity`."""
    ours = bundled(f"data/ifiss/cavity_level{level}.mat")
    if not export and not (ours.exists() and (viscosity, lid) == (0.01, "leaky")):
        A = problems.cavity(level, viscosity, lid)
        return Cavity(A, problems.cavity_flow(level, viscosity, lid), "computed with scikit-fem")
    path = Path(export) if export else ours
    A, velocity = load_ifiss(path), None
    with suppress(ValueError):  # the export may hold the matrix alone
        m = math.isqrt(A.shape[0] // 2)
        grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, m)] * 2), axis=-1).reshape(-1, 2)
        if np.allclose(read_matrix(path, "xy"), grid):
            velocity = read_matrix(path, "flowsol")[: 2 * m * m].reshape(2, m, m)
    return Cavity(A, velocity, f"{'your' if export else 'the bundled'} IFISS export {path.name}")

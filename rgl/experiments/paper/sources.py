"""Where an experiment's system or control model comes from."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ... import problems
from ..._support.runtime.files import bundled
from ...extras.io import load_ifiss, read_matrix
from ...extras.io.read import names_in
from ...extras.io.variable import Role

SIZES = 20, 50, 100  # the paper's l, in Tables 2 to 4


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


def papers_system(level: int | None, s: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """A, B and X0 as the notebooks draw them: the cavity at that `level`, or else Example 2."""
    rng = np.random.default_rng([0, s])
    if level:
        A = cavity_source(level).A
        solution, X0 = rng.random((2, A.shape[0], s))
        return A, A @ solution, X0
    A = problems.convection_diffusion()
    shape = A.shape[0], s
    return A, rng.standard_normal(shape) + 1j * rng.standard_normal(shape), rng.random(shape)


def model_source(path: str, n0: int) -> tuple[Any, np.ndarray, np.ndarray, Any]:
    """A, B, C and E of E x' = A x + B u, y = C x: from the file, or else a heated plate.

    The plate has n0² temperatures, a heater in each of two corners, and two sensors.
    """
    if not path:
        y, x = np.mgrid[:n0, :n0].reshape(2, -1) / max(n0 - 1, 1)
        centres = (0.2, 0.2), (0.8, 0.2), (0.35, 0.5), (0.7, 0.8)
        spots = np.array([np.exp(-50 * np.hypot(x - a, y - b) ** 2) for a, b in centres])
        sensors = spots[2:] / spots[2:].sum(axis=1, keepdims=True)
        return problems.lyapunov_operator(n0), 1000 * spots[:2].T, sensors, sp.eye_array(n0 * n0)
    A = sp.csr_array(read_matrix(path, "A", square=True))
    n = A.shape[0]
    B, C = (
        sp.csr_array(np.atleast_2d(M) if M.ndim < 2 else M).toarray()
        for M in (read_matrix(path, "B", rows=n).T, read_matrix(path, "C"))
    )
    if C.shape[1] != n:
        raise ValueError(f"{path}: C must have {n} columns, but has shape {C.shape}")
    has_mass = "E" in names_in(path, Role())
    E = read_matrix(path, "E", square=True, rows=n) if has_mass else sp.eye_array(n)
    return A, B.T, C, sp.csr_array(E)


class Described(NamedTuple):
    """A problem together with the labels of its rows, so that rerunning cells cannot mix them."""

    built: Any
    labels: dict[str, Any]


def described(build: Callable[..., Any], **settings: Any) -> Described:
    """Build a problem from its settings. If a file is given, it overrides the other settings."""
    labels = {name: value for name, value in settings.items() if name != "export"}
    export = settings.get("export")
    return Described(build(**settings), {"export": Path(export).name} if export else labels)

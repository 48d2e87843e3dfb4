"""Pictures of a problem."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

from .._support.checks import Matrix
from .figures import figure


def flow(velocity: np.ndarray, title: str = "") -> Figure:
    """Draw a flow's streamlines over its speed.

    Parameters
    ----------
    velocity
        u[component, y, x], on a uniform grid over [-1, 1]².

    Returns
    -------
    Figure

    Examples
    --------
    >>> figure = rgl.plots.flow(rgl.problems.cavity_flow(3))
    """
    fig, ax = figure()
    points = np.linspace(-1, 1, velocity.shape[-1])
    speed = ax.pcolormesh(points, points, np.hypot(*velocity), cmap="cividis", shading="gouraud")
    ax.streamplot(
        points, points, *velocity, color="white", linewidth=0.6, density=1.1, arrowsize=0.7
    )
    ax.set(xlabel="$x$", ylabel="$y$", aspect=1, xlim=(-1, 1), ylim=(-1, 1))
    ax.set_title(title, parse_math=False)
    ax.locator_params(nbins=4)
    ax.grid(False)
    fig.colorbar(speed, label="speed")
    return fig


def sparsity(A: Matrix, title: str = "") -> Figure:
    """Draw where a matrix has nonzeros, binned so that any size draws quickly.

    Parameters
    ----------
    A
        A sparse or dense matrix.

    Returns
    -------
    Figure

    Examples
    --------
    >>> figure = rgl.plots.sparsity(rgl.problems.cavity(3))
    """
    fig, ax = figure()
    entries = sp.coo_array(A)
    m, n = entries.shape
    rows, columns = entries.nonzero()
    counts = np.histogram2d(rows, columns, (min(m, 300), min(n, 300)), [(0, m), (0, n)])[0]
    ax.imshow(counts > 0, cmap="Greys", vmin=0, extent=(0, n, m, 0), interpolation="nearest")
    ax.set_aspect("equal" if 0.1 < m / n < 10 else "auto")
    ax.set(xlabel="column", ylabel="row")
    ax.set_title(title, parse_math=False)
    return fig

"""Example 1: the lid-driven cavity, as IFISS 3.7 sets it up."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import checks
from .._support.runtime import memory
from .._support.runtime.files import atomic, user_cache
from .._support.runtime.notice import progress_bar

LIDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "leaky": np.ones_like,
    "tight": lambda x: abs(x) < 1,
    "regularised": lambda x: 1 - x**4,
}
COARSEST = 4  # finer levels start from the level below
CACHED_FROM = 6
CACHE_VERSION = 1


def cavity(
    level: int, viscosity: float = 0.01, lid: str = "leaky", *, progress: bool = True
) -> sp.csr_array:
    """IFISS's ``Anst``: the velocity block at the steady flow, of order 2 (2^level + 1)².

    `lid` is "leaky", "tight" or "regularised". See `cavity_flow` for the cache.
    """
    from .navier_stokes import Discretisation  # scikit-fem is slow to import

    flow = cavity_flow(level, viscosity, lid, progress=progress)
    return Discretisation(level, viscosity).velocity_block(flow)


def cavity_flow(
    level: int, viscosity: float = 0.01, lid: str = "leaky", *, progress: bool = True
) -> np.ndarray:
    """The steady velocity u[component, y, x] on a uniform grid over [-1, 1]².

    From level 6 on it is kept in the user's cache folder, or in ``$RGL_CACHE``.
    A damaged entry is built again. At viscosity 1/500, levels 2 and 3 are too coarse for the
    nonlinear iteration to converge reliably, and raise a ValueError when it does not.
    A solve of more than a few seconds shows its progress.
    """
    level, lid = checks.whole_number("level", level, 2), checks.one_of("lid", lid, LIDS)
    if (viscosity := checks.real_number("viscosity", viscosity)) <= 0:
        raise ValueError(f"viscosity must be positive, not {viscosity}")
    memory.require(3e4 * 4.0 ** min(level, 99), f"level {level}", "take a lower level")
    layout = "cavity, {desc}: {n} nonlinear steps [{elapsed}]"
    with progress_bar(disable=not progress, delay=3, bar_format=layout) as bar:
        return _flow(level, viscosity, lid, bar)


def _flow(level: int, viscosity: float, lid: str, bar: Any) -> np.ndarray:
    from .navier_stokes import Discretisation

    m, key = 2**level + 1, f"cavity-v{CACHE_VERSION}-{level}-{viscosity!r}-{lid}"
    path = (folder := user_cache()) and folder / f"{key}.npz"
    if path is not None:
        # A missing or damaged entry is built again. The zip format's checksum finds the damage.
        with suppress(Exception), path.open("rb") as stream:
            stored = np.load(stream, allow_pickle=False)
            if stored["key"] == key and (u := stored["u"]).shape == (2, m, m):
                return u

    u = np.zeros((2, m, m))
    if level > COARSEST:
        coarse = _flow(level - 1, viscosity, lid, bar)
        u[:, 1:-1, 1:-1] = _refine(_refine(coarse).mT).mT[:, 1:-1, 1:-1]
    u[0, -1] = LIDS[lid](np.linspace(-1, 1, m))
    bar.set_description_str(f"level {level}", refresh=False)
    u = Discretisation(level, viscosity).solve(u, bar.update)

    if level >= CACHED_FROM and path is not None:
        with suppress(OSError):  # a cache that cannot be written costs only time
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as entry:
                np.savez(entry, key=key, u=u)
    return u


def _refine(u: np.ndarray) -> np.ndarray:
    """Piecewise quadratic interpolation to half the spacing, along the last axis."""
    left, middle, right = u[..., :-1:2], u[..., 1::2], u[..., 2::2]
    fine = np.empty((*u.shape[:-1], 2 * u.shape[-1] - 1))
    fine[..., ::2] = u
    fine[..., 1::4] = (3 * left + 6 * middle - right) / 8
    fine[..., 3::4] = (3 * right + 6 * middle - left) / 8
    return fine

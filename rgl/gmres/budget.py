"""Working out how many steps of a basis fit in memory."""

import platform

import numpy as np

from .._support.runtime import memory
from .._support.team import Team

WORK_BLOCKS = 5  # X, the trial X, R, M's output, and the basis's extra block


def steps_that_fit(
    block: int, step: float, restart: int, is_unrestarted: bool, team: Team, advice: str
) -> int:
    """Return how many steps a cycle may take, or raise MemoryError if `restart` does not fit.

    An unrestarted solve may go as far as fits. `block` is this rank's bytes in X, and `step` its
    bytes for one step of the basis.
    """
    here = platform.node()
    neighbours = [sizes for node, *sizes in team.gather((here, block, step)) if node == here]
    fixed, step = np.sum(neighbours, axis=0, dtype=float) * [WORK_BLOCKS, 1]
    free = memory.available()
    fits = min(team.gather(int((0.95 * free - fixed) // max(step, 1))))
    if fits < (1 if is_unrestarted else restart):
        need = memory.in_words(fixed + restart * step)
        remedy = f"restart={max(int(0.9 * fits), 1)} fits" if fits > 0 else "no restart fits"
        raise MemoryError(
            f"restart={restart} needs {need}, but {memory.in_words(free)} is free; {remedy}{advice}"
        )
    return min(fits, restart)

"""Other last bits in the suite's inputs, to stand in for the rounding of other processors.

With ``$RGL_LAST_BITS`` set to a seed, each matrix and block changes by up to a unit in the last
place on its way into `rgl`, and so do the generators' matrices, for the tests that hide them in an
operator. The new bits are a function of the old value, so that symmetry and repeated entries are
kept, and a second change is none. A test with the mark `own_bits` is spared.
"""

import functools
import os
import sys

import numpy as np
import scipy.sparse as sp

import rgl
from rgl._support import checks
from rgl._support.kernels import read_only

ONE = np.uint64(1)
EXACT = np.uint64(2**32 - 2)  # a number without these bits, such as 4 or 0.5, was never rounded

seed = None  # that is in force


def jittered(values, seed, keeps_exact=True):
    """A copy of a matrix or an array."""
    if sp.issparse(values):
        A = values.copy()
        A.data = jittered(A.data, seed, keeps_exact)
        return A
    bits = np.array(values, order="C").view(np.uint64)
    size = bits << ONE >> ONE >> ONE  # with neither its sign nor its last bit
    odd = np.random.default_rng(seed).integers(2**64, dtype=np.uint64) | ONE
    last = (size ^ size >> np.uint64(29)) * odd >> np.uint64(63)
    is_kept = (bits & EXACT == 0) if keeps_exact else (size == 0)
    return np.where(is_kept, bits, bits & ~ONE | last).view(values.dtype)


def _changing(function, change):
    @functools.wraps(function)
    def changed(*args, **options):
        value = function(*args, **options)
        return value if seed is None else change(value)

    return changed


def install():
    global seed
    seed, matrix = int(os.environ["RGL_LAST_BITS"]), checks.matrix
    checks.block = _changing(checks.block, lambda B: read_only(jittered(B, seed, False)))
    checks.matrix = _changing(matrix, lambda A: matrix("A", jittered(A, seed)))
    for name in "cavity", "convection_diffusion", "convection_diffusion_3d", "lyapunov_operator":
        generator = getattr(rgl.problems, name)
        setattr(rgl.problems, name, _changing(generator, lambda A: jittered(A, seed)))


if __name__ == "__main__":  # as the start-up file of a notebook's kernel
    sys.path.append(os.path.dirname(os.environ["PYTHONSTARTUP"]))
    import last_bits

    last_bits.install()

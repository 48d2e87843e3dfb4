"""Other last bits in the suite's inputs, to stand in for the rounding of other processors.

With ``$RGL_LAST_BITS`` set to a seed, each matrix and block changes by a few units in the last
place on its way into `rgl`, and so do the generators' matrices, for the tests that hide them in an
operator. The new bits are a function of the old value, so that symmetry and repeated entries are
kept, and a second change is none.
"""

import functools
import os
import sys

import numpy as np
import scipy.sparse as sp

import rgl
from rgl import checks
from rgl.kernels import read_only

LAST = np.uint64(3)  # the bits that change
EXACT = np.uint64(2**32 - 1)  # a number without these bits, such as 4 or 0.5, was never rounded


def jittered(values, seed, keeps_exact=True):
    """A copy of a matrix or an array."""
    if sp.issparse(values):
        A = values.copy()
        A.data = jittered(A.data, seed, keeps_exact)
        return A
    bits = np.array(values, order="C").view(np.uint64)
    size = bits << np.uint64(1) >> np.uint64(3)  # with neither its sign nor its last bits
    odd = np.random.default_rng(seed).integers(2**63, dtype=np.uint64) << np.uint64(1) | np.uint64(
        1
    )
    mixed = (size ^ size >> np.uint64(29)) * odd
    is_kept = (bits & EXACT == 0) if keeps_exact else (size == 0)
    return np.where(is_kept, bits, bits & ~LAST | mixed >> np.uint64(62)).view(values.dtype)


def install(seed):
    def changing(function, change):
        return functools.wraps(function)(
            lambda *args, **options: change(function(*args, **options))
        )

    def of_a_block(B):
        return read_only(jittered(B, seed, keeps_exact=False))

    def of_a_matrix(A):
        return jittered(A, seed)

    checks.block = changing(checks.block, of_a_block)
    matrix = checks.matrix
    checks.matrix = changing(matrix, lambda A: matrix("A", of_a_matrix(A)))
    for name in "cavity", "convection_diffusion", "convection_diffusion_3d", "lyapunov_operator":
        setattr(rgl.problems, name, changing(getattr(rgl.problems, name), of_a_matrix))


if __name__ == "__main__":  # as the start-up file of a notebook's kernel
    sys.path.append(os.path.dirname(os.environ["PYTHONSTARTUP"]))
    import last_bits

    last_bits.install(int(os.environ["RGL_LAST_BITS"]))

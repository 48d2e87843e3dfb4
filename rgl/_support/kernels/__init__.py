"""Threaded, vectorised loops on row-major blocks. Nothing else imports Numba.

The kernels check nothing: callers pass C-contiguous blocks of one dtype. Work is
cut up by its size alone, so results do not depend on the number of threads.

The extras import `blas`, `factors`, `graphs` and `signals` themselves, so that the
paper's part does not load them.
"""

from .arrays import csr_arrays, empty_aligned, read_only
from .basis import column_norms, combine, inner_products, mix_columns
from .compiler import inline, kernel
from .dense import (
    dense_product,
    dense_sketch,
    each_blas,
    gram,
    one_core,
    serial_blas,
    spread_blas,
    tall_inner,
    tall_product,
)
from .first_solve import compile_a_step
from .hadamard import subsampled_hadamard
from .pursuit import pursue
from .scalars import times
from .sizes import line_maxima, sizes_product
from .small import forward_substitution, largest, rotate
from .sparse import Csr
from .threads import THREADS, by_panels, each, spread, usable_threads
from .tiles import LINE, add_product

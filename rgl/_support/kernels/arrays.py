"""Arrays as the kernels want them."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike


def empty_aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to.

    To Numba that is another type. A kernel that is given all it only reads in this form is
    compiled once, for the user's arrays and ours alike.
    """
    view = array.view()
    view.setflags(write=False)
    return view


def csr_arrays(A: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row starts, column indices and values of a CSR matrix, for a kernel to read."""
    return *index_arrays(A), read_only(A.data)


def index_arrays(A: Any) -> tuple[np.ndarray, np.ndarray]:
    """The starts and indices of a compressed matrix, in 32 bits if they fit.

    So one compilation serves whatever integers SciPy chose. An unsigned index spares a kernel the
    test for a negative one. Of 64 bits, it would turn sums with other integers into floats.
    """
    starts, indices = A.indptr, A.indices
    if max(*A.shape, A.nnz) < 2**31:
        starts, indices = (np.ascontiguousarray(x, np.int32).view("u4") for x in (starts, indices))
    return read_only(starts), read_only(indices)

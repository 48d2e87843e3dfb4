"""Saving a solution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from ..._support import checks
from ..._support.checks import Matrix
from ..._support.runtime import memory
from ..._support.runtime.files import StrPath, atomic, expanded

SUFFIXES = (".npy", ".mat", ".mtx")
MAT_LIMIT = 2**31 - 2**10  # bytes in one variable that MATLAB will load from version 5


def check_destination(path: StrPath, size: int = 0, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Refuse a path that `size` bytes cannot be written to, so that no solve is wasted."""
    path = expanded(path)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{path}: {'it is a folder' if path.is_dir() else 'no such folder'}")
    if path.suffix.lower() == ".mat" and size > MAT_LIMIT:
        raise ValueError(f"{path}: a MAT file holds at most 2 GB in a variable; use .npy")


def write_matrix(path: StrPath, X: Matrix) -> None:
    """Write a matrix atomically, as .npy, .mat (the variable ``X``) or .mtx.

    A sparse one stays sparse, except in .npy, which holds only dense arrays.
    """
    path = expanded(path)
    suffix = path.suffix.lower()
    array, size = _storable(X, may_be_sparse=suffix != ".npy")
    check_destination(path, size)
    with atomic(path) as stream:
        match suffix:
            case ".npy":
                np.save(stream, array, allow_pickle=False)
            case ".mat":
                scipy.io.savemat(stream, {"X": array}, oned_as="column")
            case ".mtx":
                scipy.io.mmwrite(stream, array.reshape(array.shape[0], -1), symmetry="general")


def _storable(X: Any, may_be_sparse: bool) -> tuple[Any, int]:
    """X as an array of numbers, and its size in bytes."""
    if sp.issparse(X) and X.ndim == 2 and may_be_sparse:
        X = sp.csc_array(X, dtype=checks.double("X", X.dtype), copy=True)
        return X, X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    if sp.issparse(X):
        memory.require(math.prod(X.shape) * X.dtype.itemsize, "a dense X", "use .mat or .mtx")
    X = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
    checks.double("X", X.dtype)
    return X, X.nbytes

"""Saving a solution."""

from pathlib import Path

import numpy as np
import scipy.io

from ..runtime.files import StrPath, atomic

SUFFIXES = (".npy", ".mat", ".mtx")
MAT_LIMIT = 2**31 - 2**10  # bytes in one variable that MATLAB will load from version 5


def check_destination(path: StrPath, size: int = 0, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Refuse a path that `size` bytes cannot be written to, so that no solve is wasted."""
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{path}: {'it is a folder' if path.is_dir() else 'no such folder'}")
    if path.suffix.lower() == ".mat" and size > MAT_LIMIT:
        raise ValueError(f"{path}: a MAT file holds at most 2 GB in a variable; use .npy")


def write_matrix(path: StrPath, X: np.ndarray) -> None:
    """Write a dense array atomically, as .npy, .mat (the variable ``X``) or .mtx."""
    X = np.asarray(X)
    check_destination(path, X.nbytes)
    with atomic(path) as stream:
        match Path(path).suffix.lower():
            case ".npy":
                np.save(stream, X, allow_pickle=False)
            case ".mat":
                scipy.io.savemat(stream, {"X": X}, oned_as="column")
            case ".mtx":
                scipy.io.mmwrite(stream, X.reshape(len(X), -1), symmetry="general")

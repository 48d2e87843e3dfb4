"""PETSc's binary files: matrices and vectors one after another, big-endian.

The file does not say whether its numbers are real or complex. Only one choice makes it end
where its last object does.
"""

from functools import partial
from typing import Any

import numpy as np

from .variable import Variable, Variables, from_columns, in_double

MATRIX, VECTOR = 1211216, 1211214


def integer_type(head: bytes) -> str | None:
    """The width of its integers, or None if this is no PETSc file."""
    marks = {size: int.from_bytes(head[:size]) for size in (4, 8) if len(head) >= size}
    return next((f">i{size}" for size, mark in marks.items() if mark in (MATRIX, VECTOR)), None)


def read(data: bytes, integer: str) -> Variables:
    for scalar in ">f8", ">c16", ">f4":
        try:
            return _objects(data, integer, scalar)
        except EOFError:
            continue
    raise ValueError("it is truncated, or holds a PETSc object other than matrices and vectors")


def _objects(data: bytes, integer: str, scalar: str) -> Variables:
    """Named A, A2, A3, ... and b, b2, b3, ..."""
    offset, found = 0, Variables()

    def take(kind: str, count: int) -> np.ndarray:
        nonlocal offset
        start, offset = offset, offset + count * np.dtype(kind).itemsize
        if count < 0 or offset > len(data):
            raise EOFError
        return np.frombuffer(data, kind, count, start)

    while offset < len(data):
        mark, m = take(integer, 2).tolist()
        if mark == VECTOR:
            variable = Variable((m,), take(scalar, m).copy, usually="B")
        elif mark != MATRIX:
            raise EOFError
        else:
            n, entries = take(integer, 2).tolist()
            if entries == -1:  # dense, row by row
                variable = Variable(
                    (m, n), take(scalar, m * n).reshape(m, n).copy, usually="A" if m == n else "B"
                )
            else:
                arrays = take(integer, m), take(integer, entries), take(scalar, entries)
                variable = Variable(
                    (m, n), partial(_sparse, *arrays, n), usually="A" if m == n else "B"
                )
        letter = "b" if mark == VECTOR else "A"
        earlier = sum(name[0] == letter for name in found)
        found[f"{letter}{earlier + 1}" if earlier else letter] = variable
    return found


def _sparse(lengths: np.ndarray, columns: np.ndarray, values: np.ndarray, n: int) -> Any:
    if lengths.sum() != len(values):
        raise ValueError("its row lengths are damaged")
    return from_columns(np.r_[0, lengths.cumsum()], columns, in_double(values), (n, len(lengths))).T

"""PETSc's binary files: matrices and vectors one after another, big-endian.

The file does not say what type its numbers are. But their size shows in where the next object
begins, or the file ends. Each size has one usual type, which is taken, and said.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .variable import Variable, Variables, from_columns, in_double

MATRIX, VECTOR = 1211216, 1211214
SCALARS = {
    ">f4": "real, in single precision",
    ">f8": "real, in double precision",
    ">c16": "complex, in double precision",
}


class Stored(NamedTuple):
    shape: tuple[int, ...]
    values: np.ndarray
    pattern: tuple[np.ndarray, ...]  # a sparse matrix's row lengths and columns


def integer_type(head: bytes) -> str | None:
    """The width of its integers, or None if this is no PETSc file."""
    marks = {size: int.from_bytes(head[:size]) for size in (4, 8) if len(head) >= size}
    return next((f">i{size}" for size, mark in marks.items() if mark in (MATRIX, VECTOR)), None)


def read(data: bytes, integer: str) -> Variables:
    """Named A, A2, A3, ... and b, b2, b3, ..."""
    objects = list(_objects(data, integer))
    values = next((x.values for x in objects if x.values.size), np.zeros(0, ">f8"))
    kept = _of_one_type(objects, values.dtype)
    taken = f"its numbers are taken to be {SCALARS[values.dtype.str]}"
    notes = [taken]
    if len(kept) < len(objects):
        notes.append(f"{len(objects) - len(kept)} objects of another type follow, and are left out")
    rival = _rival(values, is_alone=len(objects) == 1)
    warnings = (f"{taken}, but they may be {rival}",) if rival else ()

    found = Variables()
    for x in kept:
        letter = "b" if len(x.shape) == 1 else "A"
        earlier = sum(name[0] == letter for name in found)
        usually = "A" if x.shape == (x.shape[0],) * 2 else "B"
        variable = Variable(x.shape, partial(_load, x), tuple(notes), usually, warnings)
        found[f"{letter}{earlier + 1}" if earlier else letter] = variable
    return found


def _objects(data: bytes, integer: str) -> Iterator[Stored]:
    damaged = ValueError("it is truncated, or holds a PETSc object other than matrices and vectors")
    marks = tuple(np.array(mark, integer).tobytes() for mark in (MATRIX, VECTOR))
    offset = 0

    def take(kind: str, count: int) -> np.ndarray:
        nonlocal offset
        start, offset = offset, offset + count * np.dtype(kind).itemsize
        if count < 0 or offset > len(data):
            raise damaged
        return np.frombuffer(data, kind, count, start)

    def take_values(count: int) -> np.ndarray:
        for scalar in SCALARS:
            end = offset + count * np.dtype(scalar).itemsize
            if end == len(data) or data.startswith(marks, end):
                return take(scalar, count)
        raise damaged

    while offset < len(data):
        mark, m = take(integer, 2).tolist()
        if mark == VECTOR:
            yield Stored((m,), take_values(m), ())
            continue
        n, entries = take(integer, 2).tolist()
        if entries == -1:  # dense, row by row
            yield Stored((m, n), take_values(m * n), ())
        else:
            pattern = take(integer, m), take(integer, entries)
            yield Stored((m, n), take_values(entries), pattern)


def _of_one_type(objects: list[Stored], scalar: np.dtype) -> list[Stored]:
    """A complex file may go on with real vectors. Any other change of type is a sign of trouble."""
    odd = [k for k, x in enumerate(objects) if x.values.size and x.values.dtype != scalar]
    if not odd:
        return objects
    if scalar.kind == "c" and odd[0] < len(objects) - 1:
        return objects[: odd[0]]
    raise ValueError(
        "its numbers are not all of one size: it is truncated, or holds complex numbers in single "
        "precision, which are not supported"
    )


def _rival(values: np.ndarray, is_alone: bool) -> str | None:
    """What else the values may be, if they show signs of another type than their size suggests."""
    if values.dtype.kind == "c":
        is_usual = values.imag.any() and (abs(values.imag) < 1e100).all()
        return None if is_usual else "real, in quadruple precision"
    if is_alone and len(values) >= 4 and values[::2].all() and not values[1::2].any():
        return "the first half of a truncated file, as every second one is zero"
    if is_alone and values.itemsize == 4:
        return "the first half of a truncated file in double precision"
    return None


def _load(x: Stored) -> Any:
    if not x.pattern:
        return x.values.reshape(x.shape).copy()
    lengths, columns = x.pattern
    if lengths.sum() != len(x.values):
        raise ValueError("its row lengths are damaged")
    return from_columns(np.r_[0, lengths.cumsum()], columns, in_double(x.values), x.shape[::-1]).T

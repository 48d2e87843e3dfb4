"""MAT files up to version 7, through SciPy."""

import struct
import zlib
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse as sp

from ..._support.runtime import memory
from .variable import Variable, Variables, check_size

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")


def is_version_5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_version_4(head: bytes) -> bool:
    """It has no signature: it starts with type, rows, columns, complex flag, name length."""
    headers = (struct.unpack_from(f"{order}5I", head) for order in "<>" if len(head) >= 20)
    return any(kind < 2000 and flag < 2 and 0 < name < 4096 for kind, _, _, flag, name in headers)


def _check_elements(data: memoryview, order: str, padded: bool) -> list[memoryview]:
    """Walk a run of elements. SciPy trusts their tags, and a damaged one can crash it."""
    at, bodies = 0, []
    while at < len(data):
        if at + 8 > len(data):
            raise ValueError("it is truncated")
        kind, size = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + size + padded * (-size % 8)
        if kind >> 16:  # a small element keeps its size and data inside the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)):
            raise ValueError("it is truncated or damaged")
        body, at = data[start : start + size], end
        if kind == _COMPRESSED and not padded:
            inflater = zlib.decompressobj()
            inflated = inflater.decompress(body, memory.available() // 3)
            if not inflater.eof:
                raise ValueError("it is truncated, or too large for the free memory")
            _check_elements(memoryview(inflated), order, True)
        elif kind == _MATRIX:
            _check_matrix(body, order)
        elif kind not in _DATA_TYPES:
            raise ValueError(f"it is damaged: {kind} is not a type of element")
        bodies.append(body if kind != _MATRIX else data[:0])
    return bodies


def _check_matrix(data: memoryview, order: str) -> None:
    if not (parts := _check_elements(data, order, True)):
        return
    (flags,) = struct.unpack_from(order + "I", parts[0])
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if kind > 15:  # functions and objects, which are never loaded as matrices
        return
    shape = tuple(np.frombuffer(parts[1], order + "i4"))
    check_size(shape, 0 if kind == 5 else None, itemsize=1)
    if kind >= 5 and len(parts) != (6 if kind == 5 else 4) + is_complex:
        raise ValueError("it is damaged: a matrix lacks some of its parts")


def read(stream: BinaryIO) -> Variables:
    if is_version_5(head := stream.read(128)):
        _check_elements(memoryview(stream.read()), "<" if head[126:] == b"IM" else ">", False)

    def load(name: str, shape: tuple[int, ...], kind: str) -> Any:
        check_size(shape, 0 if kind in ("sparse", "logical") else None)
        stream.seek(0)
        value = scipy.io.loadmat(stream, variable_names=[name], spmatrix=False)[name]
        if isinstance(value, str):  # SciPy puts its complaint in the variable's place
            raise ValueError(f"it is damaged: {value}")
        return value

    found: Variables = {}
    for name, shape, kind in _listing(stream):
        if kind == "struct":
            found |= _members(name, load(name, shape, kind))
        elif kind.startswith(_NUMERIC) and not name.startswith("__"):
            found[name] = Variable(shape, partial(load, name, shape, kind))
    return found


def _listing(stream: BinaryIO) -> list[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class, but for objects, on which `whosmat` fails."""
    stream.seek(0)
    with suppress(TypeError):
        return list(scipy.io.whosmat(stream))
    stream.seek(0)
    listing = []
    for _, alone in scipy.io.matlab.varmats_from_mat(stream):
        with suppress(TypeError):
            listing += scipy.io.whosmat(alone)
    return listing


def _members(name: str, value: Any) -> Variables:
    if sp.issparse(value) or value.dtype.kind in "biufc":
        return {name: Variable.of(value)}
    found: Variables = {}
    if value.size == 1 and type(value) is np.ndarray:
        for field in value.dtype.names or ():
            found |= _members(f"{name}.{field}", value[field].item())
    return found

"""Telling formats apart by their content."""

import bz2
import gzip
import io
import lzma
import tarfile
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from ..._support.runtime import memory
from . import (
    foreign,
    harwell_boeing,
    hdf5,
    matlab,
    matrix_market,
    npy,
    octave_text,
    petsc,
    readings,
    table,
    text,
)
from .variable import Role, Variables

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
TEXT_OVERHEAD = 4  # parsing takes up to about this many times the text's size


def _check_room(size: int) -> None:
    if TEXT_OVERHEAD * size > (free := memory.available()):
        need = memory.in_words(TEXT_OVERHEAD * size)
        raise ValueError(f"parsing it needs {need} or more, with {memory.in_words(free)} free")


def _whole(stream: Any) -> bytes:
    if isinstance(stream, io.BytesIO):
        return stream.getvalue()
    _check_room(size := stream.seek(0, io.SEEK_END))
    stream.seek(0)
    return bytes(stream.read(size))


def _unpacked(stream: Any) -> io.BytesIO:
    whole = io.BytesIO()
    while whole.write(stream.read(2**22)):
        _check_room(whole.tell())
    whole.seek(0)
    return whole


def variables(stream: BinaryIO, role: Role) -> tuple[str, Variables]:
    """A file's format, and the matrices in it. They can be loaded while it stays open."""
    head = stream.read(1024)
    stream.seek(0)
    if not head:
        raise ValueError("it is empty")
    for signature, codec in _COMPRESSED.items():
        if head.startswith(signature):
            return variables(_unpacked(codec.open(stream)), role)
    if head[257:262] == b"ustar":
        return "archive", _archive(stream, role)
    if hdf5.recognises(stream):
        return "HDF5", hdf5.read(stream)
    if head.startswith(b"\x93NUMPY"):
        return "NumPy", npy.read_npy(stream)
    if head.startswith(b"PK\x03\x04"):
        return "NumPy", npy.read_npz(stream)
    if integer := petsc.integer_type(head):
        return "PETSc binary", petsc.read(_whole(stream), integer)
    foreign.refuse(head, foreign.BINARY)
    if matlab.is_version_5(head) or matlab.is_version_4(head):
        return "MAT", matlab.read(stream)
    data = text.decode(_whole(stream))
    if banner := matrix_market.banner(data):
        return "Matrix Market", matrix_market.read(data, banner)
    top = data[:4096].decode(errors="replace").split("\n")[:12]
    for name, reader in ("Octave text", octave_text), ("Harwell-Boeing", harwell_boeing):
        if reader.recognises(top):
            return name, reader.read(data.decode(errors="replace"))
    foreign.refuse(data[:1024], foreign.TEXT)
    numbers = table.read(data, role)
    del data
    return "table", {"": readings.read(numbers, role)}


def _archive(stream: BinaryIO, role: Role) -> Variables:
    """A SuiteSparse download: name/name.mtx with companions such as name_b.mtx."""
    found: Variables = {}
    with tarfile.open(fileobj=stream) as archive:
        for member in archive:
            path = PurePosixPath(member.name)
            if member.isfile() and path.suffix in (".mtx", ".rb") and not path.name.startswith("."):
                inner = variables(_unpacked(archive.extractfile(member)), role)[1]
                found[path.stem] = next(iter(inner.values()))
    return found

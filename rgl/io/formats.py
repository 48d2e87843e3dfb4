"""Telling formats apart by their content."""

import bz2
import gzip
import io
import lzma
import tarfile
from pathlib import PurePosixPath
from typing import Any, BinaryIO

from ..runtime import memory
from . import harwell_boeing, hdf5, matlab, matrix_market, npy, octave_text, table, text
from .variable import Role, Variables

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
TEXT_OVERHEAD = 8  # parsing takes about this many times the text's size


def _whole(stream: Any) -> bytes:
    limit, chunks = memory.available() // TEXT_OVERHEAD, []
    while chunk := stream.read(2**24):
        chunks.append(chunk)
        if (limit := limit - len(chunk)) < 0:
            raise ValueError("it is too large to parse in the free memory")
    return b"".join(chunks)


def variables(stream: BinaryIO, role: Role) -> Variables:
    """The matrices in a file. They can be loaded while it stays open."""
    head = stream.read(1024)
    stream.seek(0)
    if not head:
        raise ValueError("it is empty")
    for signature, codec in _COMPRESSED.items():
        if head.startswith(signature):
            return variables(io.BytesIO(_whole(codec.open(stream))), role)
    if head[257:262] == b"ustar":
        return _archive(stream, role)
    if hdf5.SIGNATURE in (head[:8], head[512:520]):
        return hdf5.read(stream)
    if head.startswith(b"\x93NUMPY"):
        return npy.read_npy(stream)
    if head.startswith(b"PK\x03\x04"):
        return npy.read_npz(stream)
    if matlab.is_version_5(head) or matlab.is_version_4(head):
        return matlab.read(stream)
    if head.startswith(b"Octave-1-"):
        raise ValueError("Octave's own binary format is not supported: use save -v7")
    if (encoding := text.encoding_of(head)) is None:
        raise ValueError("it is truncated, or in no known format")
    lines = text.decode(_whole(stream), encoding)
    for reader in matrix_market, octave_text, harwell_boeing:
        if reader.recognises(lines):
            return reader.read(lines)
    return table.read(lines, role)


def _archive(stream: BinaryIO, role: Role) -> Variables:
    """A SuiteSparse download: name/name.mtx with companions such as name_b.mtx."""
    found: Variables = {}
    with tarfile.open(fileobj=stream) as archive:
        for member in archive:
            path = PurePosixPath(member.name)
            if member.isfile() and path.suffix in (".mtx", ".rb") and not path.name.startswith("."):
                inner = variables(io.BytesIO(_whole(archive.extractfile(member))), role)
                found[path.stem] = next(iter(inner.values()))
    return found

"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import zipfile
from functools import partial
from typing import IO, Any, BinaryIO

import scipy.sparse as sp
from numpy.lib import format as npy

from .variable import Variable, Variables, check_size


def _shape(stream: IO[bytes]) -> tuple[int, ...]:
    version = npy.read_magic(stream)
    header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    check_size(shape, itemsize=max(dtype.itemsize, 8))
    stream.seek(0)
    return shape or (1,)


def _load(stream: IO[bytes]) -> Any:
    return npy.read_array(stream, allow_pickle=False)


def read_npy(stream: BinaryIO) -> Variables:
    return {"": Variable(_shape(stream), partial(_load, stream))}


def read_npz(stream: BinaryIO) -> Variables:
    archive = zipfile.ZipFile(stream)
    members = {
        name[:-4]: archive.open(name) for name in archive.namelist() if name.endswith(".npy")
    }
    if not members:
        raise ValueError("it is a zip file but no .npz: unpack it, or save a spreadsheet as CSV")
    found = {name: Variable(_shape(part), partial(_load, part)) for name, part in members.items()}
    if not {"format", "shape", "data"} <= found.keys():
        return found
    check_size(tuple(found["shape"].load()), 0)
    stream.seek(0)
    matrix = sp.load_npz(stream)  # it passes allow_pickle=False
    return {"": Variable.of(matrix)}

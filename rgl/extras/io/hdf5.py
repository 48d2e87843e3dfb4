"""HDF5 files: MAT version 7.3, Octave's ``-hdf5``, and plain datasets."""

import io
from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np

from .variable import Variable, Variables, check_size, from_columns

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC = ("double", "single", "logical", "int", "uint")


def recognises(stream: BinaryIO) -> bool:
    """The signature follows a user block of 0, 512, 1024, 2048, ... bytes."""
    size, at = stream.seek(0, io.SEEK_END), 0
    while at < size:
        stream.seek(at)
        if stream.read(8) == SIGNATURE:
            break
        at = 2 * at or 512
    stream.seek(0)
    return at < size


def read(stream: BinaryIO) -> Variables:
    return _members(h5py.File(stream), "")


def _child(group: h5py.Group, name: str) -> Any:
    """A member that is stored in this file. Links to other files are not followed."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _array(dataset: Any) -> np.ndarray:
    if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
        raise ValueError("part of the matrix is missing, or stored in another file")
    check_size(dataset.shape, itemsize=max(dataset.dtype.itemsize, 8))
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _dense(dataset: Any, by_columns: bool) -> Variable:
    if by_columns:
        return Variable(dataset.shape[::-1] or (1, 1), lambda: np.atleast_2d(_array(dataset).T))
    return Variable(dataset.shape or (1,), partial(_array, dataset))


def _sparse(group: h5py.Group, shape: tuple[int, int], *parts: str) -> Variable:
    def load() -> Any:  # MATLAB leaves the rows and values out if there are none
        arrays = [_array(_child(group, p)).ravel() if p in group else np.zeros(0) for p in parts]
        return from_columns(arrays[0], arrays[1], arrays[2], shape)

    return Variable(shape, load)


def _range(dataset: Any) -> Variable:
    (first, _, step), count = dataset[()], int(dataset.attrs["OCTAVE_RANGE_NELEM"])
    check_size((1, count))
    return Variable((1, count), lambda: first + step * np.arange(count)[None])


def _members(group: h5py.Group, prefix: str) -> Variables:
    found: Variables = {}
    for key in group:
        if key.startswith("#") or (item := _child(group, key)) is None:
            continue
        name, by_columns = prefix + key, "MATLAB_class" in item.attrs
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            kind, item, by_columns = _text(_child(item, "type")[()]), _child(item, "value"), True
            if kind.startswith("sparse"):
                shape = int(_array(_child(item, "nr"))), int(_array(_child(item, "nc")))
                found[name] = _sparse(item, shape, "cidx", "ridx", "data")
            elif kind.endswith("range"):
                found[name] = _range(item)
            if kind.startswith("sparse") or not kind.endswith(
                ("matrix", "scalar", "scalar struct")
            ):
                continue
        elif by_columns and not _text(item.attrs["MATLAB_class"]).startswith((*_NUMERIC, "struct")):
            continue

        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), _child(item, "jc").size - 1
            found[name] = _sparse(item, shape, "jc", "ir", "data")
        elif isinstance(item, h5py.Group):
            found |= _members(item, name + ".")
        elif "MATLAB_empty" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs:
            found[name] = Variable.of(np.zeros((0, 0)))
        elif item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"):
            found[name] = _dense(item, by_columns)
    return found

"""Opening a file, and choosing among the matrices in it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._support.runtime import memory
from ..._support.runtime.diagnostics import warn
from ..._support.runtime.files import StrPath, expanded
from .formats import variables
from .variable import ReadingWarning, Role, Variables, finished


class Described(NamedTuple):
    matrix: Any
    form: str  # the name of the file's format
    notes: list[str]  # what was assumed
    warnings: list[str]


def read_matrix(
    path: StrPath,
    name: str | None = None,
    *,
    square: bool = False,
    rows: int | None = None,
    layout: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    symmetric: bool | None = None,
) -> np.ndarray | sp.csr_array:
    """Read a matrix, as a CSR array or an ndarray of float64 or complex128.

    `name` picks a variable, with dots for a struct's fields. `square` and `rows` say what shape is
    wanted, which picks among variables, and among the readings of a table.

    The other options are for a table of text. `layout` is "dense", or "triplets" for lines of row,
    column and value. `header` and `index` say whether the first line and the first column are
    labels. `symmetric` says whether it holds one triangle of a symmetric matrix. A table that can
    be read in several ways is refused, with the options that choose.

    A file that cannot be read raises a one-line ValueError that names it, and one that cannot be
    opened an OSError.
    """
    role = Role(square, rows, layout, header, index, symmetric)
    return _spoken(read_described(path, name, role), path)


def load_ifiss(path: StrPath) -> sp.csr_array:
    """The velocity block ``Anst`` of an IFISS export, in any form `read_matrix` knows."""
    role = Role(square=True)
    with _opened(path, role) as (form, found):
        nested = [name for name in found if name.endswith(".Anst")]
        name = (
            "" if "" in found else nested[0] if len(nested) == 1 and "Anst" not in found else "Anst"
        )
        described = _load(form, found, name, role)
    return sp.csr_array(_spoken(described, path))


def read_described(path: StrPath, name: str | None, role: Role) -> Described:
    with _opened(path, role) as (form, found):
        if form != "table" and (role.layout or role.header or role.index or role.symmetric):
            raise ValueError(f"its format is {form}, and these options are for tables")
        chosen = _choose(found, role) if name is None else name
        described = _load(form, found, chosen, role)
    if name is None and len(found) > 1:
        described.notes.append(f"the variable {chosen}")
    return described


def names_in(path: StrPath, role: Role) -> set[str]:
    with _opened(path, role) as (_, found):
        return set(found)


def _spoken(described: Described, path: StrPath) -> Any:
    for doubt in described.warnings:
        warn(ReadingWarning(f"{os.fspath(path)}: {doubt}"))
    return described.matrix


@contextmanager
def _opened(path: StrPath, role: Role) -> Iterator[tuple[str, Variables]]:
    with open(expanded(path), "rb") as stream:
        try:
            yield variables(stream, role)
        except Exception as error:  # the libraries raise all kinds on a damaged file
            cause = " ".join(str(error).split())
            if isinstance(error, MemoryError):
                size, free = os.fstat(stream.fileno()).st_size, memory.available()
                cause = (
                    f"out of memory: it has {size / 1e9:.2g} GB, and {free / 1e9:.2g} GB is free"
                )
            elif type(error) is not ValueError:
                cause = f"it is truncated or damaged ({cause or type(error).__name__})"
            raise ValueError(f"{os.fspath(path)}: {cause}") from error


def _listed(found: Variables) -> str:
    return ", ".join(f"{name} ({' x '.join(map(str, v.shape))})" for name, v in found.items())


def _choose(found: Variables, role: Role) -> str:
    if len(found) == 1:
        return next(iter(found))
    fitting = {name: v for name, v in found.items() if role.admits(v.shape)}
    if role.rows != 1 and any(math.prod(v.shape) > 1 for v in found.values()):
        fitting = {name: v for name, v in fitting.items() if math.prod(v.shape) > 1}
    wanted = "B" if role.rows is not None and not role.square else "A"
    fitting = {name: v for name, v in fitting.items() if v.usually == wanted} or fitting
    if all(name.startswith("Problem.") for name in fitting):  # SuiteSparse
        usual = "Problem.b" if wanted == "B" else "Problem.A"
        if usual in fitting:
            return usual
    if len(fitting) == 1:
        return next(iter(fitting))
    if fitting:
        raise ValueError(f"it holds several matrices, so name one of {_listed(fitting)}")
    raise ValueError(
        f"none of {_listed(found)} has the right shape" if found else "it holds no matrix"
    )


def _load(form: str, found: Variables, name: str, role: Role) -> Described:
    if name == "Problem" and "Problem.A" in found:
        name = "Problem.A"
    if name not in found:
        held = "one matrix without a name" if "" in found else _listed(found) or "none"
        raise ValueError(f"it has no matrix named {name!r}; it holds {held}")
    matrix = finished(found[name].load())
    if not role.admits(matrix.shape):
        raise ValueError(f"{name or 'the matrix'} {role.misfit(matrix.shape)}")
    return Described(matrix, form, list(found[name].notes), list(found[name].warnings))

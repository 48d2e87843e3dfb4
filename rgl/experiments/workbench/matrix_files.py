"""Problems from files. SuiteSparse has name/name.mtx, and beside it perhaps name_b.mtx."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support import checks
from ..._support.runtime.diagnostics import warn
from ..._support.runtime.files import visible
from ...extras.io import read_matrix
from ...extras.io.read import names_in
from ...extras.io.variable import Role

COLUMNS = 8  # of the random B that a matrix gets, unless the grid has `s`
Builder = Callable[..., tuple[Any, np.ndarray]]


def with_random_B(A: Any, rng: np.random.Generator, s: int = COLUMNS) -> tuple[Any, np.ndarray]:
    return A, rng.standard_normal((np.shape(A)[0], checks.whole_number("s", s, 1)))


def _matrix(path: Path, name: str | None = None) -> Any:
    return read_matrix(path, name, square=True)


def from_pair(
    A: Path, B: Path, names: tuple[str | None, str | None] = (None, None), /
) -> tuple[Any, np.ndarray]:
    matrix = _matrix(A, names[0])
    block: Any = read_matrix(B, names[1], rows=matrix.shape[0])
    return matrix, block.toarray() if sp.issparse(block) else block


def _from_file(path: Path, rng: np.random.Generator, s: int = COLUMNS) -> tuple[Any, np.ndarray]:
    if path.name.endswith((".tar", ".tgz", ".tar.gz")):
        names = names_in(path, Role())
        if (name := min(names, key=len, default="")) and f"{name}_b" in names:
            return from_pair(path, path, (name, f"{name}_b"))
        return with_random_B(
            _matrix(path, name if all(x.startswith(name) for x in names) else None), rng, s
        )
    return with_random_B(_matrix(path), rng, s)


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".tar")


def builder(path: Path) -> Builder | None:
    """For a file, or a folder as SuiteSparse unpacks one. None for any other folder."""
    if path.is_file():
        return partial(_from_file, path)
    files, name = {x.stem: x for x in visible(path, "*") if x.is_file()}, path.resolve().name
    if name not in files or not all(stem.startswith(name) for stem in files):
        return None
    if f"{name}_b" in files:
        return partial(from_pair, files[name], files[f"{name}_b"])
    return partial(_from_file, files[name])


def in_folder(folder: Path) -> dict[str, Builder]:
    if not folder.exists():
        raise ValueError(f"problems must be a dict or a folder, and there is no folder {folder}")
    if alone := builder(folder):
        return {_stem(folder.resolve()): alone}
    found = {path: builder(path) for path in visible(folder, "*")}
    for path in (path for path, build in found.items() if build is None):
        warn(UserWarning(f"passed over the folder {path.name!r}, which is no single problem"))
    if not any(found.values()):
        raise ValueError(f"the folder {folder} has no files")
    stems = Counter(map(_stem, found))
    return {_stem(x) if stems[_stem(x)] == 1 else x.name: f for x, f in found.items() if f}

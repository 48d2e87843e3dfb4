"""Reading large text files, against the libraries that parse them."""

import gzip
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from rgl.io import read_matrix

from .common import against_target, line, medians, peak_bytes, seconds_of


def _matrix(entries: int) -> Any:
    n = entries // 10
    return sp.coo_array(sp.random_array((n, n), density=9 / n, rng=0) + sp.eye_array(n))


def _triplets(path: Path, entries: int) -> None:
    A = _matrix(entries)
    np.savetxt(path, np.c_[A.row + 1, A.col + 1, A.data], "%d %d %.17g")


def _matrix_market(path: Path, entries: int) -> None:
    with path.open("wb") as stream:
        scipy.io.mmwrite(stream, _matrix(entries))


def _compressed(path: Path, entries: int) -> None:
    with gzip.open(path, "wb", compresslevel=1) as stream:
        np.savetxt(stream, np.random.default_rng(0).random((entries // 25, 100)), delimiter=",")


def files() -> None:
    cases: list[tuple[str, Callable[[Path, int], None], str, Callable[[Path], Any]]] = [
        ("triplets.txt", _triplets, "np.loadtxt", np.loadtxt),
        ("matrix.mtx", _matrix_market, "mmread", partial(scipy.io.mmread, spmatrix=False)),
        ("dense.csv.gz", _compressed, "np.loadtxt", partial(np.loadtxt, delimiter=",")),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, write, peer, theirs in cases:
            large, small = Path(folder, name), Path(folder, f"small_{name}")
            write(large, 10**6)
            write(small, 2 * 10**5)
            size = (
                len(gzip.decompress(large.read_bytes()))
                if name.endswith("gz")
                else large.stat().st_size
            )
            print(f"\nReading {name}: {size / 1e6:.0f} MB of text")
            ours = partial(read_matrix, square=not name.startswith("dense"))
            works = {
                "rgl": partial(ours, large),
                peer: partial(theirs, large),
                "a fifth": partial(ours, small),
            }
            t = medians({label: partial(seconds_of, work) for label, work in works.items()}, 5)
            line(f"rgl, and {peer}", f"{t['rgl']:8.2f} s, {t[peer]:.2f} s")
            against_target(f"rgl / {peer}", t["rgl"] / t[peer], most=2)
            against_target("peak memory / the text's size", peak_bytes(works["rgl"]) / size, most=4)
            line("time / that for a fifth of the size", f"{t['rgl'] / t['a fifth']:8.2f}")

"""Small tables as NumPy, pandas and csv write them, with rows and columns that happen to count."""

import csv
import io
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

KINDS = "fractions", "whole", "integers", "small", "halves"


class Written(NamedTuple):
    text: str
    matrix: np.ndarray
    truth: dict  # layout, header and index
    is_plain: bool  # it must be read with no option but its shape


def numbers(rng, shape, kind):
    whole = rng.integers(2, 30, shape) * rng.choice([-1, 1], shape)
    return {
        "fractions": rng.standard_normal(shape),
        "whole": 1.0 * abs(whole),
        "integers": whole,
        "small": rng.integers(0, 5, shape),
        "halves": rng.integers(0, 8, shape) / 2,
    }[kind]


def saved(X, **options):
    np.savetxt(stream := io.StringIO(), X, **options)
    return stream.getvalue()


def by_csv(rows):
    csv.writer(stream := io.StringIO()).writerows(rows)
    return stream.getvalue()


def dense(seed):
    rng = np.random.default_rng(seed)
    n, kind = rng.choice([1, 2, 3, 4, 5, 9]), rng.choice(KINDS)
    X = numbers(rng, (n, rng.choice([1, 2, 3, 4, n])), kind)
    if rng.random() < 0.3:
        X[0] = rng.integers(2) + np.arange(X.shape[1])
    if rng.random() < 0.3:
        X[:, 0] = rng.integers(2) + np.arange(n)
    names, is_float = [f"load{k}" for k in range(X.shape[1])], X.dtype.kind == "f"

    def written(text, header=False, index=False, is_plain=False):
        return Written(text, X, {"layout": "dense", "header": header, "index": index}, is_plain)

    for sep, index, header in itertools.product(",;\t ", (True, False), (True, False, names)):
        text = pd.DataFrame(X).to_csv(sep=sep, index=index, header=header)
        is_plain = (sep == "," and index and header) or (is_float and not index and not header)
        yield written(text, bool(header), index, is_plain)
    yield written(pd.DataFrame(X).rename_axis("node").to_csv(), True, True, True)
    yield written(pd.DataFrame(X, range(1, n + 1), names).to_csv(), True, True, True)
    yield written(pd.DataFrame(X, [f"x{k}" for k in range(n)], names).to_csv(), True, True, True)
    yield written(by_csv(X.tolist()), is_plain=is_float)
    yield written(by_csv([names, *X.tolist()]), header=True, is_plain=is_float)
    for sep, fmt in itertools.product(", ", ("%.18e", "%.17g")):
        sizes = sep.join(map(str, X.shape))
        yield written(saved(X, delimiter=sep, fmt=fmt), is_plain=fmt == "%.18e")
        yield written(saved(X, delimiter=sep, fmt=fmt, header=sizes), is_plain=fmt == "%.18e")
        if n > 1:
            yield written(saved(X, delimiter=sep, fmt=fmt, header=sizes, comments=""), header=True)


def triplets(seed):
    rng = np.random.default_rng(seed)
    n, kind, first = rng.choice([2, 3, 4, 7]), rng.choice(KINDS), rng.integers(2)
    pattern = (rng.random((n, n)) < 0.3) | np.eye(n, dtype=bool)[rng.permutation(n)]
    values = numbers(rng, (n, n), kind)
    A = sp.coo_array(np.where(values, values, 1) * pattern)
    order = [np.arange(A.nnz), np.arange(A.nnz)[::-1], rng.permutation(A.nnz)][rng.integers(3)]
    table = pd.DataFrame({"row": A.row + first, "col": A.col + first, "value": A.data})
    table = table.iloc[order].reset_index(drop=True)

    def written(text, header=False, index=False, is_plain=False):
        truth = {"layout": "triplets", "header": header, "index": index, "symmetric": False}
        return Written(text, A.toarray(), truth, is_plain)

    for names, index in itertools.product(itertools.permutations(table), (True, False)):
        yield written(table[list(names)].to_csv(index=index), True, index, is_plain=True)
    # So short a list may be just what a plain dense table looks like.
    is_short = A.nnz <= max(n, 3)
    unnamed = table.set_axis(range(3), axis=1)
    for sep, index, header in itertools.product(", ", (True, False), (True, False)):
        if not (is_short and index and header):
            yield written(unnamed.to_csv(sep=sep, index=index, header=header), header, index)
    for sep, fmt in itertools.product(", ", ("%.17g", "%.18e")):
        lines = saved(table, delimiter=sep, fmt=fmt)
        if not (is_short and fmt == "%.18e"):
            yield written(lines)
            yield written(f"# {rng.integers(2, 12)}\n{lines}")
        for sizes in (n,), (n, n), (n, A.nnz), (n, n, A.nnz):
            yield written(sep.join(map(str, sizes)) + "\n" + lines, header=True)


def shapes(matrix):
    """What a caller may know."""
    m, n = matrix.shape
    return [{}, {"rows": m}] + [{"square": True}] * (m == n)

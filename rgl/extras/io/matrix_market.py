"""Matrix Market files.

SciPy's reader drops what it cannot parse at the end of a number, so that 1.5D+02 and 1,5
are read wrongly without a word. It gets a large file only once every line is known to be plain.
"""

import io
import re
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp

from ..._support.kernels.threads import each
from . import text
from .text import Line, expect, paired
from .variable import Variable, Variables, check_size, from_triplets, mirrored

WIDTHS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")
LARGE, PIECE = 2**22, 2**18  # bytes
COMMENTS = re.compile(rb"(?:\s++|%.*+)*+")
BANNER = re.compile(
    rb"""^[ \t]*+(?:
        %%matrixmarket  # as it should be
        | [% \t]*+ matrixmarket (?:[ \t]+(?:matrix|vector) | [ \t]*$)
        | [% \t]*+ matrix[ _-]market [ \t]+ matrix [ \t]+ (?:coordinate|array)
        | \#[%\# \t]*+ matrix[ _-]?market .* (?:symmetric|hermitian)  # a table would lose half
    )""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


def banner(data: bytes) -> Line | None:
    """It may stand anywhere above the numbers, and is often misspelt."""
    start = next(text.lines(data), Line(1, 0, "")).start
    numbers = re.compile(rb"(?m)^[ \t]*+[\d.+-]").search(data, start)
    found = BANNER.search(data, start, numbers.start() if numbers else len(data))
    if found is None:
        return None
    return next(text.lines(data, found.start(), data.count(b"\n", 0, found.start()) + 1))


class Header(NamedTuple):
    is_vector: bool
    layout: str
    field: str
    symmetry: str


def read(data: bytes, top: Line) -> Variables:
    is_vector, layout, field, symmetry = _header(top)
    is_sparse = layout == "coordinate"
    below = data.find(b"\n", top.start) + 1 or len(data)
    rest = text.lines(data, below, top.number + 1, skip=COMMENTS)
    sizes, first = next(rest, top).text.split(), next(rest, Line(0, len(data), ""))
    is_short = len(sizes) == 1 or (is_vector and is_sparse and len(sizes) == 2)  # as a vector's
    if not (is_short or len(sizes) == 2 + is_sparse) or not all(map(str.isdecimal, sizes)):
        raise ValueError("its size line is missing or damaged")
    if is_short:
        sizes.insert(1, "1")
    m, n, *count = map(int, sizes)
    check_size((m, n), *count)
    if is_vector and min(m, n) > 1:
        raise ValueError(f"its banner says vector, but its size line says {m} x {n}")
    if is_short and is_sparse:
        return {"": _sparse_vector(*_entries(data, first, 1, field), m, count)}

    matrix = None
    is_large = len(data) > LARGE and not is_short
    if is_large and WIDTHS[field] and (is_sparse or symmetry == "general"):
        matrix = _by_scipy(data, first.start, layout, WIDTHS[field], sizes)
    if matrix is None:
        indices, values = _entries(data, first, 2 * is_sparse, field)
        if not is_sparse:
            matrix, symmetry = _dense(values, m, n, symmetry), "general"
        else:
            expect(len(values), count[0])
            matrix = from_triplets(indices[:, 0], indices[:, 1], values, (m, n))
    matrix = matrix if symmetry == "general" else mirrored(matrix, symmetry)
    return {"": Variable.of(matrix.T if is_vector and n > 1 else matrix)}


def _header(top: Line) -> Header:
    """The standard has no vectors, but Lis and fast_matrix_market write them."""
    words = top.text.lower().partition("market")[2].split()
    if len(words) == 3 and words[0] == "vector":
        words.append("general")
    match words[:4]:  # a remark may follow
        case ["matrix" | "vector" as kind, "coordinate" | "array" as layout, field, symmetry] if (
            field in WIDTHS and symmetry in SYMMETRIES and (layout, field) != ("array", "pattern")
        ):
            return Header(kind == "vector", layout, field, symmetry)
    raise ValueError(f"its banner {top.text[:80]!r} is not one that Matrix Market defines")


def _entries(data: bytes, first: Line, indices: int, field: str) -> tuple[np.ndarray, np.ndarray]:
    """The columns of so many `indices`, and the values."""
    width = indices + WIDTHS[field]
    table = text.parse(data, first, width, text.loadtxt, partial(_fields, width), COMMENTS)
    if field == "pattern":
        return table, np.ones(len(table))
    values = paired(table[:, -2:])[:, 0] if field == "complex" else table[:, -1]
    return table[:, :indices], values


def _sparse_vector(indices: np.ndarray, values: np.ndarray, m: int, count: list[int]) -> Variable:
    """Its size line is `m entries`; or `m` or `m 1`, above all m entries."""
    if count and (count, len(values)) != ([1], m):
        expect(len(values), count[0])
    if not count and len(values) != m:
        doubt = f"it has {len(values)} entries for a vector of {m}, and may be cut short"
        raise ValueError(f"{doubt}; if it is not, make its size line '{m} {len(values)}'")
    return Variable.of(from_triplets(indices[:, 0], np.ones(len(values)), values, (m, 1)))


def _fields(width: int, line: Line) -> list[float] | None:
    if line.text.isspace():
        return None
    values: list[float] = []
    for word in line.text.split():
        if not isinstance(value := text.number(word), float):
            raise ValueError(f"line {line.number}: {word[:40]!r} is not a number")
        values.append(value)
    if len(values) != width:
        raise ValueError(f"line {line.number} has {len(values)} fields instead of {width}")
    return values


def _dense(values: np.ndarray, m: int, n: int, symmetry: str) -> np.ndarray:
    if symmetry == "general":
        expect(len(values), m * n)
        return values.reshape(n, m).T
    skew = symmetry == "skew-symmetric"
    expect(len(values), n * (n + 1) // 2 - skew * n)
    columns, rows = np.triu_indices(n, skew)  # the lower triangle, column by column
    return np.asarray(
        mirrored(sp.csr_array((values, (rows, columns)), shape=(m, n)), symmetry).toarray()
    )


def _by_scipy(data: bytes, start: int, layout: str, reals: int, sizes: list[str]) -> Any:
    if _is_plain(data, start, 2 * (layout == "coordinate"), reals):
        field = "complex" if reals == 2 else "real"
        head = f"%%MatrixMarket matrix {layout} {field} general\n{' '.join(sizes)}\n"
        with suppress(ValueError, OverflowError):  # our own reader then says what is wrong
            is_plain = data.startswith(head.encode().partition(b"\n")[0])
            whole = data if is_plain else b"".join([head.encode(), memoryview(data)[start:]])
            return scipy.io.mmread(io.BytesIO(whole), spmatrix=False)
    return None


def _is_plain(data: bytes, start: int, integers: int, reals: int) -> bool:
    """Is each line from `start` on so many integers and reals, spelt as SciPy expects them?

    With each run of digits or blanks squeezed into one, a file has only a few different lines.
    """

    def patterns(piece: slice) -> set[bytes]:
        codes = np.frombuffer(data, np.uint8)[piece]
        codes = codes - (codes - 48) * (codes - 48 < 10)  # every digit becomes 0
        is_kept = np.r_[True, (codes[1:] != codes[:-1]) | ((codes[1:] != 48) & (codes[1:] != 32))]
        return set(codes.compress(is_kept).tobytes().split(b"\n"))

    ends = [start]
    while ends[-1] < len(data):
        ends.append(data.find(b"\n", ends[-1] + PIECE) + 1 or len(data))
    real = rb"-?(0\.?0?|\.0)([eE][+-]?0)?"
    line = re.compile(rb"\s*(%b\s*)?" % rb"\s+".join([b"0"] * integers + [real] * reals))
    found = each(patterns, [(slice(a, b),) for a, b in pairwise(ends)])
    return all(map(line.fullmatch, set().union(*found)))

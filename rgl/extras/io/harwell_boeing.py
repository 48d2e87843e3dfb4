"""Harwell-Boeing and Rutherford-Boeing files. SciPy reads only some real unsymmetric ones."""

import re

import numpy as np

from .text import expect, paired
from .variable import Variable, Variables, check_size, from_columns, mirrored

SYMMETRIES = {"S": "symmetric", "Z": "skew-symmetric", "H": "hermitian"}
_NUMBER = re.compile(r"(?:I|ES|[EDFG])(\d+)(?:\.(\d+))?(?:E\d+)?")
_GROUP = re.compile(r"(\d*)\(([^()]*)\)")
MOST_FIELDS = 10_000  # on a line
_REAL = re.compile(r"([+-]?(?:\d++\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d+))?")


def recognises(lines: list[str]) -> bool:
    return (
        len(lines) > 3
        and bool(re.match(r"\s*[RCPI][SUHZR][AE](\s+\d+){3}", lines[2], re.IGNORECASE))
        and lines[3].lstrip().startswith("(")
    )


def _columns(layout: str) -> tuple[list[slice], int, int]:
    """Where a Fortran format puts the numbers of a line, with its scale factor and decimals."""
    unsupported = ValueError(f"the Fortran format {layout} is not supported")

    def repeated(times: str, items: str) -> str:
        if int(times or 1) * (items.count(",") + 1) > MOST_FIELDS:
            raise unsupported
        return ",".join([items] * int(times or 1))

    scale = re.search(r"([+-]?\d+)P", layout)
    items = re.sub(r"[+-]?\d+P,?", "", layout[1:-1])
    items = _GROUP.sub(lambda group: repeated(group[1], group[2]), items)  # 2(1X,E15.8)
    items = re.sub(r"\b(\d+)([IEDFG][^,]*)", lambda run: repeated(run[1], run[2]), items)  # 5E16.8

    columns, at, decimals = [], 0, 0
    for item in items.split(","):
        if blanks := re.fullmatch(r"(\d*)X", item):
            at += int(blanks[1] or 1)
        elif number := _NUMBER.fullmatch(item):
            columns.append(slice(at, at + int(number[1])))
            at, decimals = columns[-1].stop, int(number[2] or 0)
        else:
            raise unsupported
    if not columns:
        raise unsupported
    return columns, int(scale[1]) if scale else 0, decimals


def _fields(lines: list[str], layout: str, count: int, what: str) -> np.ndarray:
    """Take `count` numbers off the front of `lines`, as a Fortran READ with `layout` would."""
    columns, scale, decimals = _columns(layout)
    used = -(-count // len(columns))
    words: list[str] = []
    for line in lines[:used]:
        if "E " in line or "D " in line:  # old compilers write 0.15E+01 as 0.15E 01
            line = re.sub(r"(?<=[ED]) (?=\d)", "+", line)
        wanted, split = min(len(columns), count - len(words)), line.split()
        # Fields may touch; but some writers keep to blanks and not to the width.
        if len(split) != wanted:
            split = [line[column].strip() for column in columns[:wanted]]
        words += filter(None, split)
    expect(len(words), count, what)
    if 0 < used == len(lines) and len(lines[used - 1]) < columns[wanted - 1].stop - wanted:
        raise ValueError("it is truncated in its last line")
    del lines[:used]

    def value(word: str) -> float:
        if not (real := _REAL.fullmatch(word.upper())):
            raise ValueError(f"{word[:40]!r} among its {what} is not a number")
        digits, exponent = real[1], real[2] or real[3]
        # A field without a point has one implied, and kP scales a field without an exponent.
        power = (int(exponent) if exponent else -scale) - (0 if "." in digits else decimals)
        return float(f"{digits}e{power}")

    if "I" not in layout:
        return np.array([value(word) for word in words])
    if not all(word.removeprefix("-").removeprefix("+").isdecimal() for word in words):
        raise ValueError(f"its {what} are damaged")
    return np.array(words, np.int64)


def read(content: str) -> Variables:
    """The matrix as ``A``, and any full right-hand sides as ``B``."""
    lines = content.split("\n")
    cards = [int(word) for word in lines[1].split()]
    kind, *sizes = lines[2].upper().split()
    m, n, count = map(int, sizes[:3])
    if kind[2] == "E":
        raise ValueError("it holds unassembled finite elements, which are not supported")
    check_size((m, n), count)
    layouts = re.findall(r"\((?:[^()]|\([^()]*\))*\)", lines[3].upper().replace(" ", ""))
    has_right = len(cards) > 4 and cards[4] > 0
    if len(layouts) < 2 + (kind[0] != "P") + has_right:
        raise ValueError("its line of formats is damaged")
    body = lines[4 + has_right :]

    def values(layout: str, count: int, what: str) -> np.ndarray:
        if kind[0] == "C":
            return paired(_fields(body, layout, 2 * count, what))
        return _fields(body, layout, count, what)

    starts = _fields(body, layouts[0], n + 1, "column pointers") - 1
    rows = _fields(body, layouts[1], count, "row indices") - 1
    expect(starts[-1], count)
    entries = np.ones(count) if kind[0] == "P" else values(layouts[2], count, "values")
    A = from_columns(starts, rows, entries, (m, n))
    found = {"A": Variable.of(mirrored(A, SYMMETRIES[kind[1]]) if kind[1] in SYMMETRIES else A)}
    if has_right and lines[4].upper().startswith("F"):
        s = int(re.findall(r"\d+", lines[4])[0])  # after a type such as "F", "FGX" or "F X"
        found["B"] = Variable.of(values(layouts[-1], m * s, "right-hand sides").reshape(s, m).T)
    return found

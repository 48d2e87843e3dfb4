"""Decoding, and numbers as people and Fortran write them."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from charset_normalizer import from_bytes

PIECE = 2**20  # bytes
BLANKS = re.compile(rb"\s*")
_COLOUR = re.compile(rb"\x1b\[[\d;]*[A-Za-z]")  # what a terminal leaves in a log
_FORTRAN = bytes.maketrans(b"Dd", b"ee")
_SPELLING = str.maketrans("Dd\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{FULLWIDTH FULL STOP}", "ee- .")


def decode(data: bytes) -> bytes:
    """As UTF-8 with plain line ends."""
    if not _is_utf_8(data):  # the library can take a short text in UTF-8 for another
        if (text := from_bytes(data).best()) is None:
            raise ValueError("it is truncated, or in no known format")
        data = str(text).encode()
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    data = _COLOUR.sub(b"", data) if b"\x1b" in data else data
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _is_utf_8(data: bytes) -> bool:
    return b"\0" not in data and (data.isascii() or data.decode(errors="ignore").encode() == data)


class Line(NamedTuple):
    number: int
    start: int  # in bytes
    text: str


def lines(
    data: bytes,
    start: int = 0,
    number: int = 1,
    stop: int | None = None,
    skip: re.Pattern[bytes] = BLANKS,
) -> Iterator[Line]:
    """The lines from `start` on, but for those that `skip` runs over, which takes little time."""
    stop = len(data) if stop is None else stop
    while (skipped := skip.match(data, start, stop)) and skipped.end() < stop:
        number += data.count(b"\n", start, skipped.end())
        start = data.rfind(b"\n", start, skipped.end()) + 1 or start
        end = data.find(b"\n", start, stop) + 1 or stop
        yield Line(number, start, data[start:end].decode(errors="replace").rstrip("\n"))
        start, number = end, number + 1


def parse(
    data: bytes,
    first: Line,
    width: int,
    quickly: Callable[[bytes], np.ndarray],
    slowly: Callable[[Line], Sequence[complex] | None],
    skip: re.Pattern[bytes],
) -> np.ndarray:
    """The table from the line `first` on, in pieces that a library parses `quickly`.

    A piece that it rejects is gone through `slowly`, which reads any spelling or names the line.
    That is spared the lines that `skip` runs over.
    """
    end = len(data)
    table = np.empty((min(data.count(b"\n", first.start, end) + 1, end // width + 1), width))
    start, line, count = first.start, first.number, 0
    while start < end:
        stop = data.find(b"\n", start + PIECE, end) + 1 or end
        piece = data[start:stop]
        try:
            part = quickly(piece.translate(_FORTRAN) if b"D" in piece or b"d" in piece else piece)
            if part.shape[1] != width:
                raise ValueError
        except ValueError:
            rows = filter(None, map(slowly, lines(data, start, line, stop, skip)))
            part = np.array(list(rows)).reshape(-1, width)
        table = table.astype(np.result_type(table, part), copy=False)
        table[count : count + len(part)] = part
        start, line, count = stop, line + piece.count(b"\n"), count + len(part)
    return table[:count]


def loadtxt(piece: bytes, delimiter: str | None = None, labels: Sequence[int] = ()) -> np.ndarray:
    """The columns `labels` may hold anything, and are left out."""
    if not piece or piece.isspace():  # NumPy would warn
        raise ValueError("no numbers")
    rows = piece.decode("ascii").split("\n")
    unread: Any = dict.fromkeys(labels, len)
    table = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2, converters=unread)
    return np.delete(table, labels, axis=1) if labels else table


def number(word: str) -> complex | None:
    """1.5, 1.5D+02, 1+2i, 1 + 2im or (1+2j); None for anything else."""
    word = word.translate(_SPELLING).strip()
    if "_" in word:
        return None
    try:
        return float(word)
    except ValueError:
        word = re.sub(r" ?([+-]) ?", r"\1", " ".join(word.split())).replace("+-", "-")
    # An imaginary unit is required: to a spreadsheet, (2.5) means -2.5.
    word, units = re.subn(r"(?<=[\d.])\*?(?:im|[ijIJ])(\)?)$", r"j\1", word)
    try:
        return complex(word) if units else None
    except ValueError:
        return None


def numbers(lines: list[str], width: int | None = None) -> np.ndarray:
    """Real numbers between blanks, as many on every line. Blank lines are passed over."""
    lines = [line.translate(_SPELLING) for line in lines if line and not line.isspace()]
    if not lines:
        return np.zeros((0, width or 0))
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None)
    except ValueError as error:
        raise ValueError(f"among its entries, {str(error).split(';')[0]}") from None
    if width not in (None, table.shape[1]):
        raise ValueError(f"its entries have {table.shape[1]} fields a line instead of {width}")
    return table


def paired(table: np.ndarray) -> np.ndarray:
    """Adjacent (real, imaginary) pairs as complex numbers."""
    return np.ascontiguousarray(table).view(complex)


def expect(found: int, declared: int, what: str = "entries") -> None:
    if found != declared:
        cause = "truncated" if found < declared else "damaged"
        raise ValueError(f"it is {cause}: {declared} {what} are declared, but {found} are there")

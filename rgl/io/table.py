"""CSV and plain text, as far as the numbers. What they mean is for `readings.py` to say."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from . import text
from .text import Line, number

SAMPLE = 200  # lines that settle the layout
COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?A]))")
MISSING = re.compile(r"#[A-Z/0]+[!?A]|n/?a|<na>|null|none|missing|nil|[-?.]+|", re.IGNORECASE)
OURS = "lines of row, column and value, or Matrix Market"
FOREIGN = {  # each is matched against the top of the file
    r"#\s+(HashMatrix|Sparse Matrix \(Morse\))": f"FreeFEM's matrix format: write {OURS}",
    r"\s*\(\d+, ?\d+\)\s+\S+\n": f"a printed matrix, as from deal.II's print: write {OURS}",
    r"(?:(?: *-?\d+, *[1-9]\d?,){2} +-?\d\.\d{9,}[eE][+-]\d+\n){2}": "Abaqus's MATRIX INPUT "
    "format, by node and degree of freedom: export it with *MATRIX OUTPUT, FORMAT=COORDINATE",
    r"(\d+) (\d+) \1 \2\n\1 \d+ \S+\n": "one rank's part of a hypre IJ matrix: join the "
    f"ranks' files without their first lines, which leaves {OURS}",
}


@dataclass(frozen=True)
class Table:
    values: np.ndarray
    cells: list[list[str]]  # how its first rows are spelt
    line: int  # the number of the first
    names: list[str]  # of its columns, from a header
    lead: list[int]  # a line of integers before it, of another width
    comment: list[str]  # the words of the last comment before it
    notes: list[str]


def read(data: bytes) -> Table:
    for pattern, cause in FOREIGN.items():
        if re.match(pattern, data[:1000].decode(errors="replace")):
            raise ValueError(f"it is {cause}")
    sample = list(islice(filter(_has_content, text.lines(data)), SAMPLE))
    if not sample:
        raise ValueError("it holds no numbers")
    delimiter = _delimiter(sample)
    rows = [_cells(line.text, delimiter) for line in sample]
    skip = min(next((k for k, cell in enumerate(row) if cell), 0) for row in rows)  # empty columns
    rows = [row[skip:] for row in rows]
    width = len(rows[-1])
    start = next((k for k, row in enumerate(rows) if not _is_heading(row, width)), None)
    if start is None:
        raise ValueError("it is in no known format, and holds no row of numbers")
    names, lead, notes = rows[start - 1] if start else [], [], []
    if len(rows[start]) != width and all(re.fullmatch(r"-?\d+", cell) for cell in rows[start]):
        lead, start = list(map(int, rows[start])), start + 1
    rows, first = rows[start:], sample[start]
    if len(names) == width > 1 and (
        not names[0] or _counts_columns(names) or names[0] == "Unnamed: 0"
    ):
        names, rows, skip, width = names[1:], [row[1:] for row in rows], skip + 1, width - 1
        notes.append("the first column holds row labels")
    has_commas = _check_commas(data, first, names, rows, delimiter)
    notes += ["commas mark decimals"] * has_commas

    def quickly(piece: bytes) -> np.ndarray:
        if delimiter and piece.endswith(end := f"{delimiter}\n".encode()):
            piece = piece.replace(end, b"\n")
        piece = piece.replace(b",", b".") if has_commas and delimiter != "," else piece
        if skip and delimiter:
            piece = re.sub(
                rf"(?m)^(?:[^\n#%\"{delimiter}]*[{delimiter}]){{{skip}}}".encode(), b"", piece
            )
        return text.loadtxt(piece, delimiter)

    def slowly(line: Line) -> list[complex] | None:
        if _has_content(line):
            return _values(line.number, _cells(line.text, delimiter)[skip:], width, has_commas)
        if line.text.strip() and not COMMENT.match(line.text) and line.start < last_digit:
            raise ValueError(f"line {line.number} has only empty cells")
        return None

    last_digit = len(data.rstrip(b" \t\n,;|\"'"))
    above = [x.text for x in text.lines(data, stop=first.start) if COMMENT.match(x.text)]
    comment = re.findall(r"[^\s,;|#%]+", above[-1]) if above else []
    values = text.parse(data, first, width, quickly, slowly)
    return Table(values, rows, first.number, names, lead, comment, notes)


def _has_content(line: Line) -> bool:
    """Two quotes are how a lone cell is said to be empty."""
    return line.text == '""' or (
        bool(line.text.strip(" \t,;\"'|")) and not COMMENT.match(line.text)
    )


def _delimiter(sample: list[Line]) -> str | None:
    """Taken from the last line with a digit, as titles come first. None stands for blanks."""
    last = next((line.text for line in reversed(sample) if re.search(r"\d", line.text)), "")
    last = re.sub(r'"[^"]*"', "", last).strip()
    return next((mark for mark in ";\t|," if mark in last), None)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line, delimiter = re.sub(r"\s+([+-])\s+", r"\1", " ".join(line.split())), " "  # 1 + 2i
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return number(cell.replace(",", ".")) is not None


def _counts_columns(cells: list[str]) -> bool:
    """A corner that is empty or a word, and then 0, 1, 2, ... or 1, 2, 3, ..."""
    is_corner = not cells[0] or (
        cells[0].isidentifier() and not _is_number(cells[0]) and not MISSING.fullmatch(cells[0])
    )
    counts = any(cells[1:] == list(map(str, range(k, k + len(cells) - 1))) for k in (0, 1))
    return is_corner and counts and len(cells) > 1


def _is_heading(cells: list[str], width: int) -> bool:
    """A title, or names for the columns. A missing value is neither."""
    if all(map(MISSING.fullmatch, cells)) and len(cells) == width:
        return False
    has_word = bool(re.search(r"[^\W\d]{2}|^[^\W\d]", cells[0])) and not _is_number(cells[0])
    is_names = not any(
        (re.fullmatch(r"[\d\s.,eEdD+-]*\d.?", c) and not c.isidentifier()) or _is_number(c)
        for c in cells
    )
    return (has_word and len(cells) != width) or is_names or _counts_columns(cells)


def _check_commas(
    data: bytes, first: Line, names: list[str], rows: list[list[str]], delimiter: str | None
) -> bool:
    """Do commas mark decimals? Refuses those that may be something else."""
    found = [cell for row in rows for cell in row if "," in cell]
    if not found and delimiter not in (",", None) and data.find(b",", first.start) >= 0:
        later = re.compile(rb"(?m)^[^#%\n]*?(\d+,\d+)").search(data, first.start)
        found = [later[1].decode()] if later else []
    has_points = bool(found) and re.compile(rb"(?m)^[^#%\n]*\.\d").search(data, first.start)
    thousands = found and all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in found)
    if has_points or (thousands and delimiter != ";"):
        line = data.count(b"\n", 0, data.find(found[0].encode(), first.start)) + 1
        raise ValueError(
            f"line {line}: {found[0]!r} is ambiguous, as its comma may mark decimals or thousands; "
            "save the table with decimal points and without thousands separators"
        )
    lines = [",".join(row) for row in rows]
    halves = all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines)
    plain_square = len(rows) == 2 and not any(re.search(r"-0,|,0\d", line) for line in lines)
    if delimiter == "," and halves and "," in lines[-1] and len(names) != 2 and not plain_square:
        raise ValueError(
            f"line {first.number}: {lines[0]!r} is ambiguous, as it may be two columns or one with "
            "a decimal comma; use decimal points, or separate the columns with semicolons"
        )
    return bool(found)


def _values(line: int, cells: list[str], width: int, has_commas: bool) -> list[complex]:
    values = []
    for k, cell in enumerate(cells, 1):
        if (value := number(cell.replace(",", ".") if has_commas else cell)) is None:
            raise ValueError(f"line {line}, column {k}: {cell[:40]!r} is not a number")
        values.append(value)
    if len(cells) != width:
        raise ValueError(f"line {line} has {len(cells)} numbers, but other lines have {width}")
    return values

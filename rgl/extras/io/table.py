"""CSV and plain text, as far as the numbers.

Its `margins` are set aside. What the numbers that remain mean is for `readings.py` to say.
"""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from . import cells, margins, text
from .text import Line
from .variable import Role

SAMPLE = 200  # lines that settle the layout
_COMMENT = rb"(?:%|```|sep=.$|#(?![A-Z/0]+[!?A])).*+"  # but #N/A is a spreadsheet's missing value
# Comments and empty rows. A lone pair of quotes is no empty row, but one empty cell.
FILLER = re.compile(rb"""(?m)(?:\s++|%b|(?!""$)[ \t,;|"']++$)*+""" % _COMMENT)


@dataclass(frozen=True)
class Table:
    values: np.ndarray
    rows: margins.Rows  # how the first of them are spelt
    line: int  # the number of the first
    names: list[str]  # of the columns, from a header
    sizes: tuple[int, ...]  # a line of integers above the rows, which is none of them
    comment: list[str]  # the words of the last comment above the rows
    has_header: bool  # which has been set aside
    has_index: bool
    notes: tuple[str, ...]

    @property
    def sizes_in_comment(self) -> tuple[int, ...]:
        """Two or more integers, for a lone one may be anything."""
        are_sizes = len(self.comment) > 1 and all(map(cells.is_integer, self.comment))
        return tuple(map(int, self.comment)) if are_sizes else ()


def read(data: bytes, role: Role) -> Table:
    sample = list(islice(text.lines(data, skip=FILLER), SAMPLE))
    if not sample:
        raise ValueError("it holds no numbers")
    if re.fullmatch(r"\s*(array\()?\[*[-+\d.\s,ej]+\]+[,)]?\s*", sample[-1].text):
        raise ValueError("it has brackets, as NumPy prints an array: save it by np.savetxt instead")
    delimiter = cells.delimiter(sample)
    split = [cells.split(line.text, delimiter) for line in sample]
    empty = min(next((k for k, cell in enumerate(row) if cell), 0) for row in split)
    split = [row[empty:] for row in split]  # without the empty columns on the left
    width = len(split[-1])

    above = _comment(data, sample[0])
    top = margins.top_of(split, cells.split(above, delimiter) if above else [], role)
    rows, lines = split[top.length :], sample[top.length :]
    if len(rows) == 1 and not top.names and not role.index and any(map(cells.is_word, rows[0])):
        raise ValueError(margins.NO_NUMBERS)

    has_index = margins.has_index(rows, lines, top.names, role)
    words = margins.text_columns(rows)
    kept = sorted(set(range(has_index, width)) - set(words))
    if not kept:
        raise ValueError("it has labels, and no column of numbers")
    names = ["", *top.names] if has_index and len(top.names) == width - 1 else top.names
    names = [names[k] for k in kept] if len(names) == width else []
    spelt = rows if len(kept) == width else [[r[k] for k in kept if k < len(r)] for r in rows]

    are_columns = bool(names or top.sizes) or len(kept) < width or role.layout is not None
    has_commas = cells.has_decimal_commas(data, lines, spelt, delimiter, are_columns, role)
    kept = [empty + k for k in kept]
    values = _values(data, lines[0], delimiter, empty + width, kept, has_commas, role)

    notes = ["the first column holds row labels"] * has_index
    notes += [f"column {empty + k + 1} holds text, and is left out" for k in words]
    notes += ["commas mark decimals"] * has_commas
    if role.header is None and top.length and margins.may_be_a_row(split[top.length - 1], rows[0]):
        raise ValueError(_doubt(f"line {sample[top.length - 1].number} may be data", role))
    if role.header is None and not names and spelt[0] == [f"{len(values) - 1},1"]:
        raise ValueError(_doubt(f"line {lines[0].number} may give the sizes", role))
    return Table(
        values=values,
        rows=spelt,
        line=lines[0].number,
        names=names,
        sizes=top.sizes,
        comment=re.findall(r"[^\s,;|]+", _comment(data, lines[0])),
        has_header=top.has_header,
        has_index=has_index,
        notes=tuple(notes),
    )


def _doubt(assumed: str, role: Role) -> str:
    as_data, as_header = role.option("header", False), role.option("header", True)
    return f"{assumed}; give {as_data} if it is data, and {as_header} if it is not"


def _comment(data: bytes, first: Line) -> str:
    """The last one above the line `first`."""
    above = data[max(first.start - 2**16, 0) : first.start].decode(errors="replace")
    return ["", *re.findall(r"(?m)^[ \t]*[#%]+(.*)", above)][-1].strip()


def _values(
    data: bytes,
    first: Line,
    delimiter: str | None,
    width: int,
    kept: list[int],
    has_commas: bool,
    role: Role,
) -> np.ndarray:
    """The columns `kept`, of the `width` that each line from `first` on must have."""
    labels = sorted(set(range(width)) - set(kept))

    def quickly(piece: bytes) -> np.ndarray:
        if delimiter and piece.endswith(end := f"{delimiter}\n".encode()):
            piece = piece.replace(end, b"\n")
        if labels and (b"#" in piece or b"%" in piece):
            raise ValueError("a comment could pass for a label")
        piece = piece.replace(b",", b".") if has_commas and delimiter != "," else piece
        return text.loadtxt(piece, delimiter, labels)

    def slowly(line: Line) -> list[complex]:
        row = cells.split(line.text, delimiter)
        values = []
        for k in filter(len(row).__gt__, kept):
            value = text.number(row[k].replace(",", ".") if has_commas else row[k])
            if value is None:
                raise ValueError(_not_a_number(row[k], line.number, k, first, role))
            values.append(value)
        if len(row) != width:
            raise ValueError(f"line {line.number} has {len(row)} cells, but others have {width}")
        return values

    return text.parse(data, first, len(kept), quickly, slowly, FILLER)


def _not_a_number(cell: str, line: int, column: int, first: Line, role: Role) -> str:
    cause = f"line {line}, column {column + 1}: {cell[:40]!r} is not a number"
    if line == first.number and role.header is None:
        cause += f"; give {role.option('header', True)} if the line is labels"
    if column == 0 and role.index is None:
        cause += f"; give {role.option('index', True)} if the column is labels"
    return cause

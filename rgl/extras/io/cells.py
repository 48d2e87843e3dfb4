"""The cells of a table: how a line is cut into them, and what each looks like."""

import csv
import re

from .text import Line, number
from .variable import Role

MISSING = re.compile(r"#[A-Z/0]+[!?A]|n/?a|<na>|null|none|missing|nil|[-?.]+|", re.IGNORECASE)


def delimiter(sample: list[Line]) -> str | None:
    """Taken from the last line with a digit, as titles come first. None stands for blanks."""
    last = next((line.text for line in reversed(sample) if re.search(r"\d", line.text)), "")
    last = re.sub(r'"[^"]*"', "", last).strip()
    return next((mark for mark in ";\t|," if mark in last), None)


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line, delimiter = re.sub(r" ([+-]) ", r"\1", " ".join(line.split())), " "  # 1 + 2i
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) or [""]
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def is_integer(cell: str) -> bool:
    """Is it spelt as one? 2 is, and 2.0 is not."""
    return bool(re.fullmatch(r"-?\d{1,100}", cell))


def is_number(cell: str) -> bool:
    return number(cell.replace(",", ".")) is not None


def is_misspelt(cell: str) -> bool:
    """Is it digits and signs, with at most one other character at the end?"""
    is_digits = bool(re.fullmatch(r"[\d\s.,eEdD+-]*", cell[:-1]))
    return is_digits and any(map(str.isdecimal, cell[-2:])) and not cell.isidentifier()


def is_word(cell: str) -> bool:
    """Is it text, and no kind of value: not 1.5 kg, inf, NA or TRUE?"""
    if not re.match(r"[^\W\d]", cell):
        return False
    return not (is_number(cell) or MISSING.fullmatch(cell) or cell.lower() in ("true", "false"))


def count_up(cells: list[str], first: int) -> bool:
    return bool(cells) and cells == [str(k) for k in range(first, first + len(cells))]


def has_decimal_commas(
    data: bytes,
    lines: list[Line],
    rows: list[list[str]],
    delimiter: str | None,
    are_columns: bool,
    role: Role,
) -> bool:
    """Refuses commas that may mark decimals, and may as well be something else.

    `rows` are the cells of `lines`. `are_columns` says that 1,5 is known to be two cells.
    """
    first = lines[0]
    found = [cell for row in rows for cell in row if "," in cell]
    if not found and delimiter not in (",", None) and data.find(b",", first.start) >= 0:
        later = re.compile(rb"(?m)^[^#%\n]*?(\b\d++,\d+)").search(data, first.start)
        found = [later[1].decode()] if later else []

    def has_points() -> bool:
        return bool(re.compile(rb"(?m)^[^#%\n]*\.\d").search(data, first.start))

    are_thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in found)
    if found and ((are_thousands and delimiter != ";") or has_points()):
        line = data.count(b"\n", 0, data.find(found[0].encode(), first.start)) + 1
        cure = "save the table with decimal points and without thousands separators"
        if line == first.number:
            cure += f", or give {role.option('header', True)} if it is a header"
        raise ValueError(
            f"line {line}: {found[0][:40]!r} is ambiguous, as its comma may mark decimals or "
            f"thousands; {cure}"
        )
    if delimiter == "," and not are_columns and _may_be_one_column(lines) and not has_points():
        raise ValueError(
            f"line {first.number}: {first.text[:40]!r} is ambiguous, as it may be two columns or "
            "one with a decimal comma. For one, use decimal points. For two, give "
            f"{role.option('layout', 'dense')}, with {role.option('header', True)} or "
            f"{role.option('index', True)} if there are labels"
        )
    return bool(found)


def _may_be_one_column(lines: list[Line]) -> bool:
    """Does each look like 1,5? Two such lines pass for a square, unless one is like 1,05."""
    texts = [line.text.strip(" \t,") for line in lines]
    is_square = len(texts) == 2 and not any(re.search(r"-0,|,0\d", text) for text in texts)
    halves = all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", text) for text in texts)
    return halves and not is_square and any("," in text for text in texts)

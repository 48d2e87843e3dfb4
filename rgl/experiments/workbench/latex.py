"""Tables for a paper."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import partial
from math import isinf
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ..._support.runtime.diagnostics import warn

DIGITS, LABEL_DIGITS = 3, 6
PLAIN_FROM, PLAIN_BELOW = 1e-3, 1e5  # other numbers are set as powers of ten
POWER = re.compile(r"(-?\d(?:\.\d+)?)e([-+]\d{2,3})((?: \(.*\))?)")  # as Python writes one

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθκλμνξπρστφχψωΓΔΘΛΠΣΦΨΩ"
}
_SYMBOLS = {
    **{x: "\\" + (name.title() if x.isupper() else name.lower()) for x, name in _GREEK.items()},
    "ℓ": r"\ell", "×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≈": r"\approx",
    "−": "-", "‖": r"\|", "µ": r"\mu", "₀": "_0", "²": "^2", "<": "<", ">": ">", "|": "|",
}  # fmt: skip
_TEXT = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${code}$" for character, code in _SYMBOLS.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--",
    "[": "{[}", "*": "{*}", "`": "{`}",  # at a row's start, or after ! or ?, these are commands
    "é": r"\'e", "ä": r'\"a', "ö": r'\"o', "ü": r'\"u',  # as in Padé and Schrödinger
}  # fmt: skip


def to_latex(table: pd.DataFrame | pd.Series, *, math: bool = False) -> str:
    """A `tabular` for pdfLaTeX that needs only the package booktabs.

    Numbers get three digits, and small or large ones powers of ten. Text stays text; but with
    `math`, what stands between two dollar signs is left to LaTeX. Columns of arrays or dicts, such
    as `history`, are left out, and so is an index that only counts the rows.
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        raise ValueError(f"table must be a pandas DataFrame, not a {type(table).__name__}")
    table = pd.DataFrame(table)
    is_curve = [any(isinstance(x, np.ndarray | dict) for x in own) for _, own in table.items()]
    table = table.iloc[:, np.flatnonzero(np.logical_not(is_curve))]
    alignments = ["r" if _holds_numbers(column) else "l" for _, column in table.items()]
    cell = partial(_cell, has_math=math)
    cells = table.astype(object).map(cell)
    cells.index, cells.columns = _labels(table.index, cell), _labels(table.columns, cell)
    levels = table.index.nlevels if has_labels(table) else 0
    return str(
        cells.to_latex(
            index=bool(levels),
            column_format="l" * levels + "".join(alignments),
            escape=False,
            multirow=False,
            multicolumn_format="c",
        )
    )


def has_labels(table: pd.DataFrame) -> bool:
    """Does its index do more than count the rows from 0?"""
    counts = pd.api.types.is_integer_dtype(table.index) and [*table.index] == [*range(len(table))]
    return any(table.index.names) or not counts


def _holds_numbers(column: pd.Series) -> bool:
    return all(pd.isna(x) is True or re.match(r"[-–]|\d", str(x)) for x in column)


def _labels(index: pd.Index, cell: Callable[..., str]) -> pd.Index:
    names = [name and cell(name) for name in index.names]
    levels = [_told_apart(index.get_level_values(k), cell) for k in range(index.nlevels)]
    if index.nlevels == 1:
        return pd.Index(levels[0], name=names[0], dtype=object)
    return pd.MultiIndex.from_arrays(levels, names=names)


def _told_apart(labels: pd.Index, cell: Callable[..., str]) -> list[str]:
    """Format numeric labels with as many digits as it takes to keep them distinct."""
    for digits in range(LABEL_DIGITS, 18):
        texts = [cell(label, digits=digits) for label in labels]
        if len(set(texts)) == len(labels.unique()):
            break
    return texts


def _cell(value: Any, has_math: bool, digits: int = DIGITS) -> str:
    if pd.isna(value) is True:
        return "--"
    if isinstance(value, Real) and not isinstance(value, bool):
        return _number(value, digits)
    if isinstance(value, str) and (power := POWER.fullmatch(value)):  # as in `paper_table`
        return _power(power[1], power[2]) + _text(power[3])
    parts = re.split(r"(\$[^$]+\$)", str(value)) if has_math else [str(value)]
    return "".join(part if k % 2 else _text(part) for k, part in enumerate(parts))


def _number(value: Any, digits: int) -> str:
    if isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    if isinstance(value, Integral):
        text = str(value)
    elif value == 0 or PLAIN_FROM <= abs(value) < PLAIN_BELOW:
        text = f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    else:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return _power(mantissa.rstrip("0").rstrip("."), exponent)
    return f"${text}$" if value < 0 else text


def _power(mantissa: str, exponent: str) -> str:
    factor = "" if mantissa == "1" else rf"{mantissa} \times "
    return f"${factor}10^{{{int(exponent)}}}$"


def _text(text: str) -> str:
    text = re.sub(r"\s", " ", unicodedata.normalize("NFC", text))
    parts = [_character(character) for character in text]
    return "".join("-{}" if text[k : k + 2] == "--" else part for k, part in enumerate(parts))


def _character(character: str) -> str:
    if character in _TEXT or " " <= character <= "~":
        return _TEXT.get(character, character)
    code = f"U+{ord(character):04X}"
    warn(UserWarning(f"pdfLaTeX may lack {character!r}, so it is written as {code}"))
    return f"({code})"

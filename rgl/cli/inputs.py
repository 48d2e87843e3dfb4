"""The matrices that a command reads, and what it says of them."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support import checks
from .._support.runtime import memory
from .._support.runtime.files import expanded
from ..extras.io.read import read_described
from ..extras.io.variable import LAYOUTS, Role
from ..extras.io.write import check_destination

PLOTS = (".png", ".pdf", ".svg")
ANSWERS = {"yes": True, "no": False, None: None}


def add_table_flags(parser: ArgumentParser, files: dict[str, str]) -> None:
    """`files` has the word in each file's flags, and its name in the usage."""
    add = parser.add_argument_group("how a table of text is read").add_argument
    answers, default = ("yes", "no"), "by default the file must leave no doubt"
    for word, file in files.items():
        add(f"--{word}-layout", choices=LAYOUTS, help=f"the layout of {file}; {default}")
        add(f"--{word}-header", choices=answers, help=f"is its first line labels? {default}")
        add(f"--{word}-index", choices=answers, help=f"is its first column labels? {default}")
        add(f"--{word}-symmetric", choices=answers, help=f"is it one triangle of two? {default}")


def role_of(options: Namespace, word: str, square: bool = False, rows: int | None = None) -> Role:
    layout = getattr(options, f"{word}_layout")
    answers = {
        x: ANSWERS[getattr(options, f"{word}_{x}")] for x in ("header", "index", "symmetric")
    }
    return Role(square, rows, layout, flag=f"--{word}-", **answers)


def one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def split(argument: str) -> tuple[str, str | None]:
    """``file:name``, unless the whole of it is a file."""
    path, colon, name = argument.rpartition(":")
    is_split = colon and expanded(path).is_file() and not expanded(argument).exists()
    return (path, name) if is_split else (argument, None)


def _is_same(path: Path, other: Path) -> bool:
    """A disk may ignore case, so only the system can tell whether two files that exist are one."""
    are_there = path.exists() and other.exists()
    return path.samefile(other) if are_there else path.resolve() == other.resolve()


class Inputs:
    """Checks the destinations first, so that no solve is wasted."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.described: dict[str, dict[str, Any]] = {}
        if (options.B is None) == (options.random_rhs is None):
            raise ValueError("give either B_FILE or --random-rhs S")
        checks.whole_number("--seed", options.seed)
        sources = options.A, options.B, options.E
        taken = {expanded(split(name)[0]): "an input" for name in sources if name}
        for path in filter(None, (options.output, options.factor, options.plot)):
            check_destination(path, **({"suffixes": PLOTS} if path is options.plot else {}))  # type: ignore[arg-type]
            for other in (other for other in taken if _is_same(path, other)):
                raise ValueError(f"{path}: it is {taken[other]}, and would be overwritten")
            taken[path] = "another output"

    def read(self, label: str, argument: str, role: Role) -> Any:
        matrix, form, assumed, warnings = read_described(*split(argument), role)
        for warning in warnings:
            print(one_line(f"rgl: warning: {argument}: {warning}"), file=sys.stderr)
        nonzeros = int(np.count_nonzero(matrix.data if sp.issparse(matrix) else matrix))
        if label == "A" and not self.options.discrete:
            checks.not_nearly_empty(f"{argument}: A", matrix.shape[0], nonzeros)
        self.described[label] = {
            "file": argument,
            "format": form,
            "shape": matrix.shape,
            "nonzeros": nonzeros,
            "assumed": assumed,
            "warnings": warnings,
        }
        return matrix

    def right_hand_side(self, n: int) -> Any:
        if self.options.B is not None:
            return self.read("B", self.options.B, role_of(self.options, "b", rows=n))
        s = checks.whole_number("--random-rhs", self.options.random_rhs, 1)
        memory.require(8 * n * s, "B", "lower --random-rhs")
        return np.random.default_rng(self.options.seed).standard_normal((n, s))

    def lines(self) -> list[str]:
        return [
            f"read {label} from {d['file']}: {d['format']}, {' x '.join(map(str, d['shape']))}, "
            + "; ".join([f"{d['nonzeros']} nonzeros", *d["assumed"]])
            for label, d in self.described.items()
        ]

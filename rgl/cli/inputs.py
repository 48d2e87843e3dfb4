"""The matrices that a command reads, and what it says of them."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import checks
from ..io.read import read_described
from ..io.variable import Role
from ..io.write import check_destination
from ..runtime import memory

PLOTS = (".png", ".pdf", ".svg")


def split(argument: str) -> tuple[str, str | None]:
    """``file:name``, unless the whole of it is a file."""
    path, colon, name = argument.rpartition(":")
    is_split = colon and Path(path).is_file() and not Path(argument).exists()
    return (path, name) if is_split else (argument, None)


class Inputs:
    """Checks the destinations first, so that no solve is wasted."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.described: dict[str, dict[str, Any]] = {}
        if (options.B is None) == (options.random_rhs is None):
            raise ValueError("give either B_FILE or --random-rhs S")
        checks.whole_number("--seed", options.seed)
        sources = options.A, options.B, options.E
        taken = {Path(split(name)[0]).resolve(): "an input" for name in sources if name}
        for path in filter(None, (options.output, options.factor, options.plot)):
            check_destination(path, **({"suffixes": PLOTS} if path is options.plot else {}))  # type: ignore[arg-type]
            if path.resolve() in taken:
                raise ValueError(f"{path}: it is {taken[path.resolve()]}, and would be overwritten")
            taken[path.resolve()] = "another output"

    def read(self, label: str, argument: str, role: Role) -> Any:
        matrix, form, assumed = read_described(*split(argument), role)
        if label == "A" and (half := _triangle(matrix)):
            assumed.append(f"A is {half} triangular, and may be half of a symmetric matrix")
        nonzeros = np.count_nonzero(matrix.data if sp.issparse(matrix) else matrix)
        self.described[label] = {
            "file": argument,
            "format": form,
            "shape": matrix.shape,
            "nonzeros": int(nonzeros),
            "assumed": assumed,
        }
        return matrix

    def right_hand_side(self, n: int) -> Any:
        if self.options.B is not None:
            return self.read("B", self.options.B, Role(rows=n))
        s = checks.whole_number("--random-rhs", self.options.random_rhs, 1)
        memory.require(8 * n * s, "B", "lower --random-rhs")
        return np.random.default_rng(self.options.seed).standard_normal((n, s))

    def lines(self) -> list[str]:
        return [
            f"read {label} from {d['file']}: {d['format']}, {' x '.join(map(str, d['shape']))}, "
            + "; ".join([f"{d['nonzeros']} nonzeros", *d["assumed"]])
            for label, d in self.described.items()
        ]


def _triangle(A: Any) -> str | None:
    rows, columns = A.nonzero()
    has_upper, has_lower = (rows < columns).any(), (rows > columns).any()
    return None if has_upper == has_lower else "upper" if has_upper else "lower"

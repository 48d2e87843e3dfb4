"""nbval compares the numbers of a figure to within a tolerance, and not as text."""

import math
import os
from pathlib import Path

from nbval.plugin import IPyNbCell

from rgl.experiments.notebook.showing import HEADING

TOLERANCE = 0.02  # the third digit may round either way
ROUNDING_LEVEL = 1e-13

if "RGL_LAST_BITS" in os.environ:  # the kernels run this file as they start
    os.environ["PYTHONSTARTUP"] = str(Path(__file__).parent / "tests/last_bits.py")


class Description(str):
    __hash__ = str.__hash__

    def __eq__(self, other):
        ours, theirs = self.splitlines(), other.splitlines()
        return len(ours) == len(theirs) and all(map(agree, ours[1:], theirs[1:]))

    def __ne__(self, other):
        return not self == other


def agree(*lines):
    (name, _, numbers), (other_name, _, others) = (line.rpartition("|") for line in lines)
    numbers, others = numbers.split(), others.split()
    return (name, len(numbers)) == (other_name, len(others)) and all(
        x == y or math.isclose(float(x), float(y), rel_tol=TOLERANCE, abs_tol=ROUNDING_LEVEL)
        for x, y in zip(numbers, others, strict=True)
    )


def sanitize(cell, text, as_usual=IPyNbCell.sanitize):
    is_figure = isinstance(text, str) and text.startswith(HEADING)
    return Description(text) if is_figure else as_usual(cell, text)


IPyNbCell.sanitize = sanitize

"""Checking the claims of a notebook's text, and showing a notice when one is false."""

import ast
import linecache
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from IPython.display import display

FAILED_CLAIM = "failed_claim"  # the key that marks a notice in a cell's output metadata
BOX = "margin: .6em 0; padding: .5em .8em; border-left: 6px solid {0}; background: {0}22"
AMBER, GREY = "#E69F00", "#888888"


@contextmanager
def claim(sentence: str) -> Iterator[None]:
    """Check a `sentence` of the text by the assertions inside, and go on whatever happens.

    If it holds, nothing is shown. If an assertion fails, a notice gives what was measured. Any
    other error means that this run lacks what the check needs.
    """
    try:
        yield
    except AssertionError as error:
        measured = str(error) or ", and ".join(_compared(error))
        words = f"{sentence}. Measured: {measured}." if measured else f"{sentence}."
        notice = _Notice("The text does not hold for this run:", words, AMBER)
        display(notice, metadata={FAILED_CLAIM: sentence})
    except Exception as error:
        notice = _Notice("Not checked with these parameters:", f"{sentence}.", GREY)
        display(notice, metadata={FAILED_CLAIM: sentence, "cause": type(error).__name__})


@dataclass
class _Notice:
    heading: str
    words: str
    colour: str

    def __repr__(self) -> str:
        return f"{self.heading} {self.words}"

    def _repr_html_(self) -> str:
        text = f"<strong>{self.heading}</strong> {escape(self.words)}"
        return f'<p role="note" style="{BOX.format(self.colour)}">{text}</p>'


def _compared(error: AssertionError) -> Iterator[str]:
    """Yield each quantity that a failed assertion compared, with its value."""
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    source = "".join(linecache.getlines(frame.f_code.co_filename))
    with suppress(SyntaxError):  # the source may be gone, or not be Python alone
        assertions = (x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.Assert))
        failed = [x for x in assertions if x.lineno <= line <= (x.end_lineno or x.lineno)]
        comparisons = (x for y in failed for x in ast.walk(y) if isinstance(x, ast.Compare))
        for operand in (x for y in comparisons for x in (y.left, *y.comparators)):
            if any(isinstance(x, ast.Name) for x in ast.walk(operand)):
                with suppress(Exception):  # it is no number, or has no value outside the assertion
                    text = ast.unparse(operand)
                    yield f"{text} is {_in_words(eval(text, frame.f_globals | frame.f_locals))}"


def _in_words(value: Any) -> str:
    if isinstance(value, str | tuple):
        return str(value)
    numbers = np.asarray(value, float)
    return " to ".join(dict.fromkeys(f"{x:.4g}" for x in (numbers.min(), numbers.max())))

"""Checking a student's answer without showing the right one."""

import hashlib
from typing import Any

import numpy as np


def check_answer(answer: Any, key: str | None = None) -> None:
    """Say whether a number, or a list of numbers, is the answer that `key` was made from.

    Three significant digits count. To write an exercise, call this with the right answer and no
    key, and it prints the key. A key hides the answer from a glance, but not from a search.
    """
    entries = np.ravel(np.asarray(answer, dtype=object))
    if any(entry is ... for entry in entries):
        print("Put your answer in place of the dots, and run this cell again.")
        return
    try:
        digits = " ".join(f"{float(entry) + 0.0:.3g}" for entry in entries)  # -0.0 + 0.0 is 0.0
    except (TypeError, ValueError):
        print("The answer should be a real number, or a list of them.")
        return
    found = hashlib.sha256(digits.encode()).hexdigest()[:8]
    if key is None:
        print(f'The key of this answer is "{found}".')
    else:
        print("That is right." if found == key else "That is not right yet.")

"""Checking a large text against a regular grammar, at the speed of the memory."""

from typing import Any

import numpy as np

from .compiler import kernel
from .threads import spread


@kernel
def _walk(moves: Any, text: Any) -> int:
    state = np.uint8(0)
    for byte in text:
        state = moves[state, byte]
    return int(moves[state, 10])


def accepts(moves: np.ndarray, data: bytes, start: int) -> bool:
    """Does every line of data[start:] lead from state 0 back to it, by ``moves[state, byte]``?"""
    text = np.frombuffer(data, np.uint8)

    def line_start(offset: int) -> int:
        return data.find(b"\n", start + offset - 1) + 1 or len(data) if offset else start

    size = len(data) - start
    return not any(
        spread(lambda a, b: _walk(moves, text[line_start(a) : line_start(b)]), size, size)
    )

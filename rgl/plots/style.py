"""One style: the Okabe-Ito palette, and one colour for each method throughout."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GREY = "#666666"
# Each bound's words, line and colour. No method has these colours.
BOUNDS = {
    "quasi_optimal": ("Proposition 3.3", (0, (3, 1.5)), GREY),
    "weighted": ("{theorem}, weighted bound", (0, (7, 1.5)), "#5E3C99"),
    "minimax": ("{theorem}, min-max bound", "-.", "#8C510A"),
}
_SIZES = {20: ORANGE, 50: GREEN, 60: SKY, 100: BLUE}  # the paper's
_NAMES = {"gaussian": BLUE, "rademacher": SKY, "srht": PURPLE, "sparse": RED}
_MARKERS = "os^Dv<>p*hd"  # they tell curves apart in grey. Their number is prime to the colours'


def colour(key: int | str | None, taken: Iterable[str] = ()) -> str:
    """Black for Gl-GMRES (None), else the colour of a sketch size or kind."""
    if key is None:
        return "black"
    spare = [c for c in (RED, PURPLE, SKY, BLUE, GREEN, ORANGE) if c not in taken] or [GREY]
    usual = _NAMES.get(key) if isinstance(key, str) else _SIZES.get(key)
    return usual if usual and usual not in taken else spare[0]


def styles(keys: Sequence[int | str | None]) -> Iterator[dict[str, Any]]:
    """For a curve of each key: its `colour`, and a marker of its own."""
    taken: list[str] = []
    has_black = False
    for k, key in enumerate(keys):
        style = {"marker": _MARKERS[k % len(_MARKERS)], "markevery": (k % 7 / 40, 0.175)}
        if key is None and not has_black:
            has_black = True  # and thick, or the others would hide it
            yield style | {"color": "black", "linewidth": 2.6 if len(keys) > 1 else 1.5}
            continue
        taken = taken if len(taken) < len(PALETTE) else []
        taken.append(colour(key or 0, taken))
        yield style | {"color": taken[-1], "linewidth": 1.5}

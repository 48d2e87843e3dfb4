"""Showing a figure in a notebook, with a few of its numbers for nbval, which cannot see images.

The numbers are the output's plain text. A page shows the image in its place.
"""

import base64
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..._support.runtime.display import is_inline, png, width
from ...plots.figures import stacked
from . import FOR_A_PAGE

HEADING = "Some numbers in this figure:"
# The points of a curve that nbval compares. Later ones can depend on rounding.
PLACES = (0, 1, 2, 3, 5, 7)


def show(
    figure: Figure,
    image: bytes,
    alt: str,
    unchecked: Iterable[Axes] = (),
    metadata: dict[str, Any] | None = None,
) -> None:
    """Display a figure's `image`. On the site, a version for phones goes into its metadata."""
    data = {"image/png": encoded(image), "text/plain": description(figure, unchecked)}
    about = {"image/png": {"alt": alt, "width": width(figure)}}
    display(data, metadata=about | (metadata or {}) | for_a_phone(figure), raw=True)
    if is_inline(figure):
        sys.modules["matplotlib.pyplot"].close(figure)  # or pyplot would show it again


def for_a_phone(figure: Figure) -> dict[str, str]:
    narrow = stacked(figure) if os.environ.get(FOR_A_PAGE) else None
    return {} if narrow is None else {"stacked": encoded(png(narrow))}


def encoded(image: bytes) -> str:
    return base64.b64encode(image).decode()


def description(figure: Figure, unchecked: Iterable[Axes] = ()) -> str:
    """Describe a figure in a line for each curve, band and field: panel, name, | and numbers."""
    lines, left_out = [HEADING], list(unchecked)
    for panel, ax in enumerate(figure.axes, 1):
        if ax not in left_out and ax.get_label() != "<colorbar>":
            for name, numbers in _numbers(ax):
                lines.append(f"{panel}. {name} | {' '.join(f'{x:.3g}' for x in numbers)}")
    return "\n".join(lines)


def _numbers(ax: Axes) -> Iterator[tuple[str, Any]]:
    for line in ax.lines:
        points = np.asarray(line.get_xydata())
        label = str(line.get_gid() or line.get_label())  # the gid omits the run's outcome
        if len(points) and label != "rgl-checkpoints":  # their steps may depend on rounding
            name = "curve" if label.startswith("_") else " ".join(label.split())
            yield name, _sample(points).ravel()
    for artist in *ax.images, *ax.collections:
        if (values := artist.get_array()) is not None:
            sizes = np.abs(np.ma.compressed(values).astype(float))
            yield "mean and largest size", (sizes.mean(), sizes.max()) if sizes.size else ()
        elif isinstance(artist, PolyCollection) and artist.get_paths():
            outline = np.asarray(artist.get_paths()[0].vertices)
            yield "band", _sample(outline[1 : len(outline) // 2]).ravel()


def _sample(points: np.ndarray) -> np.ndarray:
    """Return the points at `PLACES`, or all of them if the curve is short."""
    if len(points) <= len(PLACES):
        return points
    return points[[place for place in PLACES if place < len(points)]]

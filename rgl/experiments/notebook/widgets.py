"""Sliders for the teaching notebooks."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets
from IPython.display import HTML, Image, display
from matplotlib.figure import Figure

from ..._support.runtime.display import png, width
from ..._support.runtime.notice import jupyter_request
from ...sketches import KINDS
from . import FOR_A_PAGE
from .showing import encoded, for_a_phone, show

LABELS = {"l": "ℓ", "kind": "sketch"}
ALT = "the figure at the sliders' position"
# Without its kernel, a widget in a saved notebook shows as "model not found".
HIDES_DEAD_SLIDERS = """<style class="rgl-sliders">
.jp-OutputArea-child:has(+ * .rgl-sliders):not(:has(.widget-box)) { display: none; }
</style>"""


def sliders(draw: Callable[..., Figure], **controls: tuple[Any, Sequence[Any]]) -> None:
    """Show ``draw(**values)`` under a slider for each ``name=(first value, all values)``."""
    positions = {name: sorted({first, *values}) for name, (first, values) in controls.items()}
    widgets = {
        name: ipywidgets.SelectionSlider(
            options=positions[name], value=first, continuous_update=False
        )
        for name, (first, _) in controls.items()
    }
    _show(lambda *values: draw(**dict(zip(controls, values, strict=True))), widgets, positions)


def explore(
    draw: Callable[[int, int, str, int], Figure],
    l: int,
    s: int,
    kind: str = "gaussian",
    seed: int = 0,
) -> None:
    """Show ``draw(l, s, kind, seed)`` under sliders; in a headless run, just the figure."""

    def slider(value: int, least: int, most: int) -> Any:
        return ipywidgets.IntSlider(value, min=least, max=max(most, value), continuous_update=False)

    widgets = {
        "l": slider(l, 1, 120),
        "s": slider(s, 1, 20),
        "kind": ipywidgets.Dropdown(options=KINDS, value=kind),
        "seed": slider(seed, 0, 20),
    }
    _show(draw, widgets, {"l": sorted({l, 5, 10, 15, 40, 120}), "s": sorted({s, 1, 4, 12})})


def _show(
    draw: Callable[..., Figure], widgets: dict[str, Any], positions: dict[str, list[Any]]
) -> None:
    def figure(**moved: Any) -> Figure:
        return draw(*(moved.get(name, widget.value) for name, widget in widgets.items()))

    first = figure()
    if jupyter_request() is None:
        frames = _frames(figure, widgets, positions) if os.environ.get(FOR_A_PAGE) else {}
        show(first, png(first), "the figure at the sliders' first position", metadata=frames)
        return

    def redraw(_: Any) -> None:
        try:
            picture.update(_image(figure()))
        except Exception as error:  # Jupyter would put it in a log that nobody reads
            picture.update({"text/plain": f"{type(error).__name__}: {error}"}, raw=True)

    for name, widget in widgets.items():
        widget.description = LABELS.get(name, name)
        widget.observe(redraw, "value")
    display(ipywidgets.HBox(list(widgets.values()), layout={"flex_flow": "row wrap"}))
    display(HTML(HIDES_DEAD_SLIDERS))
    picture = display(_image(first), display_id=True)  # unlike a widget, this is saved


def _image(figure: Figure) -> Image:
    return Image(png(figure), width=width(figure), metadata={"alt": ALT})


def _frames(
    figure: Callable[..., Figure], widgets: dict[str, Any], positions: dict[str, list[Any]]
) -> dict[str, Any]:
    """A picture for each position of the sliders, for a page that has no kernel."""
    controls = [
        {"label": LABELS.get(name, name), "values": xs, "first": xs.index(widgets[name].value)}
        for name, xs in positions.items()
    ]
    cases = (dict(zip(positions, xs, strict=True)) for xs in itertools.product(*positions.values()))
    figures = (figure(**case) for case in cases)
    frames = [{"wide": encoded(png(x))} | for_a_phone(x) for x in figures]
    return {"sliders": controls, "frames": frames}

"""Showing a Matplotlib figure once, in a notebook or in a window, with or without pyplot."""

import io
import sys
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SCREEN_DPI, SHARPNESS = 100, 2  # an image has so many pixels across each of the page's


class NotebookFigure(Figure):
    """It shows itself as a cell's last value, whether or not pyplot has been set up."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png(self), {"width": width(self)}

    def show(self, warn: bool = True) -> None:
        if hasattr(_shell(), "kernel"):
            from IPython.display import display

            display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:  # only pyplot has windows
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        super().show(warn)


def _shell() -> Any:
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


def is_inline(fig: Figure) -> bool:
    """Will pyplot show it by itself, at the end of the notebook's cell?"""
    return fig.canvas.manager is not None and "inline" in matplotlib.get_backend()


def figure_of(ax: Axes) -> Figure:
    """If pyplot made it, and it ends up as the cell's value, pyplot is not to show it again."""
    fig, shell = ax.figure.figure, _shell()

    def close_if_shown() -> None:
        shell.events.unregister("post_execute", close_if_shown)
        if getattr(shell.last_execution_result, "result", None) is fig:
            sys.modules["matplotlib.pyplot"].close(fig)

    if shell is not None and is_inline(fig):
        shell.events.callbacks["post_execute"].insert(0, close_if_shown)
    return fig


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=SCREEN_DPI * SHARPNESS, metadata={"Software": None})
    return stream.getvalue()


def width(figure: Figure) -> int:
    """The width at which its `png` is shown, in the pixels of a page."""
    return round(SCREEN_DPI * figure.get_figwidth())

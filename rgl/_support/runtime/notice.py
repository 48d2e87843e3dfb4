"""A line or a bar that tells someone who is waiting why, and then goes away."""

import sys
from contextlib import suppress
from typing import Any


def _kernel() -> Any:
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython and ipython.get_ipython(), "kernel", None)
    return kernel if hasattr(kernel, "get_parent") else None


def jupyter_request() -> str | None:
    """The name of the request that a person in Jupyter is waiting for, if one is.

    JupyterLab offers the kernel a keyboard; papermill, nbval and nbconvert do not.
    """
    request = {} if (kernel := _kernel()) is None else kernel.get_parent()
    return request["header"]["msg_id"] if request.get("content", {}).get("allow_stdin") else None


def is_batch_notebook() -> bool:
    """Would what is shown now only end up in a notebook's saved output?"""
    return _kernel() is not None and jupyter_request() is None


def is_watched() -> bool:
    """Is someone looking, on a terminal or in Jupyter?"""
    with suppress(AttributeError, ValueError):  # the stream may be absent or closed
        return jupyter_request() is not None or sys.stderr.isatty()
    return False


class Notice:
    def __init__(self, text: str) -> None:
        self.text = text
        self._request: str | None = None
        self._output: Any = None  # in the cell of that request, to be used again

    def show(self) -> None:
        if (request := jupyter_request()) is None:
            self._write(f"\r{self.text}")
            return
        from IPython.display import DisplayHandle

        if request != self._request:
            self._request, self._output = request, DisplayHandle()
            self._output.display({"text/plain": self.text}, raw=True)
        else:
            self._output.update({"text/plain": self.text}, raw=True)

    def hide(self) -> None:
        if jupyter_request() is None:
            self._write(f"\r{' ' * len(self.text)}\r")
        elif self._output is not None:
            self._output.update({"text/plain": ""}, raw=True)

    def _write(self, text: str) -> None:
        if is_watched():
            with suppress(OSError):
                print(text, end="", file=sys.stderr, flush=True)


class _CellLine(Notice):
    """A stream whose latest line shows in a notebook's cell."""

    encoding = "utf-8"

    def write(self, text: str) -> None:
        self.text = text.strip()
        (self.show if self.text else self.hide)()


def progress_bar(**options: Any) -> Any:
    """One of tqdm's. In Jupyter it is text, since a widget would be saved as a broken link."""
    from tqdm import tqdm

    in_a_cell = {"file": _CellLine(""), "leave": False, "ncols": 80} if jupyter_request() else {}
    return tqdm(**options | in_a_cell)

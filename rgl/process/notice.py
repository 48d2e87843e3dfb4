"""A line that tells someone who is waiting why, and then goes away."""

import sys
from contextlib import suppress
from typing import Any


def jupyter_request() -> str | None:
    """The name of the request that a person in Jupyter is waiting for, if one is.

    JupyterLab offers the kernel a keyboard; papermill, nbval and nbconvert do not.
    """
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython and ipython.get_ipython(), "kernel", None)
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}  # type: ignore[union-attr]
    return request["header"]["msg_id"] if request.get("content", {}).get("allow_stdin") else None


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
        with suppress(AttributeError, OSError, ValueError):  # the stream may be absent or closed
            if sys.stderr.isatty():
                print(text, end="", file=sys.stderr, flush=True)

"""Executing a notebook by papermill, in a kernel of this Python."""

import json
import logging
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.engines import NBClientEngine
from papermill.iorw import load_notebook_node

from ..notebook import FOR_A_PAGE, SESSION
from ..notebook.parameters import INJECTED
from ..workbench import reads

SOCKET_PATH = 100  # every POSIX system allows a socket's path this many bytes


class Kernel:
    """One execution of a notebook. Another thread may `kill` it."""

    def __init__(self, path: Path, scratch: Path, environment: Mapping[str, str]) -> None:
        self.path, self.report = path.resolve(), scratch / "reads.json"
        inline = "module://matplotlib_inline.backend_inline"
        self.environment = {FOR_A_PAGE: "1", SESSION: str(self.path), "MPLBACKEND": inline}
        self.environment |= environment
        self.process: Any = None
        self.is_killed = self.has_died = False

    def execute(self, assignments: list[str], title: str, wait: Callable[[bool], None]) -> Any:
        """Run the notebook with `assignments` after its parameters; return what it left.

        Before each cell it calls `wait`, with whether that cell has the tag "timed".
        """
        notebook = nbformat.v4.upgrade(load_notebook_node(str(self.path)))
        cells = [x for x in notebook.cells if "injected-parameters" not in x.metadata.tags]
        if assignments:  # papermill would inject a tuple or a complex number as a string
            metadata = {"tags": ["injected-parameters"], "papermill": {}}
            cell = nbformat.v4.new_code_cell(INJECTED + "\n".join(assignments), metadata=metadata)
            tagged = ["parameters" in x.metadata.tags for x in cells].index(True)
            cells.insert(tagged + 1, cell)
        notebook.cells = cells
        logging.getLogger("papermill").setLevel(logging.CRITICAL)  # the caller reports a failure
        try:
            NBClientEngine.execute_notebook(
                notebook,
                "python3",
                kernel_manager_class=type("Own", (_ThisEnvironment,), {"owner": self}),
                on_cell_start=lambda cell, **_: wait("timed" in cell.metadata.tags),
                progress_bar={"desc": title, "disable": not sys.stderr.isatty(), "leave": False},
            )
        except DeadKernelError:
            self.has_died = True
        return notebook

    def kill(self) -> None:
        self.is_killed = True
        if self.process is not None:
            self.process.kill()

    def cause_of_death(self) -> str:
        status = self.process.returncode
        if status == -9:
            return "its kernel was killed, most likely for lack of memory; finished rows are kept"
        with suppress(ValueError):
            return f"its kernel was ended by {signal.Signals(-status).name}"
        return f"its kernel exited with status {status}"

    def what_it_read(self) -> dict[str, Any]:
        """The `stamps` of the files that it opened, and the files of its `modules`."""
        with suppress(OSError, ValueError):  # no cell may have ended
            return dict(json.loads(self.report.read_bytes()))
        return {"stamps": {}, "modules": []}


class _ThisEnvironment(AsyncKernelManager):
    """Makes Jupyter start this Python, and not whichever is registered as ``python3``."""

    owner: Kernel

    def __init__(self, **options: Any) -> None:
        if os.name == "posix":  # a socket in a private folder, in place of a TCP port
            is_short = len(os.fsencode(tempfile.gettempdir())) + 25 < SOCKET_PATH
            self._folder = tempfile.TemporaryDirectory(
                prefix="rgl", dir=None if is_short else "/tmp"
            )
            options |= {"transport": "ipc", "ip": f"{self._folder.name}/kernel"}
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        """As in JupyterLab, the kernel knows its notebook, and finds the modules beside it."""
        owner = self.owner
        start = f"__import__('sys').path.insert(0, {str(owner.path.parent)!r}); "
        start += f"__import__('runpy').run_path({reads.__file__!r})"
        start += f"['watch_kernel']({str(owner.report)!r})"
        arguments = [*options.get("extra_arguments", []), f"--IPKernelApp.code_to_run={start}"]
        await super().start_kernel(
            **options | {"env": os.environ | owner.environment, "extra_arguments": arguments}
        )
        owner.process = self.provisioner.process  # type: ignore[union-attr]
        if owner.is_killed:
            owner.kill()

    async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:  # type: ignore[override]
        """Jupyter's own begins with an interrupt, which an idle kernel complains of."""
        self.shutting_down = True
        await self.request_shutdown(restart)
        await self.finish_shutdown(waittime=0 if now else None, restart=restart)
        await self.cleanup_resources(restart)

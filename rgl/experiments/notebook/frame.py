"""A notebook's frame: its parameters, the files that it saves, and the claims of its text."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._support.runtime.files import bundled
from .output import Output
from .parameters import defaults, kind_of, read_parameters
from .showing import describe_figures

FAILED_CLAIM = "failed_claim"  # in the metadata of the output that tells of one
SESSION = "JPY_SESSION_NAME"  # where Jupyter tells a kernel the path of its notebook


def begin(namespace: dict[str, Any], name: str, /, **limits: Any) -> Notebook:
    """Call it with ``globals()``, in the cell after the parameters.

    Each parameter gets the type of its default. A limit is a `Between`, a tuple of choices, or a
    list of either. Files go to the folder in the parameter `output`, and begin with `name`.
    """
    declared = defaults(namespace)
    if unknown := limits.keys() - namespace.keys():
        raise ValueError(f"{min(unknown)} has a limit, but is no parameter")
    kinds = {x: kind_of(declared.get(x), limits.get(x)) for x in declared | limits}
    as_typed = {x: repr(namespace[x]) for x in kinds}
    read_parameters(namespace, **{x: kind for x, kind in kinds.items() if kind})
    describe_figures()
    return Notebook(namespace, name, {x: {as_typed[x], repr(namespace[x])} for x in kinds})


class Notebook(Output):
    """An `Output` that saves nothing once a parameter has changed, and that checks claims."""

    def __init__(self, namespace: dict[str, Any], name: str, values: dict[str, set[str]]) -> None:
        folder = namespace["output"] if "output" in values else "results"
        super().__init__(folder, _prefix(namespace, name))
        self._namespace, self._values = namespace, values

    def figure(self, name: str, figure: Figure, unchecked: Iterable[Axes] = ()) -> None:
        if objection := self._objection():
            print(objection)
        else:
            super().figure(name, figure, unchecked)

    def table(self, name: str, table: pd.DataFrame, *, math: bool = False) -> None:
        if objection := self._objection():
            print(objection)
        else:
            super().table(name, table, math=math)

    def path(self, name: str) -> Path:
        if objection := self._objection():
            raise ValueError(objection)
        return super().path(name)

    def _objection(self) -> str:
        changed = [x for x, old in self._values.items() if repr(self._namespace.get(x)) not in old]
        if not changed:
            return ""
        return (
            f"Nothing is saved: the results may be from before you changed {', '.join(changed)}. "
            "Run the cell that calls experiments.begin again, and then all those below it."
        )

    @contextmanager
    def claim(self, sentence: str) -> Iterator[None]:
        """If the code inside fails, say that the `sentence` does not hold, and go on."""
        try:
            yield
        except Exception as error:
            is_plain = isinstance(error, AssertionError)
            cause = "" if is_plain else f" Its check raised {type(error).__name__}: {error}"
            words = f"The text does not hold for this run: {sentence}.{cause}"
            display(_Remark(words), metadata={FAILED_CLAIM: sentence})


@dataclass
class _Remark:
    words: str

    def __repr__(self) -> str:
        return self.words


def _prefix(namespace: dict[str, Any], name: str) -> str:
    """A copy of the notebook `name` begins its files with its own name."""
    paths = _running(namespace)
    if not paths or name in (path.stem for path in paths):
        return name
    originals = bundled(f"notebooks/{name}.ipynb"), paths[0].parent / f"{name}.ipynb"
    is_copy = "-Copy" in paths[0].stem or any(path.exists() for path in originals)
    return paths[0].stem if is_copy else name


def _running(namespace: dict[str, Any]) -> list[Path]:
    """The notebook that this kernel runs, or those that a batch command names."""
    told = namespace.get("PAPERMILL_INPUT_PATH") or namespace.get("__vsc_ipynb_file__")
    words = [told or namespace.get("__session__") or os.environ.get(SESSION, "")]
    with suppress(psutil.Error):
        command = psutil.Process(os.getppid()).cmdline()
        if not told and re.search(r"papermill|nbconvert|jupyter.execute", " ".join(command[:3])):
            words = command
    return [Path(word) for word in words if word.endswith(".ipynb")]

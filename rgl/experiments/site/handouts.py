"""Copies of the notebooks, to explore or to give to a class."""

from pathlib import Path
from typing import Any

import nbformat

from ..._support.runtime.files import atomic, bundled
from .runner import NOTEBOOKS, PAPER_JOBS, job_file


def write(folder: Path, has_answers: bool) -> list[Path]:
    """Copy the notebooks into `folder`. Return the files that were there already, and were kept."""
    source, kept = bundled("notebooks"), []
    for path in *(source / f"{name}.ipynb" for name in NOTEBOOKS), *map(job_file, PAPER_JOBS):
        target = folder / path.relative_to(source)
        if target.exists():
            kept.append(target)
            continue
        is_cut = not has_answers and has_solutions(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic(target) as stream:
            stream.write(_for_students(path).encode() if is_cut else path.read_bytes())
    return kept


def has_solutions(path: Path) -> bool:
    return b'"solution"' in path.read_bytes()


def _for_students(path: Path) -> str:
    """Return the notebook without its solutions, and with a cell for each written answer."""
    notebook = nbformat.read(path, 4)
    cells: list[Any] = []
    for cell in notebook.cells:
        if "solution" not in cell.metadata.get("tags", []):
            cells.append(cell)
        elif cell.source.startswith("<details>"):  # and not the remark that answers are folded
            cells.append(nbformat.v4.new_markdown_cell("*Your answer*", id=cell.id))
    notebook.cells = cells
    return f"{nbformat.writes(notebook)}\n"

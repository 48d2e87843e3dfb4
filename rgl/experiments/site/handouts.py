"""Copies of the notebooks, to explore or to give to a class."""

from pathlib import Path
from typing import Any

import nbformat

from ..._support.runtime.files import atomic, bundled, visible


def write(folder: Path, has_answers: bool) -> list[Path]:
    """Returns the files that were there already, and are left as they were."""
    source, kept = bundled("notebooks"), []
    for path in *visible(source, "*.ipynb"), *visible(source, "paper/*.yaml"):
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
    """The text of each solution goes, and an empty cell stands where its code was."""
    notebook = nbformat.read(path, 4)
    cells: list[Any] = []
    for cell in notebook.cells:
        if "solution" not in cell.metadata.get("tags", []):
            cells.append(cell)
        elif cell.cell_type == "code":
            cells.append(nbformat.v4.new_code_cell("# Your code", id=cell.id))
    notebook.cells = cells
    return f"{nbformat.writes(notebook)}\n"

"""Notebooks for ``rgl reproduce``, and a kernel that runs their cells in this process."""

import json
import os
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook, new_output

from rgl.cli import main
from rgl.experiments.site import website
from rgl.experiments.site.folder import opened
from rgl.experiments.site.kernel import Kernel
from rgl.experiments.workbench.reads import Reads

PIXEL = (
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg=="
)


def notebook(path, parameters, *cells):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    first = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    cells = [new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    nbformat.write(new_notebook(cells=[first, *cells]), path)


def without_kernels(monkeypatch):
    """Returns a list, which gets the variables that each run ends with."""
    runs = []

    def execute(kernel, assignments, title, wait):
        whole, space = nbformat.read(kernel.path, 4), {}
        whole.cells.insert(1, new_code_cell("\n".join(assignments)))
        whole.metadata.papermill = {}
        runs.append(space)
        for cell in whole.cells:
            cell.metadata.papermill = {}
        with monkeypatch.context() as patch, Reads() as reads:
            patch.setattr(os, "environ", os.environ | kernel.environment)
            for count, cell in enumerate(whole.cells, 1):
                cell.execution_count = count
                try:
                    exec(cell.source, space)
                except Exception as error:
                    told = {"ename": type(error).__name__, "evalue": str(error)}
                    cell.outputs, cell.metadata.papermill = [new_output("error", **told)], FAILED
                    break
            else:
                cell.outputs = [new_output("display_data", {"image/png": PIXEL})]
        kernel.report.write_text(json.dumps({"stamps": reads.stamps, "modules": []}))
        return whole

    monkeypatch.setattr(Kernel, "execute", execute)
    return runs


FAILED = {"exception": True}


def reproduce(words, *more):
    return main(["reproduce", *words.split(), *more])


def files(pattern="**/*"):
    return {
        x: x.read_bytes() for x in Path("results").glob(pattern) if x.is_file() and x.name != "lock"
    }


def index():
    return Path("results/index.html").read_text("utf-8")


def write_site(root, new):
    """Of all the notebooks in the folder, as if they had been run there."""
    with opened(root) as folder:
        for path in root.glob("*.ipynb"):
            folder.runs[path.name] = {"varied": {}, "given": {}, "error": None}
        website.write_site(folder, [Path(path).name for path in new])

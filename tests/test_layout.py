"""What depends on what."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name

import nbformat
import pytest
from helpers import ROOT

from rgl.experiments.site.runner import NOTEBOOKS, PARTS

FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "rgl").rglob("*.py")
}
PAPERS = "textbook sketches result arnoldi gmres lyapunov bounds problems plots".split()  # noqa: SIM905
PUBLIC = (
    "",
    ".sketches",
    ".bounds",
    ".problems",
    ".plots",
    ".experiments",
    ".io",
    ".preconditioners",
    ".baselines",
    ".migrate",
)


def statements(path):
    """Its imports, also those inside a function or for a type checker."""
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imported_by(module):
    """Our own modules, which we always import by relative names."""
    path = FILES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in statements(path):
        if getattr(node, "level", 0):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (x if (x := f"{home}.{name.name}") in FILES else home for name in node.names)


IMPORTS = {module: set(imported_by(module)) for module in FILES}


def part(module):
    return f"{module}.".split(".")[1]


def test_no_imports_form_a_circle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert sorted(order) == sorted(FILES)


@pytest.mark.parametrize(
    ("parts", "below"),
    [
        (["_support"], []),
        (PAPERS, ["_support"]),
        (["extras"], [*PAPERS, "_support"]),
    ],
    ids=["support", "the paper", "extras"],
)
def test_imports_run_downwards(parts, below):
    for module in (module for module in FILES if part(module) in parts):
        assert set(map(part, IMPORTS[module])) <= {*parts, *below}, module


ALONE = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name.startswith(("rgl.extras", "rgl.experiments", "rgl.cli")):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
import numpy as np, rgl
print(*{"matplotlib", "pandas", "IPython", "mpi4py", "numba"} & sys.modules.keys())
A, B = rgl.problems.cavity(3), np.ones((162, 2))
run = rgl.rgl_gmres(A, B, restart=100, sketch_size=90, M=np.eye(162), rng=0)
rgl.plots.bounds({"run": run}, rgl.bounds.residual_bounds(A, B, 5, run.theta))
rgl.rgl_arnoldi(A, B, 3, rgl.make_sketch("srht", 9, 162))
solvers = rgl.gl_gmres, rgl.block_gmres, rgl.solve_lyapunov_factored
assert all(solver(-A - np.eye(162), B).converged for solver in (*solvers, rgl.solve_lyapunov))
"""


@pytest.mark.slow
def test_the_papers_part_works_alone():
    heavy_imports = subprocess.check_output([sys.executable, "-c", ALONE], text=True)
    assert not heavy_imports.split()


def test_only_the_kernels_import_numba():
    for path in FILES.values():
        uses_numba = any("numba" in ast.unparse(node) for node in statements(path))
        assert path.parent.name == "kernels" or not uses_numba, path


def test_no_test_imports_another():
    for path in (ROOT / "tests").rglob("*.py"):
        assert not any(re.search(r"\btest_", ast.unparse(node)) for node in statements(path)), path


def test_the_manual_lists_every_public_name_and_no_other():
    sections = (ROOT / "docs/names.md").read_text(encoding="utf-8").split("\n## ")[1:]
    listed = {
        section.split("`")[1]: set(
            re.findall(r"`(\w+)", " ".join(re.findall(r"(?m)^\|[^|]*", section)))
        )
        for section in sections
    }
    assert listed == {f"rgl{x}": set(import_module(f"rgl{x}").__all__) for x in PUBLIC}


@pytest.mark.parametrize("name", [x for x in NOTEBOOKS if x not in PARTS["The paper"]])
def test_a_notebook_to_be_copied_uses_only_public_names(name):
    cells = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    used = re.findall(r"\b(?:rgl\.)?(plots|experiments|rgl\.\w+)\.([a-zA-Z]\w*)", code)
    for module, names in re.findall(r"^from (rgl\.\S+) import (.*)", code, re.MULTILINE):
        used += [(module, x) for x in names.split(", ")]
    assert used
    for module, attribute in used:
        path = f".{module.removeprefix('rgl.')}"
        assert path in (*PUBLIC, ".textbook", ".Status"), module
        assert path not in PUBLIC or attribute in import_module(f"rgl{path}").__all__, attribute

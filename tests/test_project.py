"""Packaging, and what is committed."""

import ast
import base64
import dataclasses
import inspect
import os
import re
import runpy
import subprocess
import sys
import tomllib
import typing
import zipfile
from importlib.metadata import packages_distributions

import nbformat
import pytest
import yaml
from helpers import ROOT
from IPython.core.formatters import DisplayFormatter
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import rgl.experiments
from rgl.experiments.notebook.claims import FAILED_CLAIM
from rgl.experiments.site.runner import NOTEBOOKS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_conda_gets_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = {name.replace("_", "-") for name in listed if isinstance(name, str)} - {"pip"}
    everywhere = [line for line in PROJECT["dependencies"] if ";" not in line]
    (metis,) = (line.split(";")[0] for line in PROJECT["dependencies"] if "pymetis" in line)
    assert conda == {"python" + PROJECT["requires-python"], metis, *everywhere}


def test_the_lock_pins_every_dependency():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if line[:1].isalpha()]
    for wanted in map(
        Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]
    ):
        versions = [
            str(pin.specifier).removeprefix("==") for pin in pins if pin.name == wanted.name
        ]
        assert versions, wanted
        assert (any if wanted.marker else all)(version in wanted.specifier for version in versions)


def test_all_that_is_imported_is_declared():
    declared = {canonicalize_name(Requirement(line).name) for line in PROJECT["dependencies"]}
    standard = sys.stdlib_module_names | {"annotationlib"}  # which is new in Python 3.14
    distributions = packages_distributions()
    for path in (ROOT / "rgl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            for module in {name.partition(".")[0] for name in names} - standard:
                providers = set(map(canonicalize_name, distributions.get(module, [module])))
                assert providers & declared, (path, module)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_are_committed_ready_to_read(name):
    path = ROOT / "notebooks" / f"{name}.ipynb"
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert ["parameters" in cell.metadata.get("tags", []) for cell in code].count(True) == 1
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any(output.get("name") == "stderr" for cell in code for output in cell.outputs)
    assert FAILED_CLAIM not in str([cell.outputs for cell in code])
    unseen = (cell for cell in code if "nbval-ignore-output" in cell.metadata.get("tags", []))
    assert not [cell.source for cell in unseen if "nb.claim(" in cell.source]
    assert not re.search(
        r"site-packages|[\s\"']/(home|tmp|root|Users)/", path.read_text(encoding="utf-8")
    )


def test_every_committed_figure_comes_from_the_makefile():
    """`make notebooks` leaves the image that its notebook shows, and `paper-figures` has a list."""
    shown = {
        base64.b64decode(output.data["image/png"])
        for path in (ROOT / "notebooks").glob("*.ipynb")
        for cell in nbformat.read(path, 4).cells
        for output in cell.get("outputs", [])
        if "image/png" in output.get("data", {})
    }
    others = {path.stem for path in (ROOT / "figures").iterdir() if path.read_bytes() not in shown}
    listed = re.search(r"PAPER_FIGURES :=((?:.*\\\n)*.*)", (ROOT / "Makefile").read_text())[1]
    assert others == {f"{job}_{name}" for job, name in re.findall(r"(\w+)/(\w+)", listed)}


@pytest.mark.slow
def test_a_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "rgl/py.typed" in wheel.namelist()
        assert not [name for name in wheel.namelist() if "results/" in name or "pycache" in name]
    script = """
from rgl import cli, experiments
from rgl._support.runtime import files
assert "site" in files.bundled("data").parts
assert "bundled" in experiments.cavity_source(7).source
assert cli.main(["notebooks", "copies"]) == 0
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert {path.stem for path in (tmp_path / "copies").glob("*.ipynb")} == set(NOTEBOOKS)


def test_a_platform_without_wheels_is_told_what_to_do():
    obstacle = runpy.run_path(ROOT / ".ci/preflight.py")["obstacle"]
    assert not obstacle((3, 14), "Linux", "x86_64", False)
    assert not obstacle((3, 12), "Linux", "aarch64", True)
    assert "compiler" in obstacle((3, 12), "Linux", "aarch64", False)
    assert "PYTHON=python3.14" in obstacle((3, 15), "Linux", "x86_64", True)
    assert "PYTHON=python3.13" in obstacle((3, 14), "Darwin", "x86_64", True)


def test_nothing_leads_to_the_other_rgl_on_pypi():
    pages = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("rgl/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]
    for path in pages:
        assert not re.search(r"pip install [\\\"']*rgl", path.read_text(encoding="utf-8")), path


def public_callables():
    modules = "bounds", "io", "preconditioners", "problems", "plots", "experiments", "sketches"
    for module in rgl, *(getattr(rgl, name) for name in modules):
        for thing in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
                yield thing
            if inspect.isclass(thing):
                yield from filter(inspect.isfunction, vars(thing).values())


def test_every_public_signature_names_public_types():
    signatures = {f: str(inspect.signature(f)) for f in public_callables()}
    assert len(signatures) > 60
    for function, text in signatures.items():
        assert "_typing" not in text, function
    assert typing.get_type_hints(rgl.rgl_gmres)["return"] is rgl.Result


def test_a_figure_shows_once_in_a_notebook_without_pyplot():
    shown, _ = DisplayFormatter().format(rgl.plots.figure()[0])
    assert shown.keys() == {"text/plain", "image/png"}

"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex

import pytest
from helpers import ROOT
from test_mpi import mpiexec

from rgl.cli import main

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page != ROOT / "README.md":  # which must work without a clone
        (tmp_path / "data").symlink_to(ROOT / "data")
    namespace = {}
    for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            for line in re.findall(r'^python -c "(.*)"', code, re.MULTILINE):
                exec(line, {})
            for line in re.findall(r"^rgl ((?:solve|lyapunov) .*)", code, re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0
        elif code.startswith("# mpiexec"):
            (script := tmp_path / "example.py").write_text(code)
            mpiexec(script)
        else:
            exec(code, namespace)
    assert "result" not in namespace or namespace["result"].converged


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target

"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT
from test_mpi import mpiexec

from rgl.cli import main

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """Each block of Python, and each line of shell that needs no installing."""
    for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code
        else:
            yield from re.findall(
                r'^(?:python -c "|rgl solve |rgl lyapunov ).*', code, re.MULTILINE
            )


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page != ROOT / "README.md":  # which must work without a clone
        (tmp_path / "data").symlink_to(ROOT / "data")
    namespace = {"__name__": "__main__"}
    for code in examples(page):
        if code.startswith("python -c"):
            exec(shlex.split(code, comments=True)[2], {})
        elif code.startswith("rgl "):
            assert main(shlex.split(code, comments=True)[1:]) == 0
        elif code.startswith("# mpiexec"):
            (script := tmp_path / "example.py").write_text(code)
            mpiexec(script)
        elif "__main__" in code:
            (script := tmp_path / "example.py").write_text(code)
            subprocess.run([sys.executable, script], check=True)
        else:
            exec(code, namespace)
    assert "result" not in namespace or namespace["result"].converged


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target

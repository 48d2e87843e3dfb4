"""The notebooks and the manual of each release, run by today's code: ``make test-releases``."""

import io
import subprocess
import tarfile
from functools import cache
from pathlib import Path

import pytest
from examples import examples, run_examples
from helpers import ROOT

from rgl.experiments.site import runner

RELEASES = "51cdf30", "f87f737", "ce89dc6", "58e3a4c"
# What "auto" chooses is no promise. Only the first manual asserted it.
AUTOS_CHOICE = 'assert result.preconditioner == "amg"\n'


@cache
def files(release):
    """Its notebooks and pages, by their paths."""
    command = ["git", "archive", release, "README.md", "docs", "notebooks"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command, cwd=ROOT))) as archive:
        wanted = (x for x in archive if x.name.endswith((".md", ".ipynb")))
        return {member.name: archive.extractfile(member).read() for member in wanted}


def pytest_generate_tests(metafunc):
    """Only on request, since a shallow clone has no history to list."""
    names = RELEASES if metafunc.config.option.markexpr == "releases" else ()
    cases = [
        (release, name)
        for release in names
        for name, content in files(release).items()
        if name.endswith(".ipynb") or any(examples(content.decode()))
    ]
    metafunc.parametrize(("release", "name"), cases)


@pytest.mark.releases
def test_it_still_runs(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / Path(name).name).write_bytes(files(release)[name])
    if path.suffix == ".md":
        (tmp_path / "data").symlink_to(ROOT / "data")
        run_examples(path.read_text(encoding="utf-8").replace(AUTOS_CHOICE, ""))
    else:  # its own assertions are the test
        assert runner.execute(runner.Job(path.stem, path, tmp_path), tmp_path / "run").is_file()

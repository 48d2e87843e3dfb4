"""The examples in the manual run, and its links lead somewhere."""

import doctest
import inspect
import re

import numpy as np
import pytest
from examples import examples, run_examples
from helpers import ROOT

import rgl

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (
        *sorted(ROOT.glob("*.md")),
        ROOT / "data/README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
    )
}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if any(examples(text))])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page != "README.md":  # which must work without a clone
        (tmp_path / "data").symlink_to(ROOT / "data")
    run_examples(PAGES[page])


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", PAGES[page]):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), (file, anchor)


HELPERS = "make_sketch", "figure", "legend", "colour"  # these solve, bound and draw nothing
DOCUMENTED = [
    thing
    for module in (rgl, rgl.baselines, rgl.bounds, rgl.plots)
    for name in module.__all__
    if inspect.isfunction(thing := getattr(module, name)) and name not in HELPERS
]


@pytest.mark.parametrize(
    "thing", [*DOCUMENTED, rgl.Solver, rgl.MatrixOperator], ids=lambda thing: thing.__name__
)
def test_a_docstring_has_its_sections_and_its_example_runs(thing):
    text = inspect.getdoc(thing)
    returns = ["Returns"] if inspect.isfunction(thing) else []
    assert re.findall(r"(\w+)\n-{4,}", text) == ["Parameters", *returns, "Examples"]
    example = doctest.DocTestParser().get_doctest(text, {"rgl": rgl, "np": np}, "", None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0

"""Executed notebooks as a site that needs no network and no kernel.

nbconvert renders the Markdown, latex2mathml the formulas, and Pygments the code.
"""

import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape, unescape
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

import jinja2
import nbformat
from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert.filters import markdown2html, strip_ansi
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..._support.runtime.files import atomic, visible
from ..notebook.frame import FAILED_CLAIM
from . import batches

# The index opens with the cells tagged "finding" in these notebooks.
FINDINGS = ("report", "sensitivity", "the_bound", "when_sketching_lies", "global_or_block")
STORED = ("report", "sensitivity")  # these show stored rows, and the others solve as they run
# nbconvert makes these from a heading's text, which may hold a formula.
ANCHOR = re.compile(r'(?<=<h\d) id="[^"]*"|<a class="anchor-link".*?</a>')
# Code and an escaped dollar come first, since a dollar in them begins no formula.
FORMULA = re.compile(
    r"(`+).+?\1|\\\$|\$\$(?P<display>.+?)\$\$"
    r"|\$(?P<inline>(?:[^$\n]|\n(?!\n))+)\$(?P<punctuation>[.,;:?]?)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Page:
    path: Path  # of the notebook
    cells: list[Any]
    parameters: dict[str, Any]  # that papermill gave it
    is_new: bool  # or an earlier run left it in the folder

    @classmethod
    def read(cls, path: Path, is_new: bool) -> "Page":
        notebook = nbformat.read(path, 4)
        parameters = notebook.metadata.get("papermill", {}).get("parameters", {})
        return cls(path, notebook.cells, parameters, is_new)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def title(self) -> str:
        headings = (
            c.source for c in self.cells if c.cell_type == "markdown" and c.source.startswith("# ")
        )
        title = next(headings, f"# {self.name}").splitlines()[0][2:]
        # A notebook has several paper-scale jobs, each with a folder.
        return f"{self.name}: {title}" if self.path.with_suffix("").is_dir() else title

    @property
    def question(self) -> str:
        found = (
            re.search(r"^\*([^*]+\?)\*$", self.cells[0].source, re.MULTILINE)
            if self.cells
            else None
        )
        return found[1] if found else ""

    @property
    def origin(self) -> str:
        """Who made the numbers of its findings."""
        if self.name not in STORED:
            return f"Computed by {'this run' if self.is_new else 'an earlier run in this folder'}."
        if store := self.parameters.get("store"):
            theirs = " Timed rounds and the second reading come with rgl." * (self.name == "report")
            return f"From the rows in {store}, which this run or an earlier one computed.{theirs}"
        return "Stored results that come with rgl. This run drew them, and computed none of them."

    @property
    def findings(self) -> list[Any]:
        """Its cells with that tag, unless a claim has failed before the next text after them."""
        found: list[Any] = []
        waiting: list[Any] = []
        for cell in self.cells:
            is_finding = "finding" in cell.metadata.get("tags", [])
            if cell.cell_type == "markdown" and not is_finding:
                found, waiting = found + waiting, []
            waiting += [cell] * is_finding
            if any(FAILED_CLAIM in x.get("metadata", {}) for x in cell.get("outputs", [])):
                waiting = []
        return found + waiting

    def files(self, *suffixes: str) -> list[str]:
        folder = self.path.parent
        beside = (p for p in folder.glob("*") if p.name.startswith(f"{self.name}_"))
        found = (
            p for p in (*beside, *visible(self.path.with_suffix(""), "*")) if p.suffix in suffixes
        )
        return sorted(p.relative_to(folder).as_posix() for p in found)


def _html(markdown: str) -> str:
    """Formulas are set aside while the rest is rendered, so that nothing in them is Markdown."""
    formulas: list[str] = []
    mark = secrets.token_hex(8)  # which no text holds

    def set_aside(match: re.Match[str]) -> str:
        if match["display"]:
            formulas.append(f'<span class="wide">{_mathml(match["display"], "block")}</span>')
        elif match["inline"]:  # outside the formula, its full stop could begin the next line
            stop = match["punctuation"] and rf"\text{{{match['punctuation']}}}"
            formulas.append(_mathml(match["inline"] + stop, "inline"))
        else:
            return match[0]
        return f"{mark}x{len(formulas) - 1}x"

    html = ANCHOR.sub("", markdown2html(FORMULA.sub(set_aside, markdown)))
    return re.sub(rf"{mark}x(\d+)x", lambda found: formulas[int(found[1])], html)


def _mathml(latex: str, display: str) -> str:
    try:
        formula = convert_to_element(latex, display=display)
    except Exception:  # it has a class of its own for each fault
        return f"<code>{escape(latex)}</code>"
    for letter in formula.iter("mi"):
        if "Α" <= unescape(letter.text or "") <= "Ω":  # Greek capitals are upright, as in TeX
            letter.set("mathvariant", "normal")
    text = tostring(formula, "unicode")
    return re.sub(r"&amp;(#x[0-9A-Fa-f]+;)", r"&\1", text)


def write_site(
    folder: Path, finished: Iterable[Path], parts: Mapping[str, tuple[str, ...]]
) -> None:
    """Pages for the `finished` notebooks and for those of earlier runs, and the index."""
    new = set(finished)
    earlier = (path for path in visible(folder, "*.ipynb") if path.with_suffix(".html").exists())
    pages = {path.stem: Page.read(path, path in new) for path in sorted({*new, *earlier})}
    others = tuple(name for name in pages if not any(name in names for names in parts.values()))
    contents = {
        part: [pages[name] for name in names if name in pages]
        for part, names in {**parts, "More": others}.items()
    }
    order = [page for some in contents.values() for page in some]
    write = _writer(folder, pages, contents=contents, home="index.html")
    for before, page, after in zip([None, *order], order, [*order[1:], None], strict=False):
        write(page.name, "page.html", page=page, before=before, after=after)

    runs = batches.records(folder)
    names = tuple(f"{record['notebook']}_" for record in runs.values())
    tables = sorted(path.name for path in folder.glob("*.csv") if path.name.startswith(names))
    findings = [pages[name] for name in FINDINGS if name in pages and pages[name].findings]
    write("index", "index.html", findings=findings, runs=runs, tables=tables)


def write_run(notebook: Path, label: str) -> None:
    """The page of one run of a batch, in that run's folder."""
    page = Page.read(notebook, is_new=True)
    write = _writer(notebook.parent, {}, contents={}, home="../index.html")
    write(page.name, "page.html", page=page, label=label)


def _writer(folder: Path, pages: Mapping[str, Page], **shared: Any) -> Callable[..., None]:
    """A function that fills a template. A link to a notebook leads to its page, if it has one."""

    def markdown(source: str) -> Markup:
        def link(match: re.Match[str]) -> str:
            return f"[{match[1]}]({match[2]}.html)" if match[2] in pages else match[1]

        source = re.sub(r"\[([^]]+)\]\((\w+)\.ipynb\)", link, source)
        return Markup(_html(source))

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""), autoescape=True, trim_blocks=True
    )
    templates.filters |= {
        "markdown": markdown,
        "python": lambda code: Markup(highlight(code, PythonLexer(), HtmlFormatter())),
        "plain": strip_ansi,
    }
    templates.globals |= shared | {"colours": Markup(HtmlFormatter().get_style_defs(".highlight"))}

    def write(name: str, template: str, **values: Any) -> None:
        with atomic(folder / f"{name}.html") as stream:
            stream.write(templates.get_template(template).render(values).encode())

    return write

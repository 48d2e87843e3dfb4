"""Executed notebooks as a site that needs no network and no kernel.

nbconvert renders the Markdown, latex2mathml the formulas, and Pygments the code.
"""

import re
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from html import escape, unescape
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import tostring

import jinja2
import nbformat
from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert.filters import markdown2html, strip_ansi
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..._support.runtime.files import visible
from ..notebook.claims import FAILED_CLAIM
from . import batches
from .owners import Owner, everyones_files

# The index opens with the cells tagged "finding" in these notebooks.
FINDINGS = ("report", "the_bound", "when_sketching_lies", "global_or_block", "sensitivity")
STORED = ("report", "sensitivity")  # these show stored rows, and the others solve as they run
WIDGET, WIDGETS = (f"application/vnd.jupyter.widget-{x}+json" for x in ("view", "state"))
# nbconvert gives each heading an id and a link to itself. A page keeps the id.
SELF_LINK = re.compile(r'<a class="anchor-link".*?</a>')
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
    files: list[str]  # that its run left, from the notebook's folder
    is_new: bool = True  # or an earlier run left it in the folder

    @classmethod
    def read(cls, path: Path, root: Path, is_new: bool = True) -> "Page":
        notebook = nbformat.read(path, 4)
        parameters = notebook.metadata.get("papermill", {}).get("parameters", {})
        files = sorted(x for x in Owner.of(root, path).files if x != path and x.is_file())
        names = [x.relative_to(path.parent).as_posix() for x in [path, *files]]
        widgets = notebook.metadata.get("widgets", {}).get(WIDGETS, {}).get("state", {})
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.outputs = [y for x in cell.outputs for y in _without_widgets(x, widgets)]
        return cls(path, notebook.cells, parameters, names, is_new)

    def tagged(self, tag: str) -> list[Any]:
        return [cell for cell in self.cells if tag in cell.metadata.get("tags", [])]

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that it was given, but for the folder of its files."""
        return {name: value for name, value in self.parameters.items() if name != "output"}

    @property
    def main_figure(self) -> str:
        """A PNG, as base 64: that of the cell with this tag, or else the first."""
        cells = self.tagged("main-figure") + self.cells
        shown = (x.get("data", {}) for cell in cells for x in cell.get("outputs", []))
        return next((data["image/png"] for data in shown if "image/png" in data), "")

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def title(self) -> str:
        headings = (
            c.source for c in self.cells if c.cell_type == "markdown" and c.source.startswith("# ")
        )
        title = next(headings, f"# {self.name}").splitlines()[0][2:]
        # A notebook has several paper-scale jobs, each with a folder; and two may have one name.
        is_one_of_many = self.path.with_suffix("").is_dir() or re.search(r"-\d+$", self.name)
        return f"{self.name}: {title}" if is_one_of_many else title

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
            theirs = " The timed rounds and the later runs come with rgl." * (self.name == "report")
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


def _without_widgets(output: Any, widgets: Mapping[str, Any]) -> list[Any]:
    """In place of a widget, what the output widgets in it show, if any do."""

    def inside(model: str) -> list[Any]:
        state = widgets.get(model.removeprefix("IPY_MODEL_"), {}).get("state", {})
        return [
            *state.get("outputs", []),
            *(y for x in state.get("children", []) for y in inside(x)),
        ]

    view = output.get("data", {}).get(WIDGET)
    return (view and inside(view["model_id"])) or [output]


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

    html = SELF_LINK.sub("", markdown2html(FORMULA.sub(set_aside, markdown)))
    html = re.sub(rf' id="[^"]*{mark}[^"]*"', "", html)  # which cannot hold a formula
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
    earlier = (
        x for x in visible(folder, "*.ipynb") if Owner.of(folder, x.with_suffix(".html")).files
    )
    pages = {}
    for path in sorted({*new, *earlier}):
        with suppress(OSError, ValueError):  # an earlier run's notebook has been damaged
            pages[path.stem] = Page.read(path, folder, path in new)
    others = tuple(name for name in pages if not any(name in names for names in parts.values()))
    contents = {
        part: [pages[name] for name in names if name in pages]
        for part, names in {**parts, "More": others}.items()
    }
    order = [page for some in contents.values() for page in some]
    write = _writer(folder, pages, contents=contents, home="index.html")
    for before, page, after in zip([None, *order], order, [*order[1:], None], strict=False):
        write(page.path, "page.html", page=page, before=before, after=after)

    runs = [_entry(folder, name, record) for name, record in batches.records(folder).items()]
    names = tuple(f"{run['notebook']}_" for run in runs)
    listed = {name for page in order for name in page.files}
    tables = [x.name for x in everyones_files(folder) if x.parent == folder and x.suffix == ".csv"]
    tables = sorted(name for name in tables if name.startswith(names) and name not in listed)
    findings = [pages[name] for name in FINDINGS if name in pages and pages[name].findings]
    write(folder / "index", "index.html", findings=findings, runs=runs, tables=tables, pages=pages)


def _entry(root: Path, folder: str, record: dict[str, Any]) -> dict[str, Any]:
    """What the index shows of a run."""
    name, figure = f"{folder}/{record['notebook']}", ""
    with suppress(OSError, ValueError):
        figure = "" if record["error"] else Page.read(root / f"{name}.ipynb", root).main_figure
    link = f"{name}.html" if (root / f"{name}.html").exists() else f"{name}.ipynb"
    return record | {"link": link, "figure": figure}


def write_run(notebook: Path, root: Path, label: str) -> None:
    """The page of a run that has a folder of its own: one of a batch, or one that failed."""
    if notebook.exists():
        home = "../" * len(notebook.relative_to(root).parent.parts) + "index.html"
        write = _writer(root, {}, contents={}, home=home)
        write(notebook, "page.html", page=Page.read(notebook, root), label=label)


def _writer(root: Path, pages: Mapping[str, Page], **shared: Any) -> Callable[..., None]:
    """A function that fills a template. A link to a notebook leads to its page, if it has one."""

    def markdown(source: str, attachments: Any = None) -> Markup:
        def link(match: re.Match[str]) -> str:
            target = f"{match[2]}.html{match[3] or ''}"
            return f"[{match[1]}]({target})" if match[2] in pages else match[1]

        source = re.sub(r"\[([^]]+)\]\((\w+)\.ipynb(#[^)]*)?\)", link, source)
        for name, forms in (attachments or {}).items():  # pasted images
            kind, data = next(iter(forms.items()))
            address = f"data:{kind};base64,{''.join(data.split())}"
            source = re.sub(
                f"attachment:({re.escape(name)}|{re.escape(quote(name))})", address, source
            )
        return Markup(_html(source.replace("(attachment:", "(")))

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""), autoescape=True, trim_blocks=True
    )
    templates.filters |= {
        "markdown": markdown,
        "python": lambda code: Markup(highlight(code, PythonLexer(), HtmlFormatter())),
        "plain": strip_ansi,
    }
    templates.globals |= shared | {"colours": Markup(HtmlFormatter().get_style_defs(".highlight"))}

    def write(beside: Path, template: str, **values: Any) -> None:
        owner = Owner.of(root, path := beside.with_suffix(".html"))
        if owner.may_write(path):  # or the user has edited it
            owner.replace({path: templates.get_template(template).render(values).encode()})

    return write

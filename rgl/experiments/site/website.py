"""Executed notebooks as a site that needs no network and no kernel."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import nbformat
from markupsafe import Markup
from nbconvert.filters import strip_ansi
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from ..notebook.claims import FAILED_CLAIM
from . import batches
from .folder import Folder, Run
from .markdown import html
from .runner import PAPER_JOBS, PARTS

# The index opens with the cells tagged "finding" in these notebooks.
FINDINGS = ("report", "the_bound", "when_sketching_lies", "global_or_block", "sensitivity")
STORED = ("report", "sensitivity")  # these show stored rows, and the others solve as they run
WIDGET, WIDGETS = (f"application/vnd.jupyter.widget-{x}+json" for x in ("view", "state"))


@dataclass(frozen=True)
class Page:
    place: str  # of the executed notebook
    run: Run
    cells: list[Any]
    parameters: dict[str, Any]  # that it was given
    files: list[str]  # that its run left, from the notebook's folder
    is_new: bool = True  # False if an earlier command left it in the folder

    @classmethod
    def read(cls, folder: Folder, place: str, is_new: bool = True) -> "Page":
        notebook = nbformat.reads((folder.root / place).read_text("utf-8"), 4)
        parameters = notebook.metadata.get("papermill", {}).get("parameters", {})
        files = [x for x in folder.owned(place) if x != place and (folder.root / x).is_file()]
        names = [Path(x).relative_to(Path(place).parent).as_posix() for x in [place, *files]]
        widgets = notebook.metadata.get("widgets", {}).get(WIDGETS, {}).get("state", {})
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.outputs = [y for x in cell.outputs for y in _without_widgets(x, widgets)]
        return cls(place, folder.runs[place], notebook.cells, parameters, names, is_new)

    def tagged(self, tag: str) -> list[Any]:
        return [cell for cell in self.cells if tag in cell.metadata.get("tags", [])]

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that the run was given, except for `output`."""
        return {name: value for name, value in self.parameters.items() if name != "output"}

    @property
    def main_figure(self) -> str:
        """A PNG, as base 64: that of the cell with this tag, or else the first."""
        cells = self.tagged("main-figure") + self.cells
        shown = (x.get("data", {}) for cell in cells for x in cell.get("outputs", []))
        return next((data["image/png"] for data in shown if "image/png" in data), "")

    @property
    def name(self) -> str:
        return Path(self.place).stem

    @property
    def title(self) -> str:
        headings = (
            c.source for c in self.cells if c.cell_type == "markdown" and c.source.startswith("# ")
        )
        title = next(headings, f"# {self.name}").splitlines()[0][2:]
        is_one_of_many = self.name in PAPER_JOBS and self.name != PAPER_JOBS[self.name]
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
        """A sentence that says whether this run computed the page's numbers, or they are stored."""
        if self.name not in STORED:
            return f"Computed by {'this run' if self.is_new else 'an earlier run in this folder'}."
        if store := self.parameters.get("store"):
            origin = f"From the rows in {store}, which this run or an earlier one computed."
            if self.name == "report":
                return f"{origin} The timed rounds and the later runs come with rgl."
            return origin
        return "Stored results that come with rgl. This run drew them, and computed none of them."

    @property
    def findings(self) -> list[Any]:
        """The cells tagged "finding", except those whose claims failed in this run."""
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
    """Replace a widget by the outputs that it contains, since a page cannot show widgets."""

    def inside(model: str) -> list[Any]:
        state = widgets.get(model.removeprefix("IPY_MODEL_"), {}).get("state", {})
        return [
            *state.get("outputs", []),
            *(y for x in state.get("children", []) for y in inside(x)),
        ]

    view = output.get("data", {}).get(WIDGET)
    return (view and inside(view["model_id"])) or [output]


def page_of(place: str) -> str:
    return place.removesuffix(".ipynb") + ".html"


def write_site(folder: Folder, new: Collection[str] = (), since: float = 0) -> None:
    """Write the pages of the runs that are no part of a batch, and the index.

    `new` are the places of this command's runs. The index lists the failures `since` that time.
    """
    pages = {}
    for place in sorted(place for place in folder.runs if "/" not in place):
        with suppress(OSError, ValueError):  # an earlier run's notebook has been damaged
            pages[Path(place).stem] = Page.read(folder, place, place in new)
    others = tuple(name for name in pages if not any(name in names for names in PARTS.values()))
    contents = {
        part: [pages[name] for name in names if name in pages]
        for part, names in {**PARTS, "More": others}.items()
    }
    order = [page for some in contents.values() for page in some]
    write = _writer(folder, pages, contents=contents, home="index.html")
    for before, page, after in zip([None, *order], order, [*order[1:], None], strict=False):
        write(page_of(page.place), "page.html", page=page, before=before, after=after)

    failed = {x: run for x, run in folder.runs.items() if run["error"] and run["ended"] >= since}
    write(
        "index.html",
        "index.html",
        pages=pages,
        findings=[pages[name] for name in FINDINGS if name in pages and pages[name].findings],
        batches={name: _entries(folder, runs) for name, runs in batches.batches(folder).items()},
        tables=folder.owned(batches.GATHERED),
        failures={page_of(place): run for place, run in failed.items()},
    )


def _entries(folder: Folder, runs: dict[str, Run]) -> dict[str, Any]:
    """What the index shows of a notebook's batches: the names of the numbers, and each run."""
    entries = []
    for place, run in runs.items():
        entry = run | {"link": page_of(place), "numbers": batches.main_numbers(folder, place)}
        with suppress(OSError, ValueError):
            entry["figure"] = Page.read(folder, place).main_figure
        entries.append(entry)
    numbers = dict.fromkeys(name for entry in entries for name in entry["numbers"])
    return {"labels": list(batches.labels(runs)), "numbers": list(numbers), "runs": entries}


def write_run(folder: Folder, place: str) -> None:
    """The page of a run that has a folder of its own: one of a batch, or one that failed."""
    write = _writer(folder, {}, contents={}, home="../" * place.count("/") + "index.html")
    write(page_of(place), "page.html", page=Page.read(folder, place), is_apart=True)


def _writer(folder: Folder, pages: Mapping[str, Page], **shared: Any) -> Callable[..., None]:
    """Return a function that writes a page. Links to notebooks become links to their `pages`."""

    def write(name: str, template: str, **values: Any) -> None:
        if not folder.obstacle(name, [name]):  # never overwrite a page that the user has edited
            page = _templates().get_template(template).render(shared | values, linked=pages)
            folder.replace(name, {name: page.encode()}, None)

    return write


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or ""), autoescape=True, trim_blocks=True
    )
    templates.filters |= {
        "markdown": _markdown,
        "python": lambda code: Markup(highlight(code, PythonLexer(), HtmlFormatter())),
        "plain": strip_ansi,
    }
    templates.globals["colours"] = Markup(HtmlFormatter().get_style_defs(".highlight"))
    return templates


@jinja2.pass_context
def _markdown(context: Any, source: str, attachments: Any = None) -> Markup:
    def link(match: re.Match[str]) -> str:
        target = f"{match[2]}.html{match[3] or ''}"
        return f"[{match[1]}]({target})" if match[2] in context["linked"] else match[1]

    source = re.sub(r"\[([^]]+)\]\((\w+)\.ipynb(#[^)]*)?\)", link, source)
    for name, forms in (attachments or {}).items():  # pasted images
        kind, data = next(iter(forms.items()))
        address = f"data:{kind};base64,{''.join(data.split())}"
        source = re.sub(f"attachment:({re.escape(name)}|{re.escape(quote(name))})", address, source)
    return Markup(html(source.replace("(attachment:", "(")))

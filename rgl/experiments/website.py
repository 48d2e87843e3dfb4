"""Executed notebooks as HTML, with an index page."""

from html import escape
from pathlib import Path
from urllib.parse import quote

import nbformat
from nbconvert import HTMLExporter

from ..runtime.files import atomic

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>rgl results</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0; }} p {{ margin: .3rem 0; }} a {{ color: #0072b2; }}
img {{ height: 9rem; max-width: 100%; object-fit: contain; border: 1px solid #ddd; }}
</style>
<h1>Randomized global GMRES: results</h1>
{}
</html>
"""


def write_page(notebook: Path) -> None:
    page, _ = HTMLExporter().from_filename(str(notebook))
    with atomic(notebook.with_suffix(".html")) as stream:
        stream.write(page.encode())


def _entry(notebook: Path) -> str:
    def address(path: Path) -> str:
        return quote(path.relative_to(notebook.parent).as_posix())

    def link(path: Path, content: str = "") -> str:
        return f'<a href="{address(path)}">{content or escape(path.name)}</a>'

    def files(suffix: str) -> list[Path]:
        beside = (
            p for p in notebook.parent.glob(f"*{suffix}") if p.name.startswith(f"{notebook.stem}_")
        )
        return sorted([*beside, *notebook.with_suffix("").glob(f"*{suffix}")])

    cells = nbformat.read(notebook, 4).cells
    title = next(
        (c.source.splitlines()[0][2:] for c in cells if c.source.startswith("# ")), notebook.stem
    )
    if notebook.with_suffix("").is_dir():  # a paper-scale job, of which a notebook has several
        title = f"{notebook.stem}: {title}"
    images = (link(p, f'<img src="{address(p)}" alt="{escape(p.stem)}">') for p in files(".png"))
    return (
        f"<h2>{link(notebook.with_suffix('.html'), escape(title))}</h2>\n"
        f"<p>{' · '.join(map(link, [notebook, *files('.csv')]))}</p>\n<p>{' '.join(images)}</p>"
    )


def write_index(folder: Path, order: tuple[str, ...]) -> Path:
    """List every notebook in `folder` that has a page, earlier runs included."""
    notebooks = [
        path for path in sorted(folder.glob("*.ipynb")) if path.with_suffix(".html").exists()
    ]
    notebooks.sort(key=lambda path: order.index(path.stem) if path.stem in order else len(order))
    with atomic(index := folder / "index.html") as stream:
        stream.write(_PAGE.format("\n".join(map(_entry, notebooks))).encode())
    return index

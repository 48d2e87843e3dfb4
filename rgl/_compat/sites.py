"""What ``rgl reproduce`` wrote, before it kept a record of that."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

TITLES = "<title>rgl</title>", "<title>rgl results</title>"  # of the index
SLACK = 60  # seconds. A file that is so much younger than the list it is in has been edited


def written_by_a_release(root: Path) -> dict[str, set[Path]]:
    """The files that the index or a run's record names, by their owner's name today."""
    owners: dict[str, set[Path]] = defaultdict(set)

    def add(owner: Path, path: Path, listed_in: Path) -> None:
        if path.is_file() and path.stat().st_mtime <= listed_in.stat().st_mtime + SLACK:
            owners[owner.relative_to(root).as_posix()].add(path)

    index = root / "index.html"
    text = index.read_text("utf-8", "replace") if index.is_file() else ""
    if any(title in text for title in TITLES):
        links = {unquote(link) for link in re.findall(r'(?:href|src)="(\w[^":]*)"', text)}
        pages = sorted((x.removesuffix(".html") for x in links if x.endswith(".html")), key=len)
        for link in links | {"index.html", *(f"{page}.ipynb" for page in pages)}:
            runs = [page for page in pages if link.startswith((f"{page}_", f"{page}/"))]
            is_alone = not runs or link.endswith((".html", ".ipynb"))
            if ".." not in Path(link).parts:
                add(root / (link if is_alone else f"{runs[-1]}.ipynb"), root / link, index)
    for path in root.glob("*/run.json"):
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            notebook = path.with_name(f"{record['notebook']}.ipynb")
            for name in [notebook.name, *record["files"]] * (record["format"] == "rgl-run"):
                file = path.with_name(name)
                add(file if file == notebook.with_suffix(".html") else notebook, file, path)
    for path in root.glob("*.ipynb"):  # a run that failed was on no index
        with suppress(ValueError, KeyError, TypeError):
            run = json.loads(path.read_bytes())["metadata"]["papermill"]
            if run["exception"] and Path(run["output_path"]) == path.resolve():
                add(path, path, path)
    return owners


def parameters_of_run(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    """Its record has only the varied ones, but its notebook has them all."""
    with suppress(OSError, ValueError, KeyError):
        notebook = json.loads((folder / f"{record['notebook']}.ipynb").read_bytes())
        return dict(notebook["metadata"]["papermill"]["parameters"])
    return {}

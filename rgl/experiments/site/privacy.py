"""Taking this machine's paths out of what is to be published."""

import os
import re
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

from ..workbench.provenance import PACKAGE
from .runner import Job

ABSOLUTE = re.compile(r"(?<![\w.~:/])(?:/|\w:\\)[^\"',]*")  # a path, in the text of a parameter


class Scrubber:
    """Replaces each folder that a job may mention by a short name, in any nesting of text."""

    def __init__(self, job: Job, root: Path, aside: Path | None = None) -> None:
        home = os.path.expanduser("~")
        libraries = *filter(os.path.isabs, sys.path), sys.prefix, sys.base_prefix, PACKAGE.parent
        paths = (x for value in job.parameters.values() for x in ABSOLUTE.findall(str(value)))
        named = [Path(x).parent for x in paths]
        folders: dict[Any, str] = {  # of two names for one folder, the later is used
            **{x: f"<folder {zlib.crc32(os.fsencode(x)):08x}>" for x in named},
            **dict.fromkeys(libraries, "<python>"),
            tempfile.gettempdir(): "<temporary>",
            home: "~",
            job.notebook.parent: "<notebooks>",
            root: "<output>" if root.is_absolute() or ".." in root.parts else str(root),
            Path.cwd(): ".",
        }
        if aside is not None:
            folders[aside] = str(Path(folders[root], job.folder))
        self.names: dict[str, str] = {}
        for folder, name in folders.items():
            for path in {os.path.abspath(folder), os.path.realpath(folder)} - {os.sep}:
                short = "~" + path.removeprefix(home) if path.startswith(home + os.sep) else path
                self.names |= dict.fromkeys([path, short, repr(path)[1:-1]], name)
        any_path = "|".join(map(re.escape, sorted(self.names, key=len, reverse=True)))
        # A path begins a word, or follows the code of a colour in a traceback.
        self.pattern = re.compile(rf"(?:(?<![\w.])|(?<=\dm))(?:{any_path})(?![\w-])")

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.pattern.sub(lambda found: self.names[found[0]], value)
        if isinstance(value, list):
            return [self(item) for item in value]
        if isinstance(value, dict):
            return {name: x if _is_image(name) else self(x) for name, x in value.items()}
        return value


def _is_image(name: str) -> bool:
    """Is this an image? Its base 64 has slashes, and must not be mistaken for a path."""
    return name in ("image/png", "image/jpeg", "application/pdf", "frames", "stacked")

"""Which files in an output folder ``rgl reproduce`` wrote, so that it writes over no others.

Each run, page or gathered table is an owner. Its record, in the folder ``.rgl``, has a hash of
every file that it wrote. A file that has been edited since is the user's.
"""

import hashlib
import itertools
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..._support.runtime.files import atomic, file_hash, visible

FORMAT, VERSION, FOLDER = "rgl-files", 1, ".rgl"


class Owner:
    def __init__(self, root: Path, name: str) -> None:
        self.root, self.name = root, name
        self._path = root / FOLDER / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.json"
        self._record = _read(self._path)

    @classmethod
    def of(cls, root: Path, path: Path) -> "Owner":
        """The one that is named for this file."""
        return cls(root, path.relative_to(root).as_posix())

    @property
    def files(self) -> list[Path]:
        return [self.root / name for name in self._record.get("files", {})]

    def may_write(self, path: Path) -> bool:
        if not os.path.lexists(path):
            return True
        hashes = self._record.get("files", {}).get(path.relative_to(self.root).as_posix(), [])
        return bool(hashes) and path.is_file() and file_hash(path) in hashes

    def require(self, path: Path) -> None:
        if not self.may_write(path):
            raise ValueError(
                f"{path} would be overwritten, and is not as rgl reproduce wrote it: "
                "move it away, or choose another --output"
            )

    def free(self, path: Path) -> Path:
        """That place, or if another's file is there, the next one that is free."""
        return next(filter(self.may_write, (path.with_stem(x) for x in numbered(path.stem))))

    def replace(self, sources: Mapping[Path, Path | bytes]) -> None:
        """Put files in these places, and take away the others that it wrote before."""
        new = {path.relative_to(self.root).as_posix(): _hash(x) for path, x in sources.items()}
        old = self._record.get("files", {})
        outdated = [path for path in self.files if path not in sources and self.may_write(path)]
        self._save(old | {name: [x, *old.get(name, [])] for name, x in new.items()})  # for a crash
        for path, source in sources.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(source, Path):
                source.replace(path)
            else:
                with atomic(path) as stream:
                    stream.write(source)
        for path in outdated:
            path.unlink(missing_ok=True)
        self._save({name: [x] for name, x in new.items()})

    def _save(self, files: Mapping[str, list[str]]) -> None:
        self._record |= {"format": FORMAT, "version": VERSION, "owner": self.name, "files": files}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(self._path) as stream:
            stream.write(json.dumps(self._record, indent=1).encode())


def numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}-{k}" for k in itertools.count(2))


def everyones_files(root: Path) -> list[Path]:
    records = map(_read, visible(root / FOLDER, "*.json"))
    return [root / name for record in records for name in record.get("files", {})]


def _hash(source: Path | bytes) -> str:
    return file_hash(source) if isinstance(source, Path) else hashlib.sha256(source).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    """Empty if there is no record, or a damaged one. Then the owner has nothing."""
    try:
        record = json.loads(path.read_bytes())
        is_inside = all(".." not in Path(x).parts and not Path(x).anchor for x in record["files"])
        return record if record["format"] == FORMAT and is_inside else {}
    except (OSError, ValueError, TypeError, KeyError):
        return {}

"""The output folder of ``rgl reproduce``, which several commands may share.

One record lists the files that the commands wrote, with their hashes, and the runs that they
belong to. There is one rule: any other file that is in the way stops the run that needs its place.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..._support.runtime.files import atomic, file_hash
from ...migrate import upgraded_folder

FORMAT, VERSION = "rgl-files", 2
RUN_RECORD = "run.json"  # a copy of a run's entry, for readers of its folder

Run = dict[str, Any]


class InTheWay(ValueError):
    def __init__(self, path: Path, cause: str = "is not as rgl reproduce wrote it") -> None:
        remedy = "move it away, or choose another --output"
        super().__init__(f"{path} would be overwritten, and {cause}: {remedy}")


class Folder:
    """The record of an output folder, as `opened` reads it. Paths are relative to `root`.

    Each file has an owner: the executed notebook of its run, or for a page the page itself.
    """

    def __init__(self, root: Path) -> None:
        self.root, self._path = root, root / ".rgl/record.json"
        record = _read(self._path) if self._path.exists() else upgraded_folder(root)
        self.files: dict[str, dict[str, Any]] = record["files"]
        self.runs: dict[str, Run] = record["runs"]

    def owned(self, owner: str) -> list[str]:
        return sorted(name for name, entry in self.files.items() if entry["owner"] == owner)

    def is_intact(self, name: str) -> bool:
        path, hashes = self.root / name, self.files.get(name, {}).get("hashes", [])
        return bool(hashes) and path.is_file() and file_hash(path) in hashes

    def obstacle(self, owner: str, names: Iterable[str]) -> InTheWay | None:
        """Return the first file in these places that `owner` may not overwrite, if there is one."""
        for name in names:
            path, holder = self.root / name, self.files.get(name, {}).get("owner")
            if parent := next((x for x in path.parents if x.is_file()), None):
                return InTheWay(parent)
            if not os.path.lexists(path):
                continue
            if holder != owner and holder in self.runs:
                return InTheWay(path, f"belongs to the run {holder}")
            # An emptied file or a damaged record of ours holds nothing that could be lost.
            is_void = path.is_file() and (path.name == RUN_RECORD or not path.stat().st_size)
            if not (self.is_intact(name) or (holder and is_void)):
                return InTheWay(path)
        return None

    def replace(self, owner: str, sources: Mapping[str, Path | bytes], run: Run | None) -> None:
        """Write these files, and remove any others that `owner` wrote before."""
        if obstacle := self.obstacle(owner, sources):
            raise obstacle
        outdated = [name for name in self.owned(owner) if name not in sources]
        hashes = {name: _hash(source) for name, source in sources.items()}
        for name, new in hashes.items():  # after a crash, a file may be in either state
            old = self.files.get(name, {}).get("hashes", [])
            self.files[name] = {"owner": owner, "hashes": [new, *old]}
        self.runs.pop(owner, None)
        self.save()
        for name, source in sources.items():
            (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(source, Path):
                source.replace(path)
            else:
                with atomic(path) as stream:
                    stream.write(source)
            self.files[name]["hashes"] = [hashes[name]]
        for name in outdated:
            self._remove(name)
        self.runs |= {owner: run} if run else {}
        self.save()

    def _remove(self, name: str) -> None:
        if self.is_intact(name):
            (self.root / name).unlink()
            with suppress(OSError):  # a folder that is not empty stays
                for parent in Path(name).parents[:-1]:
                    (self.root / parent).rmdir()
        del self.files[name]

    def save(self) -> None:
        record = {"format": FORMAT, "version": VERSION, "files": self.files, "runs": self.runs}
        with atomic(self._path) as stream:
            stream.write(json.dumps(record).encode())


@contextmanager
def opened(root: Path) -> Iterator[Folder]:
    """Lock the folder against other commands and threads, and yield its record."""
    (root / ".rgl").mkdir(parents=True, exist_ok=True)
    with FileLock(root / ".rgl/lock"):
        yield Folder(root)


@contextmanager
def aside(root: Path) -> Iterator[Path]:
    """Yield a temporary folder for a run, after clearing any that a killed command left."""
    with opened(root):
        for left in root.glob(".running-*"):
            with suppress(Timeout, OSError):
                with FileLock(left / "lock", timeout=0):
                    pass
                shutil.rmtree(left)
        folder = Path(tempfile.mkdtemp(prefix=".running-", dir=root.absolute()))
        (lock := FileLock(folder / "lock")).acquire()
    try:
        yield folder
    finally:
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def _hash(source: Path | bytes) -> str:
    return file_hash(source) if isinstance(source, Path) else hashlib.sha256(source).hexdigest()


def _read(path: Path) -> dict[str, Any]:
    """Read the record. If it is damaged, every file counts as the user's."""
    try:
        record = json.loads(path.read_bytes())
        names = map(Path, [*record["files"].keys(), *record["runs"].keys()])
        is_sound = not any(name.anchor or ".." in name.parts for name in names)
        is_later = record["version"] > VERSION
    except (ValueError, TypeError, KeyError, AttributeError):
        is_sound = is_later = False
    if is_later:
        raise ValueError(f"{path}: format version {record['version']} needs a later rgl")
    return dict(record) if is_sound else {"files": {}, "runs": {}}

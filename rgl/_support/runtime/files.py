"""Where the project's own files are, and how any file is written."""

import errno
import hashlib
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from platformdirs import user_cache_path

StrPath = str | os.PathLike[str]


def bundled(name: str) -> Path:
    """``notebooks`` or ``data/...``: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    return (package / "bundled" if (package / "bundled").is_dir() else package.parent) / name


def expanded(path: StrPath) -> Path:
    """With a leading ~ as the home folder, which no shell has seen in a notebook's parameter."""
    return Path(os.path.expanduser(path))


def user_cache() -> Path | None:
    """``$RGL_CACHE``, or else the user's cache folder. A user with no home has none."""
    if chosen := os.environ.get("RGL_CACHE"):
        return Path(chosen)
    try:
        folder = user_cache_path("rgl")
    except (KeyError, RuntimeError):
        return None
    return folder if folder.is_absolute() else None


def visible(folder: Path, pattern: str) -> list[Path]:
    """The files that match, sorted, without hidden ones such as the ``._*`` that macOS leaves."""
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def atomic(path: StrPath) -> Iterator[BinaryIO]:
    """Write a file that appears whole or not at all. A link to it and its permissions stay."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            with suppress(FileNotFoundError, PermissionError):
                old = path.stat()
                draft.chmod(stat.S_IMODE(old.st_mode))
                if hasattr(os, "chown"):
                    os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            # A library that writes past Python, as NumPy does, may miss an error in its last part.
            if os.fstat(stream.fileno()).st_size < stream.tell():
                raise OSError(errno.EIO, "the disk is full, or the file too large", str(path))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

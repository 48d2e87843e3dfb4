"""The ``rgl`` command. It exits with 0 on success, 1 on failure and 2 for bad input."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from .._support.runtime import memory
from .._support.version import __version__
from . import compiling, equations, notebooks
from .inputs import one_line


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:  # a Windows pipe cannot take Θ
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # nbformat's validator would import this, which takes over a second, and would never use it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    parser = _Parser(prog="rgl", description="Randomized global GMRES.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"rgl {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    equations.add_commands(commands)
    notebooks.add_commands(commands)
    compiling.add_commands(commands)
    try:
        options = parser.parse_args(arguments)
        return int(options.run(options))
    except (ValueError, OSError, MemoryError) as error:
        cause = str(error)
        if isinstance(error, MemoryError) and "is free" not in cause:
            cause = f"out of memory, with {memory.available() / 1e9:.2g} GB free. {cause}"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print(f"rgl: {one_line(cause)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rgl: interrupted", file=sys.stderr)
        return 130

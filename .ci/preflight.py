"""Stop at once, with what to do, where the pinned versions cannot be installed."""

import platform
import shutil
import sys


def obstacle(version: tuple, system: str, machine: str, has_compiler: bool) -> str:
    newest = 13 if (system, machine) == ("Darwin", "x86_64") else 14
    if not (3, 11) <= version <= (3, newest):
        return (
            f"Here the pinned packages have wheels for Python 3.11 to 3.{newest}. "
            f"Install one of these, and run: make PYTHON=python3.{newest}"
        )
    if system == "Linux" and machine != "x86_64" and not has_compiler:
        return (
            "PyAMG has no wheel for this processor, and needs a C++ compiler. "
            "Install one (on Debian: apt install g++ python3-dev), and run make again."
        )
    return ""


if __name__ == "__main__":
    here = sys.version_info[:2], platform.system(), platform.machine(), bool(shutil.which("c++"))
    sys.exit(obstacle(*here) or 0)

"""Running the examples in a page of the manual."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from helpers import mpiexec

from rgl.cli import main

BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r'^(?:python -c "|rgl solve |rgl lyapunov ).*', re.MULTILINE)


def examples(text):
    """Each block of Python, and each line of shell that needs no installing."""
    for language, code in BLOCK.findall(text):
        yield from [code] if language == "python" else COMMAND.findall(code)


def run_examples(text):
    """In the working folder, where they may leave files."""
    namespace, script = {"__name__": "__main__"}, Path("example.py").resolve()
    for code in examples(text):
        script.write_text(code, encoding="utf-8")
        if code.startswith("python -c"):
            exec(shlex.split(code, comments=True)[2], {})
        elif code.startswith("rgl "):
            assert main(shlex.split(code, comments=True)[1:]) == 0
        elif code.startswith("# mpiexec"):
            mpiexec(script)
        elif "__main__" in code:
            subprocess.run([sys.executable, script], check=True)
        else:
            exec(code, namespace)
    assert "result" not in namespace or namespace["result"].converged

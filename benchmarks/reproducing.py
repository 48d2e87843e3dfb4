"""What ``rgl reproduce --jobs`` gains on a grid of equal runs."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from .common import against_target, seconds_of

WORK = """import rgl
A = rgl.problems.cavity(4)
for _ in range(100):
    rgl.rgl_gmres(A, A[:, 100:104].toarray(), rng=seed)"""


def jobs() -> None:
    print("\nrgl reproduce, on a grid of eight equal runs")
    cells = [new_code_cell("seed = 0", metadata={"tags": ["parameters"]}), new_code_cell(WORK)]
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        nbformat.write(new_notebook(cells=cells), Path(folder, "study.ipynb"))
        for count in "1", "2":
            command = [sys.executable, "-m", "rgl", "reproduce", "study.ipynb", "--jobs", count]
            command += ["--vary", "seed", "1,2,3,4,5,6,7,8", "--output", count]
            run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            seconds[count] = seconds_of(run)
    against_target(
        f"--jobs 1, in {seconds['1']:.0f} s, / --jobs 2", seconds["1"] / seconds["2"], least=1.7
    )

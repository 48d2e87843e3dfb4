import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def mpiexec(script, module="mpi4py", **options):
    pytest.importorskip("mpi4py")
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [
        shutil.which("mpiexec", path=folders),
        "-n",
        "2",
        sys.executable,
        "-m",
        module,
        script,
    ]
    local = {"NUMBA_NUM_THREADS": "1", "FI_TCP_IFACE": "lo", "UCX_TLS": "self,sm"}
    run = subprocess.run(
        command, env=os.environ | local, capture_output=True, text=True, timeout=300, **options
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.slow
def test_two_ranks_match_the_serial_solve_and_fail_together():
    assert "both ranks finished" in mpiexec(Path(__file__).with_name("mpi_cases.py"))

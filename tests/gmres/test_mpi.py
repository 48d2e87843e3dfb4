from pathlib import Path

import pytest
from helpers import mpiexec


@pytest.mark.slow
def test_two_ranks_match_the_serial_solve_and_fail_together():
    assert "both ranks finished" in mpiexec(Path(__file__).with_name("mpi_cases.py"))

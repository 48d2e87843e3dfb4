import pytest
from helpers import ROOT, mpiexec


@pytest.mark.slow
def test_two_ranks_match_the_serial_solve_and_fail_together():
    assert "both ranks finished" in mpiexec(ROOT / ("mpi_cases.py"))

"""Lesson 5's steps and operations, exactly.

The outlying eigenvalues of the lesson's own disc amplify rounding, which can move the end of a
global run by a step. A weaker disc does not: other last bits change its residuals by under 1e-10
of the tolerance, and none lies within a tenth of it.
"""

import numpy as np
import pytest
from in_process import run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_pictures")]

# From least squares on the Krylov spaces of the dense matrix.
STEPS = {"global": {1: 16, 4: 16, 16: 18}, "block": {1: 16, 4: 10, 16: 7}}


def test_the_costs_on_a_weak_disc(tmp_path):
    disc = {"N": 24, "wavenumber": 15, "contrast": 0.5}
    table = run("global_or_block", tmp_path, columns=[1, 4, 16], **disc)["table"].loc["scattering"]
    assert table.steps.unstack().to_dict() == STEPS

    product = 40 * np.log2(48**2)
    for (s, method), row in table.iterrows():
        against_one_block = 16 if method == "global" else 32 * s
        blocks = row.steps * (row.steps + 1) / 2
        assert row.work == pytest.approx(row.steps * product + blocks * against_one_block)

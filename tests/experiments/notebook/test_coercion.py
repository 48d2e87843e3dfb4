"""Values on their way into a notebook, and out of it."""

import numpy as np
import pandas as pd
import pytest
from helpers import frame

from rgl.experiments.notebook.parameters import coerce


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        (float, "1e-3", 1e-3),
        (float, "1/500", 0.002),
        (int, "1e3", 1000),
        (int, str(2**70 + 1), 2**70 + 1),
        (list[int], "[20,50]", [20, 50]),
        (list[int], 20, [20]),
        (list[int], ["20", 50.0], [20, 50]),
        (list[str], "['dense', two-sided]", ["dense", "two-sided"]),
        (bool, "false", False),
        (str, 2026, "2026"),
        (("true", "sketched"), True, "true"),
    ],
)
def test_parameters_are_coerced(kind, given, expected):
    coerce(namespace := {"x": given}, x=kind)
    assert repr(namespace["x"]) == repr(expected)


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        (int, 2.5),
        (int, True),
        (float, "nan"),
        (float, "1/0"),
        (list[int], "[]"),
        (bool, "maybe"),
        (("a",), "b"),
    ],
)
def test_parameters_are_refused_by_name(kind, given):
    with pytest.raises(ValueError, match="parameter level"):
        coerce({"level": given}, level=kind)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"=notes": ["=1+1", "@x", "-cmd", "-1.5", "a=b"], "x": -np.arange(5.0)})
    frame(tmp_path, "some").table("rows", table)
    saved = pd.read_csv(tmp_path / "some_rows.csv")
    assert list(saved["'=notes"]) == ["'=1+1", "'@x", "'-cmd", "-1.5", "a=b"]
    assert list(saved.x) == list(table.x)

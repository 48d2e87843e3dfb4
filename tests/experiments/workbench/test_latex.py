"""Tables for a paper."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st

import rgl
from rgl import experiments
from rgl.experiments import paper_table, to_latex

PAPERS = experiments.stored_rows().query("problem == 'convection_diffusion'")
AWKWARD = r"[a] 100% & $x_1$ #{}~^\input{x} <|> -- é ℓ₀² Θλ ‖R‖ ≤"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1.234e-8, r"$1.23 \times 10^{-8}$"),
        (1e-12, "$10^{-12}$"),
        (-2.5e7, r"$-2.5 \times 10^{7}$"),
        (0.25, "0.25"),
        (1234.6, "1235"),
        (10**6, "1000000"),
        (np.nan, "--"),
        ("9.9e-13 (near miss)", r"$9.9 \times 10^{-13}$ (near miss)"),
        ("a_b & 5%", r"a\_b \& 5\%"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
    ],
)
def test_a_cell(value, expected):
    assert f"\\midrule\n{expected} \\\\\n" in to_latex(pd.DataFrame({"x": [value]}))


@given(st.text())
@pytest.mark.filterwarnings("ignore:pdfLaTeX")
def test_any_text_stays_in_its_cell(text):
    (line,) = to_latex(pd.DataFrame({"x": [text + "."], "y": 1})).splitlines()[4:-2]
    assert line.isascii()
    assert line.replace(r"\&", "").count("&") == 1


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_it(tmp_path):
    rows = experiments.compare({AWKWARD: rgl.rgl_gmres}, {"*": problem(50)}, seeds=2)
    summary = rows.groupby(["method", "problem"])[["iterations", "seconds"]].agg(["min", "max"])
    tables = paper_table(PAPERS), paper_table(PAPERS, tall=True), rows, summary, rows.seconds
    body = "\n\n".join(map(to_latex, tables))
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{head}\n{body}\\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True)
    assert (tmp_path / "t.pdf").exists()


def test_labels_that_differ_stay_apart():
    for labels in [1.001, 1.002, 1.004], [1 + 1e-9, 1 + 2e-9]:
        table = pd.DataFrame({"shift": labels, "m": "a", "x": 1}).set_index(["shift", "m"])
        assert all(f"\n{label!r} & a" in to_latex(table) for label in labels)


def test_mathematics_only_on_request():
    table = pd.DataFrame({r"$\ell$ & 5%": [1]})
    assert r"\$\textbackslash{}ell\$ \& 5\%" in to_latex(table)
    assert r"$\ell$ \& 5\%" in to_latex(table, math=True)


def test_an_index_is_kept_unless_it_only_counts():
    table = pd.DataFrame({"x": [7, 8, 9]})
    assert "\n7 " in to_latex(table)
    assert "\n20 & 7 " in to_latex(table.set_axis([20, 50, 100]))

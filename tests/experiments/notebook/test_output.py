"""What a notebook saves, and what nbval sees of a figure."""

import numpy as np
import pandas as pd
from helpers import frame
from hypothesis import given
from hypothesis import strategies as st
from nbval.plugin import IPyNbCell

from rgl import experiments, plots
from rgl.experiments import paper_table, to_latex
from rgl.experiments.notebook import showing

PAPERS = experiments.stored_rows().query("problem == 'convection_diffusion'")
SHOWN = "curve", "band", "field", "times"


def test_another_method_keeps_its_name_and_a_saved_table_its_labels(tmp_path):
    table = paper_table(PAPERS.replace({"method": {"gl": "scipy"}}))
    (out := frame(tmp_path)).table("t", table)
    saved = pd.read_csv(tmp_path / "x_t.csv")
    assert set(saved.Method) == {"scipy", "RGl-GMRES"}
    assert (set(saved["ℓ"]), "s = 50 Iter" in saved) == ({"–", "20", "50", "100"}, True)
    out.table("t.tex", table)
    out.figure("f.pdf", plots.figure()[0])
    assert (tmp_path / "x_t.tex").read_text() == to_latex(table)
    assert (tmp_path / "x_f.pdf").read_bytes().startswith(b"%PDF")


@given(st.sampled_from(SHOWN), st.sampled_from([1.001, 1.05, 3]))
def test_nbval_sees_a_change_in_a_figure_but_not_rounding(part, factor):
    def seen(factors):
        figure, (ax, timed) = plots.figure(2)
        y = {name: factors.get(name, 1) * 0.1235 ** np.arange(40) for name in SHOWN}
        ax.plot(y["curve"], label="a | b")
        ax.fill_between(range(40), y["band"], 1)
        ax.imshow([y["field"]])
        timed.plot(y["times"])
        return IPyNbCell.sanitize(None, showing.description(figure, [timed]))

    assert (seen({}) != seen({part: factor})) == (factor > 1.02 and part != "times")

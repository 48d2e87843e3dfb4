"""The lessons under Google Colab's versions. `make test-hosted` installs those, and runs this."""

from importlib.metadata import version
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

from rgl.cli import main
from rgl.experiments.notebook.claims import FAILED_CLAIM
from rgl.experiments.site.runner import PARTS

PINS = Path(__file__).with_name("colab-pins.txt").read_text().splitlines()[1:]
# As a front end does, this sets the value of each control that is showing.
MOVE = """
import gc, ipywidgets
for control in [x for x in gc.get_objects() if isinstance(x, ipywidgets.ValueWidget)]:
    if hasattr(control, "index"):
        control.index += 1
    else:
        control.value += 1
"""
CONTROLS = {"start_here": 4, "what_a_sketch_does": 4, "the_bound": 2, "when_sketching_lies": 4}


def test_installing_changed_no_version():
    names = [pin.partition("==")[0] for pin in PINS]
    assert [f"{name}=={version(name)}" for name in names] == PINS


@pytest.mark.parametrize("name", PARTS["The course"])
def test_a_lesson_runs_and_its_sliders_redraw(name, tmp_path):
    main(["notebooks", str(tmp_path)])
    cells = nbformat.read(tmp_path / f"{name}.ipynb", 4).cells
    manager, client = start_new_kernel(cwd=tmp_path)

    def run(code):
        messages = []
        reply = client.execute_interactive(
            code, allow_stdin=True, output_hook=messages.append, timeout=600
        )
        assert reply["content"]["status"] == "ok", reply["content"].get("evalue")
        return [(message["msg_type"], message["content"]) for message in messages]

    try:
        shown = [x for cell in cells if cell.cell_type == "code" for x in run(cell.source)]
        redrawn = [content for kind, content in run(MOVE) if kind == "update_display_data"]
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert not [content for _, content in shown if FAILED_CLAIM in content.get("metadata", {})]
    assert not [content["text"] for _, content in shown if content.get("name") == "stderr"]
    assert any("image/png" in content.get("data", {}) for _, content in shown)
    assert sum("image/png" in content["data"] for content in redrawn) == CONTROLS.get(name, 0)


def test_a_page_is_made(tmp_path):
    assert main(["reproduce", "start_here", "--output", str(tmp_path)]) == 0
    assert 'alt="start here convergence"' in (tmp_path / "start_here.html").read_text("utf-8")

"""JupyterLab and the site, in a real browser. Run with ``make test-browser``."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest
from helpers import ROOT
from sites import write_site

from rgl.cli import main

pytestmark = pytest.mark.browser
BROWSER = os.environ.get("RGL_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PICTURE = ".jp-OutputArea-child:has(.rgl-sliders) + * img"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    main(["notebooks", str(folder)])
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    flags = (
        f"--no-browser --allow-root --ip=127.0.0.1 --port={port} "
        f"--IdentityProvider.token={token} "
        "--LabApp.expose_app_in_browser=True --LabApp.news_url= "
        "--LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    private = {name: str(folder / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR")}
    command = [sys.executable, "-m", "jupyterlab", *flags.split()]
    with psutil.Popen(
        command, cwd=folder, env=os.environ | private, stderr=subprocess.DEVNULL
    ) as server:
        while server.poll() is None and not list(
            folder.glob("JUPYTER_RUNTIME_DIR/jpserver-*.json")
        ):
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/lab/tree/{{}}.ipynb?token={token}&reset"
        server.terminate()


@pytest.mark.parametrize(
    "name", ["start_here", "what_a_sketch_does", "the_bound", "when_sketching_lies"]
)
def test_every_control_redraws_the_figure(lab, name, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1300, "height": 1000})
        page.goto(lab.format(name))
        page.get_by_text("| Idle").wait_for(timeout=90_000)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        page.locator(".noUi-handle").first.wait_for(timeout=180_000)
        page.get_by_text("| Idle").wait_for(timeout=180_000)
        image, handles = page.locator(PICTURE), page.locator(".noUi-handle")
        expect(handles).to_have_count(2 if name == "the_bound" else 3)
        moves = [partial(handle.press, "ArrowRight") for handle in handles.all()]
        moves += [
            partial(menu.select_option, "sparse")
            for menu in page.locator(".widget-dropdown select").all()
        ]
        pictures = f"[...document.querySelectorAll('{PICTURE}')].map(x => x.src).join()"
        for move in moves:
            before = page.evaluate(pictures)
            move()
            start = time.perf_counter()
            page.wait_for_function(f"old => {pictures} != old", arg=before)
            print(f"{name}: redrawn in {time.perf_counter() - start:.2f} s")
        expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
        image.last.scroll_into_view_if_needed()
        page.screenshot(path=tmp_path / f"{name}.png")


def test_the_site_works_on_a_phone_with_no_network(tmp_path):
    from playwright.sync_api import sync_playwright

    assert main(["reproduce", "start_here", "the_bound", "--output", str(tmp_path)]) == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)
        page = browser.new_page(viewport={"width": 380, "height": 700}, offline=True)
        faults = []
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto((tmp_path / "index.html").as_uri())
        page.locator("main ol a").first.click()
        page.locator("a[rel=next]").click()
        assert page.locator("math").first.is_visible()
        assert page.locator("main > .highlight").first.is_visible()
        assert not page.locator("details .highlight").first.is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        for box in page.locator(".sliders").all():
            before = box.locator("img").get_attribute("src")
            box.locator("input").press("ArrowRight")
            assert box.locator("img").get_attribute("src") != before
        assert not faults


@pytest.mark.parametrize(
    ("width", "parts"),
    [(1280, ".wide, table, pre:not(details pre)"), (360, ".wide")],  # there, tables may scroll
)
def test_nothing_on_the_site_is_cut_off(tmp_path, width, parts):
    from playwright.sync_api import sync_playwright

    copies = [shutil.copy(path, tmp_path) for path in ROOT.glob("notebooks/*.ipynb")]
    write_site(tmp_path, map(Path, copies))
    too_wide = "all => all.filter(x => x.scrollWidth > x.clientWidth + 1).map(x => x.textContent)"
    cut_off = {}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        for path in tmp_path.glob("*.html"):
            page.goto(path.as_uri())
            if found := page.eval_on_selector_all(f"html, {parts}", too_wide):
                cut_off[path.name] = [" ".join(text.split())[:60] for text in found]
    assert not cut_off


def test_a_saved_notebook_keeps_a_still_figure_and_no_dead_widget(lab):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1300, "height": 1000})
        page.goto(lab.format("start_here"))
        page.get_by_text("| Idle").wait_for(timeout=90_000)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        page.locator(".noUi-handle").first.wait_for(timeout=180_000)
        page.get_by_text("| Idle").wait_for(timeout=180_000)
        page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        page.reload()
        page.get_by_text("| Idle").wait_for(timeout=90_000)
        page.locator(PICTURE).scroll_into_view_if_needed()
        expect(page.locator(PICTURE)).to_be_visible()
        expect(page.get_by_text("model not found")).to_be_attached(timeout=30_000)
        expect(page.get_by_text("model not found")).not_to_be_visible()

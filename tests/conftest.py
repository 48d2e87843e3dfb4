import gc
import os
import signal
from pathlib import Path

import last_bits
import pytest
from helpers import dense
from hypothesis import settings

from rgl.experiments.notebook import frame, widgets
from rgl.io import read_matrix

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

if "RGL_LAST_BITS" in os.environ:
    last_bits.install()


@pytest.fixture(scope="module", autouse=True)
def no_garbage():
    """A socket that another module's library left open must not warn in the middle of a test."""
    gc.collect()
    gc.freeze()  # or each collection goes through all that has been imported


@pytest.fixture
def public():
    """The folder of third-party matrices, which are not ours to distribute."""
    if not (folder := os.environ.get("RGL_PUBLIC_DATA")):
        pytest.skip("set RGL_PUBLIC_DATA to a folder of public matrices")
    return Path(folder)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read a matrix from the given content, in a file whose name gives nothing away."""
    path = tmp_path_factory.mktemp("files") / "some.file"

    def read(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dense(read_matrix(path, *args, **options))

    return read


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("RGL_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(autouse=True)
def own_bits(request, monkeypatch):
    if request.node.get_closest_marker("own_bits"):
        monkeypatch.setattr(last_bits, "seed", None)


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def no_pictures(monkeypatch):
    for module in frame, widgets:
        monkeypatch.setattr(module, "png", lambda figure: b"")
        monkeypatch.setattr(module, "show", lambda *args, **options: None)

"""One table of ways to edit a method. After an edit no row is reused; without one, most are."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import cell

from rgl.experiments import compare, stored_rows
from rgl.experiments.workbench import identity, libraries

# Each defines a method f, and the edit changes # from 1 to 2. The module `mine` has it too.
MINE = """
c = #
def g(): return c
def f(A, B): return g() * B
class C:
    def __call__(self, A, B): return c * B
"""
NAMED = "def f(A, B): return g() * B\n"
RESUME = {
    "a constant": "def f(A, B): return # * B",
    "a global": "c = #\ndef f(A, B): return c * B",
    "an array": "c = np.full(1, #)\ndef f(A, B): return [c * b for b in B]",
    "a closure": "f = (lambda c: lambda A, B: c * B)(#)",
    "an attribute": "def f(A, B): return f.c * B\nf.c = #",
    "a default": "def f(A, B, c=#): return c * B",
    "a keyword's default": "def f(A, B, *, c=#): return c * B",
    "a partial": "f = partial(rgl.gl_gmres, restart=#)",
    "a named partial": "f = update_wrapper(partial(rgl.gl_gmres, restart=#), rgl.gl_gmres)",
    "a cache": NAMED + "@cache\ndef g(): return #",
    "Numba": "import numba\n@numba.njit\ndef g(): return #\ndef f(A, B): return B if g else 0",
    "an object": "class C:\n def __call__(self, A, B): return self.c * B\nf = C(); f.c = #",
    "slots": "class C:\n __slots__ = 'c',\n def f(self, A, B): return self.c * B\n"
    "x = C(); x.c = #; f = x.f",
    "a static method": NAMED + "class C:\n @staticmethod\n def g(): return #\ng = lambda: C.g()",
    "a property": NAMED + "class C:\n @property\n def c(self): return #\ng = lambda: C().c",
    "a base class": NAMED + "class D: c = #\nclass C(D): pass\ng = lambda: C.c",
    "a metaclass": NAMED + "class D(type): c = #\nclass C(metaclass=D): pass\ng = lambda: C.c",
    "__new__": NAMED + "class g:\n def __new__(cls): return #",
    "a decorator": "def by(g):\n return wraps(g)(lambda A, B: # * g(A, B))\n"
    "@by\ndef f(A, B): return B",
    "a class as a decorator": "class By:\n def __init__(self, g): update_wrapper(self, g)\n"
    " def __call__(self, A, B): return # * B\n@By\ndef f(A, B): return B",
    "a decorated solver": "def by(g):\n return wraps(g)(lambda A, B, **_: # * B)\n"
    "f = by(rgl.gl_gmres)",
    "a dataclass": NAMED + "import dataclasses\n@dataclasses.dataclass\nclass C: c: int\n"
    "x = C(#); g = lambda: x.c",
    "an enum": NAMED + "import enum\nclass E(enum.Enum): c = #\ng = lambda: E.c.value",
    "a named tuple": NAMED + "x = namedtuple('C', 'c')(#); g = lambda: x.c",
    "a defaultdict": NAMED + "d = defaultdict(lambda: #); g = lambda: d.default_factory()",
    "a subclass of dict": NAMED + "class D(dict): pass\nd = D(); d.c = #; g = lambda: d.c",
    "a subclass of list": NAMED + "class L(list): c = #\nx = L(); g = lambda: x.c",
    "a subclass of int": NAMED + "class I(int): c = #\nx = I(); g = lambda: x.c",
    "a masked array": NAMED + "x = np.ma.array([1, 2], mask=[# == 1, 0]); g = lambda: x.sum()",
    "a pickle that leaves out": NAMED + "class C:\n def __getstate__(self): return {}\n"
    "x = C(); x.c = #; g = lambda: x.c",
    "a set": "c = {'a', 'b', #}\ndef f(A, B): return B if c else f(A, B)",
    "random numbers": "rng = np.random.default_rng(#)\nf = lambda A, B: rng.random(B.shape)",
    "np.vectorize": "h = np.vectorize(lambda x: # * x)\nf = lambda A, B: h(B)",
    "a LinearOperator": "from scipy.sparse.linalg import LinearOperator as L\n"
    "M = L((2, 2), lambda x: # * x)\nf = lambda A, B: M @ B",
    "our sketch": "f = partial(rgl.rgl_gmres, sketch=rgl.make_sketch('gaussian', 9, 2, #))",
    "our preconditioner": "f = partial(rgl.gl_gmres, M=rgl.preconditioners.ilu0(# * np.eye(2)))",
    "a baseline": "f = partial(rgl.baselines.gl_sgmres, window=#)",
    "a module made by hand": NAMED + "m = type(np)('m'); m.c = #; g = lambda: m.c",
    "a module's function": "from mine import f",
    "a module's class": "from mine import C\nf = C()",
    "a module's attribute": "import mine\ndef f(A, B): return mine.f(A, B)",
    "a module passed on": "import mine\nh = lambda m: m.c\ndef f(A, B): return h(mine) * B",
    "a module in a default": "import mine\ndef f(A, B, m=mine): return m.c * B",
    "a module in a dict": "import mine\nd = {'m': mine}\ndef f(A, B): return d['m'].c * B",
    "a module in a closure": "import mine\nf = (lambda m: lambda A, B: m.c * B)(mine)",
    "getattr": "import mine\ndef f(A, B): return getattr(mine, 'c') * B",
    "a module's __dict__": "import mine\ndef f(A, B): return mine.__dict__['c'] * B",
    "an import inside": "def f(A, B):\n from mine import c\n return c * B",
    "a name from the standard library": "from wave import f",
    "a patched library": "import this\nthis.g = lambda: #\nf = lambda A, B: this.g() * B",
    "a file": "np.save('c.npy', #)\nf = lambda A, B: np.load('c.npy') * B",
    "a file by its whole path": "import os\nnp.savetxt(p := os.path.abspath('c'), [#])\n"
    "f = lambda A, B: np.loadtxt(p) * B",
    "a file in a folder": "import os\nos.makedirs('d/#', exist_ok=True)\n"
    "f = lambda A, B: len(os.listdir('d')) * B",
}
NEVER_RESUME = {
    "globals": "c = #\ndef f(A, B): return globals()['c'] * B",
    "eval": "c = #\ndef f(A, B): return eval('c') * B",
    "eval by another name": "c = #\ndef f(A, B, e=eval): return e('c') * B",
    "__globals__": "c = #\ndef f(A, B): return f.__globals__['c'] * B",
    "sys.modules": "import sys, mine\ndef f(A, B): return sys.modules['mine'].c * B",
    "import_module": "import importlib\ndef f(A, B): return importlib.import_module('mine').c * B",
    "os.environ": "import os\nf = lambda A, B: int(os.environ.get('C', #)) * B",
    "environ by another name": "from os import environ as E\nf = lambda A, B: B if E else #",
    "h5py": "from h5py import File\nf = lambda A, B: B if File else #",
    "SciPy's mmread": "import scipy.io\nf = lambda A, B: B if scipy.io.mmread else #",
    "np.frompyfunc": NAMED + "h = np.frompyfunc(lambda x: #, 1, 1); g = lambda: h(0)",
    "a generator": NAMED + "x = (# for _ in range(9)); g = lambda: next(x)",
    "a long chain": "x = #\nfor _ in range(10**6): x = [x]\ndef f(A, B): return B if x else 0",
}
IMPORTS = "from collections import *\nfrom functools import *\n"
SYSTEM = np.eye(2), np.ones((2, 1))


@pytest.fixture
def version(tmp_path, monkeypatch):
    """The method, as a new kernel would have it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in "mine", "wave":
            sys.modules.pop(name, None)

    def made(source, number):
        forget()
        for name in "mine", "wave":
            (tmp_path / f"{name}.py").write_text(MINE.replace("#", str(number)))
        return cell(IMPORTS + source.replace("#", str(number)))

    yield made
    forget()


@pytest.mark.parametrize("edit", RESUME | NEVER_RESUME)
def test_an_edit(edit, version, tmp_path):
    source, counts = (RESUME | NEVER_RESUME)[edit], []
    with warnings.catch_warnings(record=True, action="always") as warned:
        for blank_lines, number in enumerate([1, 1, 2]):
            method = version("\n" * blank_lines + source, number)
            rows = compare({"m": method}, {"p": SYSTEM}, store=tmp_path / "rows")
            assert rows.status[0] != "error", rows.notes[0]
            counts.append(len(list((tmp_path / "rows").iterdir())))
    never = [str(x.message) for x in warned if "never resume" in str(x.message)]
    assert (counts, len(never)) == (([1, 1, 2], 0) if edit in RESUME else ([1, 2, 3], 3))


def test_a_global_that_the_builder_sets(tmp_path):
    source = (
        "c = 0\ndef f(A, B): return c * B\n"
        "def build():\n global c; c = {}\n return np.eye(2), np.ones(2)\nboth = f, build"
    )
    for c, status in (1, "converged"), (2, "not converged"), (1, "converged"):
        f, build = cell(source.format(c), "both")
        assert compare({"m": f}, {"p": build}, store=tmp_path).status[0] == status
    assert len(stored_rows(tmp_path)) == 2


def test_a_module_in_the_environments_own_folder_is_the_users():
    for folder in sys.prefix, Path(np.__file__).parents[1], Path(os.__file__).parent:
        assert not libraries.is_library({"__name__": "mine", "__file__": f"{folder}/mine.py"})


def test_a_library_on_the_pythonpath_is_a_library(tmp_path):
    (tmp_path / "theirs.py").write_text("def f(): return eval('1')")
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/RECORD").write_text("theirs.py,,\n")
    script = f"import theirs, {identity.__name__} as x; assert not x.Identity(theirs.f).unseen"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == 0

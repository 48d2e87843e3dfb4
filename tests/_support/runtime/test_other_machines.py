"""Other Pythons, libraries, systems and accounts than the developer's."""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, cell, frame, mpiexec, problem
from hypothesis import given
from hypothesis import strategies as st
from last_bits import jittered

import rgl
from rgl._support.runtime import files
from rgl.experiments import compare, stored_rows
from rgl.experiments.workbench import identity, workers

SYSTEM = problem(100, 2)


def python(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


@given(st.integers(0, 99), st.booleans())
def test_other_last_bits_keep_symmetry_and_exact_numbers(seed, is_complex):
    A = problem(30, is_complex=is_complex)[0]
    A = (A + A.T).toarray()
    A[0, 0], A[1, 1] = 4, 0.5
    other = jittered(A, seed)
    assert 0 < abs(other - A).max() < 1e-14
    assert (other[0, 0], other[1, 1]) == (4, 0.5)
    assert (other == other.T).all()
    assert (jittered(other, seed) == other).all()


def test_the_version_stands_once(tmp_path):
    compare({"m": rgl.gl_gmres}, {"p": SYSTEM}, store=tmp_path)
    assert f'"rgl": "{rgl.__version__}"' in next(tmp_path.iterdir()).read_text()
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert rgl.__version__ == cited == version("rgl")
    assert "version" not in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info < (3, 14), reason="only there is Numba's product slow")
def test_no_kernel_takes_numbas_complex_product(tmp_path):
    script = """
import operator, sys, numba
from rgl.cli import warm_up
for name, part in warm_up.PARTS.items():
    if name.startswith("complex"):
        part()
ours = [module for name, module in sys.modules.items() if name.startswith("rgl.")]
for kernel in {x for module in ours for x in vars(module).values() if hasattr(x, "overloads")}:
    for compiled in kernel.overloads.values():
        for call, types in compiled.type_annotation.calltypes.items():
            is_binary = getattr(call, "op", "") in ("binop", "inplace_binop")
            is_product = is_binary and call.fn in (operator.mul, operator.imul)
            if is_product and isinstance(types.return_type, numba.types.Complex):
                print(call.loc)
"""
    # With one thread no second process compiles. A kernel from the cache has lost its types.
    empty = {"NUMBA_CACHE_DIR": str(tmp_path), "RGL_CACHE": str(tmp_path)}
    done = python(script, NUMBA_NUM_THREADS="1", **empty)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


WITH_A_DATACLASS = """
import dataclasses
@dataclasses.dataclass
class Settings:
    restart: int = {}
def f(A, B): return rgl.gl_gmres(A, B, restart=Settings().restart)
"""


def test_a_method_with_a_dataclass_resumes():
    first, again, edited = (identity.digest(cell(WITH_A_DATACLASS.format(k))) for k in (9, 9, 8))
    assert first == again != edited


def test_annotations_that_only_a_type_checker_can_evaluate():
    future = "from __future__ import annotations" * (sys.version_info < (3, 14))
    source = f"""{future}
import dataclasses
@dataclasses.dataclass
class Settings:
    theta: Unknown = None
def signs(size: Unknown, n: Unknown, rng: Unknown) -> Unknown:
    return rng.choice([-1.0, 1.0], (size, n))
def f(A: Unknown, B: Unknown, rng: Unknown, *, size: Unknown = 80) -> Unknown:
    return rgl.rgl_gmres(A, B, sketch=Settings(signs).theta, sketch_size=size, rng=rng)
"""
    method = cell(source)
    for travelled in method, cloudpickle.loads(workers.packed(method)):
        assert compare({"m": travelled}, {"p": SYSTEM}).status[0] == "converged"
    assert identity.digest(method) == identity.digest(cell(source))


@pytest.mark.slow
@pytest.mark.parametrize("start", ["spawn", "forkserver"][: 1 + (os.name == "posix")])
def test_a_pool_in_a_script_without_the_guard(start, tmp_path):
    (script := tmp_path / "study.py").write_text(f"""
import concurrent.futures, multiprocessing, rgl
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context({start!r})) as pool:
    rgl.experiments.compare([rgl.gl_gmres], {{"p": [[1.0]]}}, executor=pool)
print("the rest of the script")
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("Traceback")) == (1, "", 1)
    assert 'if __name__ == "__main__"' in done.stderr


def test_a_closed_pool():
    (pool := ThreadPoolExecutor(1)).shutdown()
    with pytest.raises(ValueError, match="shut down"):
        compare([rgl.gl_gmres], {"p": SYSTEM}, executor=pool)


@pytest.mark.slow
def test_a_closed_mpi_pool(tmp_path):
    (script := tmp_path / "script.py").write_text("""
if __name__ == "__main__":
    import rgl
    from mpi4py.futures import MPIPoolExecutor
    (pool := MPIPoolExecutor()).shutdown()
    try:
        rgl.experiments.compare([rgl.gl_gmres], {"p": [[1.0]]}, executor=pool)
    except ValueError as error:
        print(error)
""")
    assert "shut down" in mpiexec(script, "mpi4py.futures")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a password file")
def test_a_user_with_no_home(tmp_path):
    script = """
import os, pwd, sys
for name in "HOME", "XDG_CACHE_HOME", "RGL_CACHE":
    os.environ.pop(name, None)
pwd.getpwuid = {}.__getitem__
os.chdir(sys.argv[1])
import numpy, rgl
rgl.problems.lid_driven.CACHED_FROM = 3
print(rgl.gl_gmres(rgl.problems.cavity(3), numpy.ones(162)).converged)
"""
    assert python(script, tmp_path).stdout == "True\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        "del numba.core.caching.IndexDataCacheFile",
        "Dispatcher._cache = property(lambda x: x._kept if sys._getframe(1).f_globals['__name__']"
        ".startswith('numba') else x._renamed, lambda x, cache: setattr(x, '_kept', cache))",
    ],
    ids=["a class", "the attribute"],
)
def test_a_numba_that_has_renamed_a_part_of_its_cache(damage, tmp_path):
    script = f"""
import sys, numba.core.caching
from numba.core.dispatcher import Dispatcher
{damage}
import numpy, rgl._support.kernels
print(rgl._support.kernels.column_norms(numpy.ones((4, 1))))
"""
    done = python(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert (done.stdout, done.stderr.count("rgl has no cache")) == ("[2.]\n", 1)
    assert not list(tmp_path.iterdir())


def test_integers_with_a_gap_stay_integers(tmp_path):
    seeds = [2**62 + 1, 2**64 + 1]
    methods = {"Gl": rgl.gl_gmres, "RGl": rgl.rgl_gmres}
    for seed in seeds:
        rows = compare(methods, {"p": SYSTEM}, {"sketch_size": [40]}, seeds=[seed])
        frame(tmp_path).table("rows", rows)
        text = pd.read_csv(tmp_path / "x_rows.csv", dtype=str, keep_default_na=False)
        assert (list(text.sketch_size), list(text.seed)) == (["", "40"], ["", str(seed)])


def test_the_hidden_files_of_macos_are_ignored(tmp_path):
    first = compare([rgl.gl_gmres], {"p": SYSTEM}, store=tmp_path)
    (row,) = tmp_path.iterdir()
    row.with_name(f"._{row.name}").write_bytes(b"\0\5\26\7")
    for again in stored_rows(tmp_path), compare([rgl.gl_gmres], {"p": SYSTEM}, store=tmp_path):
        assert again.seconds.equals(first.seconds)
    assert files.visible(tmp_path, "*") == [row]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs RLIMIT_FSIZE")
def test_a_file_that_a_limit_cuts_short_replaces_nothing(tmp_path):
    script = """
import pathlib, resource, sys, numpy as np, rgl.io
for suffix in ".npy", ".mat", ".mtx":
    path = pathlib.Path(sys.argv[1], "X" + suffix)
    rgl.io.write_matrix(path, np.full((3000, 2), 1.25))
    before, most = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    for missing in 1, 100, 3000, 5000, 20000:
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - missing, most))
        try:
            rgl.io.write_matrix(path, np.full((3000, 2), 2.75))
        except OSError:
            print(path.read_bytes() == before)
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
"""
    assert python(script, tmp_path).stdout.split() == ["True"] * 15
    assert len(list(tmp_path.iterdir())) == 3
    assert (np.load(tmp_path / "X.npy") == 1.25).all()

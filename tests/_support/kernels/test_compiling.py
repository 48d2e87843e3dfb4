"""The cache of kernels, and what a user sees of compiling."""

import ast
import inspect
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import resolve_name

import numpy as np
import pytest
from helpers import ROOT, seeds
from hypothesis import given, settings
from jupyter_client.manager import run_kernel
from numba.core.dispatcher import Dispatcher

import rgl
from rgl._support.kernels import cache, compiler, first_solve, hadamard, private
from rgl._support.runtime.clock import Stopwatch
from rgl.cli import main, warm_up

SIGN = "from rgl._support.kernels.hadamard import _hadamard_entry as sign"


@pytest.fixture
def folders(tmp_path, monkeypatch):
    both = [tmp_path / name / cache.GENERATION for name in ("shared", "own")]
    monkeypatch.setattr(cache, "folders", lambda: both)
    monkeypatch.setattr(cache, "unsaved", [])
    return both


def compiles():
    """Does a small kernel compile, in what is as good as a new process?"""
    sign = compiler.kernel(hadamard._hadamard_entry.py_func)
    assert (sign(3, 1), sign(3, 3)) == (-1, 1)
    return bool(sign.stats.cache_misses)


@settings(max_examples=8)
@given(seed=seeds)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_costs_one_compilation(suffix, seed, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("kernels"), np.random.default_rng(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "folders", lambda: [folder])
        assert compiles()
        (path,) = folder.glob(f"*.{suffix}")
        content = bytearray(path.read_bytes())
        place = seed % 2 * rng.integers(len(content))
        content[place] ^= 1 + rng.integers(255)
        path.write_bytes(content[: place if rng.random() < 0.5 else None])
        compiles()
        assert not compiles()


def test_a_full_disk(folders, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(
            private.caching().IndexDataCacheFile, "_save_data", full
        )  # the index gets written
        assert compiles()
    assert "No space" in str(cache.unsaved)
    assert [compiles(), compiles()] == [True, False]


def test_a_folder_that_cannot_be_written_is_still_read(folders, monkeypatch):
    folders[0].parent.touch()  # even root can make no folder in a file
    assert [compiles(), compiles()] == [True, False]
    folders[0].parent.unlink()
    folders[1].parent.rename(folders[0].parent)
    monkeypatch.setattr(cache, "_open", None)
    assert not compiles()


def test_old_generations_are_cleared_out(folders):
    root = folders[0].parent
    for age, name in enumerate(["a" * 20, "b" * 20, "c" * 20, "d" * 20, "not ours"]):
        (root / name).mkdir(parents=True)
        os.utime(root / name, (1e9 - age, 1e9 - age))
    compiles()
    kept = {path.name for path in root.iterdir()}
    assert kept == {cache.GENERATION, "a" * 20, "b" * 20, "not ours"}


def is_followed(module):
    return module.removeprefix("rgl.").replace(".", "/").startswith(cache.SOURCES)


def test_all_that_a_kernel_reads_is_among_the_sources_that_the_cache_follows():
    modules = [module for name, module in sys.modules.items() if name.startswith("rgl.")]
    compiled = {x for module in modules for x in vars(module).values() if isinstance(x, Dispatcher)}
    assert len(compiled) > 50
    for function in (x.py_func for x in compiled):
        module = sys.modules[function.__module__]
        assert is_followed(module.__package__)
        for node in ast.parse(inspect.getsource(module)).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                home = resolve_name("." * node.level + (node.module or ""), module.__package__)
                names = {alias.name for alias in node.names} & set(function.__code__.co_names)
                assert not names or is_followed(home), function


@pytest.mark.slow
def test_kernels_follow_another_file_and_processes_may_start_at_once(tmp_path):
    shutil.copytree(ROOT / "rgl", tmp_path / "rgl", ignore=shutil.ignore_patterns("rgl-kernels"))
    sources, cached = tmp_path / "rgl/_support/kernels", tmp_path / "cache"
    (sources / "factor.py").write_text("FACTOR = 2")
    (sources / "times.py").write_text(
        "from . import kernel\nfrom .factor import FACTOR\n@kernel\ndef times(x): return FACTOR * x"
    )

    def run(*values):
        script = (
            f"from rgl._support.kernels.times import times; print([times(x) for x in {values}])"
        )
        script += "; print(len(times.stats.cache_misses))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cached), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    with ThreadPoolExecutor(2) as pool:
        outputs = list(pool.map(run, [1, 1j], [1j, 1]))
    assert [text.splitlines()[0] for text in outputs] == ["[2, 2j]", "[2j, 2]"]
    assert run(1, 1j) == "[2, 2j]\n0\n"
    (sources / "factor.py").write_text("FACTOR = 3")
    assert run(1) == "[3]\n1\n"


def test_seconds_leave_compiling_out(folders, monkeypatch):
    """On a made-up clock, which only the compiler moves."""
    now, save = [0.0], cache.KernelCache.save_overload

    def slowly(*args):
        now[0] += 10
        save(*args)

    def callback(step, _):
        now[0] += 1
        compiles()

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(cache.KernelCache, "save_overload", slowly)
    with Stopwatch() as outer:
        result = rgl.gl_gmres(np.diag([1.0, 2]), [1, 1], callback=callback)
        rgl._support.kernels.each(compiles, [(), ()])
    assert now[0] >= 12
    assert result.seconds == outer.seconds == result.iterations == 2


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_gets_a_passing_line(is_terminal, folders, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    compiles()
    out, err = capsys.readouterr()
    assert not out
    if is_terminal:
        _, line, blanks, rest = err.split("\r")
        assert ("once for this machine" in line, blanks, rest) == (True, " " * len(line), "")
    else:
        assert not err
    compiles()
    assert not capsys.readouterr().err


@pytest.mark.slow
def test_jupyter_gets_a_line_that_is_taken_back_and_a_batch_run_none(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with run_kernel(env=environment) as client:

        def texts(code, is_watched):
            seen = []
            client.execute_interactive(code, allow_stdin=is_watched, output_hook=seen.append)
            outputs = [x for x in seen if x["msg_type"] not in ("status", "execute_input")]
            return [(x["msg_type"], x["content"]["data"]["text/plain"]) for x in outputs]

        shown, hidden = texts(f"{SIGN}; _ = sign(1, 1)", True)
        assert (shown[0], "compiling" in shown[1]) == ("display_data", True)
        assert hidden == ("update_display_data", "")
        assert not texts("_ = sign.compile('(int32, int32)')", False)


@pytest.mark.slow
def test_rgl_compile_covers_the_readme_and_a_3d_factorisation():
    """The cache is shared with other tests, so this asks which kernels have been called."""
    script = """
import sys, numpy as np, rgl, hard_systems
from rgl.cli import warm_up
def called():
    ours = [module for name, module in sys.modules.items() if name.startswith("rgl.")]
    things = [x for module in ours for x in vars(module).values()]
    return {(x, types) for x in things if hasattr(x, "py_func") for types in x.signatures}
for part in warm_up.PARTS.values():
    part()
before = called()
A = rgl.problems.convection_diffusion_3d(30)
rgl.solve(A, np.ones((27000, 32)), rtol=1e-10)
rgl.solve(hard_systems.tied_plate(2000), np.ones(16401))
rgl.solve(*hard_systems.rod_in_the_ground(1e3), M="lu")
print("missed", sorted(x.__name__ for x, _ in called() - before))
"""
    command = [sys.executable, "-W", "ignore", "-c", script]
    assert "missed []" in subprocess.check_output(command, cwd=ROOT / "tests", text=True)


@pytest.mark.slow
def test_the_command_reports_each_part_and_the_folder(monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "PARTS", {"real factors in single precision": None})
    assert main(["compile"]) == 0
    out = capsys.readouterr().out
    assert "[1/1] real factors" in out
    assert cache.GENERATION in out


def test_a_part_fails_if_its_kernels_could_not_be_kept(folders, monkeypatch):
    for folder in folders:
        folder.parent.touch()
    monkeypatch.setitem(warm_up.PARTS, "small", compiles)
    with pytest.raises(SystemExit, match="cannot be written"):
        warm_up.run("small")


@pytest.mark.slow
def test_a_first_solve_needs_no_kernel_beyond_those_that_two_cores_compile():
    script = """
import sys, numba, numpy as np, rgl
from rgl._support.kernels import first_solve

def compiled():
    modules = [x for name, x in sys.modules.items() if name.startswith("rgl.")]
    things = [x for module in modules for x in vars(module).values()]
    return sum(len(x.signatures) for x in things if isinstance(x, numba.core.dispatcher.Dispatcher))

for dtype in "float64", "complex128":
    A, solver = rgl.problems.lyapunov_operator(20).astype(dtype), rgl.rgl_gmres
    first_solve._help(dtype)
    before = compiled()
    assert solver(A, np.ones((400, 3)), rng=0).converged
    assert compiled() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("helper", ["python-that-is-missing", "python-that-fails", "a-server"])
def test_a_first_solve_does_not_depend_on_its_helper(helper, folders, tmp_path, monkeypatch):
    for name in "python-that-fails", "a-server":
        (tmp_path / name).write_text(f"#!/bin/sh\ntouch {tmp_path}/{name}.ran; exit 1")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / helper))
    monkeypatch.setattr(first_solve, "folders", lambda: folders)
    monkeypatch.setattr(first_solve, "usable_threads", lambda: 2)
    first_solve.compile_a_step.cache_clear()
    assert rgl.rgl_gmres(rgl.problems.lyapunov_operator(20), np.ones(400), rng=0).converged
    assert not (tmp_path / "a-server.ran").exists()

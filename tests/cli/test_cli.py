import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from helpers import DATA, norm, problem, relative_residual

from rgl.cli import main
from rgl.io import read_matrix

A, B = problem(140, 2, shift=2)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scipy.io.mmwrite("A.mtx", A)
    np.savetxt("B.csv", B, delimiter=",")
    scipy.io.savemat("both.mat", {"A": A, "B": B, "S": A.T})
    scipy.io.savemat("descriptor.mat", {"A": A, "B": B, "E": A})


@pytest.mark.parametrize("output", ["X.npy", "X.mat", "X.mtx"])
@pytest.mark.parametrize("inputs", ["A.mtx B.csv", "both.mat:A both.mat:B"])
def test_solve(inputs, output, capsys):
    assert main(f"solve {inputs} -o {output}".split()) == 0
    assert relative_residual(A, B, read_matrix(output)) <= 1e-8
    out, err = capsys.readouterr()
    assert out.startswith("converged after")
    assert err == ""


def test_flags_reach_the_solver(capsys, tmp_path):
    flags = "--rtol 1e-11 --method rgl --preconditioner jacobi --restart 12"
    flags += " --sketch srht --sketch-size 70"
    for seed, output in (3, "X.npy"), (3, "Y.npy"), (4, "Z.npy"):
        assert (
            main(f"solve A.mtx --random-rhs 5 {flags} --seed {seed} -o {output} --json".split())
            == 0
        )
        summary = json.loads(capsys.readouterr().out)
    expected = {
        "preconditioner": "jacobi",
        "restart": 12,
        "sketch": "srht",
        "sketch_size": 70,
        "shape": [140, 5],
    }
    assert summary.items() >= expected.items()
    assert summary["relative_residual"] <= 1e-11
    assert (np.load("X.npy") == np.load("Y.npy")).all()
    assert (np.load("X.npy") != np.load("Z.npy")).all()


def test_a_file_name_stays_text_in_the_plot(tmp_path):
    os.rename("A.mtx", name := r"$\broken{$ <b>.mtx")
    assert main(["solve", name, "B.csv", "--plot", "curve.svg"]) == 0
    assert "<b>" not in (tmp_path / "curve.svg").read_text()


def test_the_best_x_is_written_without_convergence(capsys):
    assert (
        main(
            ["solve", "A.mtx", "B.csv", "--preconditioner", "none", "--maxiter", "4", "-o", "X.npy"]
        )
        == 1
    )
    assert 1e-8 < relative_residual(A, B, np.load("X.npy")) < 0.2
    assert "maxiter" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments", ["both.mat", "A.mtx B.csv --method gl", "both.mat --method factored"]
)
def test_lyapunov(arguments):
    assert main(f"lyapunov {arguments} -o X.npy".split()) == 0
    X = np.load("X.npy")
    assert norm(A @ X + X @ A.T + B @ B.T) <= 1e-8 * norm(B @ B.T)


def test_public_slicot_files(public):
    assert main(["lyapunov", str(public / "heat.mat"), "-o", "X.npy"]) == 0
    S = read_matrix(public / "heat.mat", "S")
    assert norm(np.load("X.npy") - S.T @ S) <= 1e-4 * norm((S.T @ S).data)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "COMMAND"),
        ("solve A.mtx", "--random-rhs"),
        ("solve A.mtx B.csv --random-rhs 2", "either"),
        ("solve A.mtx --random-rhs 0", "--random-rhs"),
        ("solve A.mtx --random-rhs 1000000000000", "free"),
        ("solve absent.mtx B.csv", "absent.mtx"),
        ("solve . B.csv", "directory"),
        ("solve both.mat B.csv", "A (140 x 140), S (140 x 140)"),
        ("solve both.mat:Q B.csv", "'Q'"),
        ("solve B.csv B.csv", "square"),
        ("solve A.mtx B.csv -o X.xlsx", ".npy"),
        ("solve A.mtx B.csv -o nowhere/X.npy", "no such folder"),
        ("solve both.mat:A B.csv -o both.mat", "overwritten"),
        ("solve A.mtx B.csv --plot curve.doc", ".png"),
        ("solve A.mtx B.csv --rtol -1", "rtol"),
        ("solve A.mtx B.csv --restart many", "--restart"),
        ("solve A.mtx B.csv --sketch fourier", "--sketch"),
        ("lyapunov descriptor.mat --method gl", "matrix E"),
        ("lyapunov both.mat --method low-rank --restart 5", "--restart"),
        ("lyapunov both.mat -o X.npy -z X.npy", "overwritten"),
        ("lyapunov both.mat --method factored --restart 5", "unrestarted"),
        ("reproduce cavern", "cavity"),
        ("reproduce cavity -p levle 4", "levle"),
        ("reproduce start_here --scale paper", "table2"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, capsys):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run(
        [sys.executable, "-m", "rgl", "solve", "A.mtx", "B.csv"], stderr=terminal, check=True
    )
    assert b"digits" in os.read(screen, 10_000)


def test_the_command_says_what_it_read(capsys):
    arguments = ["solve", str(DATA / "awkward/upper_triangle_only.sti"), "--random-rhs", "1"]
    assert main(arguments) == 2
    assert "--a-symmetric yes" in capsys.readouterr().err
    assert main([*arguments, "--a-symmetric", "yes"]) == 0
    assert "table, 3 x 3, 7 nonzeros; triplets counted from 1" in capsys.readouterr().out
    assert main([*arguments, "--a-symmetric", "no", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["inputs"]["A"]["assumed"] == ["triplets counted from 1"]
    assert summary["error_estimate"] < 1e-14


def test_an_ambiguous_table_is_refused_and_a_flag_settles_it(capsys):
    A, B = (str(DATA / "awkward" / name) for name in ("header_j_k.csv", "first_column_counts.csv"))
    files = [A, B, "--a-symmetric", "no", "--json"]
    assert main(["solve", *files]) == 2
    assert "--b-index yes for 3 x 1" in capsys.readouterr().err
    for command in "solve", "lyapunov":
        assert main([command, *files, "--b-index", "yes", "--a-layout", "triplets"]) == 0
        out, err = capsys.readouterr()
        assert (json.loads(out)["inputs"]["B"]["shape"], err) == ([3, 1], "")
    assert main(["lyapunov", *files, "--mass", A, "--mass-layout", "dense"]) == 2


def test_an_input_is_not_overwritten_under_another_name(tmp_path, capsys):
    np.save(A := tmp_path / "A.npy", np.eye(2))
    (other := tmp_path / "b.npy").hardlink_to(A)
    assert main(["solve", str(A), "--random-rhs", "1", "-o", str(other)]) == 2
    assert "it is an input" in capsys.readouterr().err


def test_a_huge_empty_matrix_is_refused(tmp_path, capsys):
    (path := tmp_path / "empty.txt").write_text("1 1 2.5\n5000000 5000000 1.5\n")
    assert main(["solve", str(path), "--random-rhs", "1", "--a-layout", "triplets"]) == 2
    assert "2 nonzeros in 5000000 rows" in capsys.readouterr().err


def test_a_singular_matrix_exits_with_1(capsys):
    np.save("singular.npy", np.ones((4, 4)))
    assert main(["solve", "singular.npy", "--random-rhs", "1"]) == 1
    assert "singular" in capsys.readouterr().out


@pytest.mark.parametrize("gramian", ["controllability", "observability"])
def test_a_model_with_a_mass_matrix(gramian):
    E, C = np.diag(np.linspace(1, 1.2, 140)) + 0.1 * np.eye(140, k=1), B.T[:1]
    scipy.io.savemat("model.mat", {"A": -A, "B": B, "C": C, "E": E})
    assert main(f"lyapunov model.mat --gramian {gramian} -z Z.npy".split()) == 0
    a, e, b = (-A, E, B) if gramian == "controllability" else (-A.T, E.T, C.T)
    half = a @ np.load("Z.npy") @ (e @ np.load("Z.npy")).T
    assert norm(half + half.T + b @ b.T) <= 1e-8 * norm(b @ b.T)


@pytest.mark.parametrize("command", ["solve", "lyapunov", "reproduce"])
def test_every_option_has_help_with_its_default(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = capsys.readouterr().out.split("options:")[1].split("\n  -")[2:]
    assert len(options) >= 3
    assert all("by default" in option for option in options)

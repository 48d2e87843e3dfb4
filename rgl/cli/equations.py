"""``rgl solve`` and ``rgl lyapunov``."""

import json
import math
import sys
import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import checks, preconditioners
from ..automatic import solve
from ..io import read_matrix, write_matrix
from ..io.read import names_in
from ..io.write import check_destination
from ..lyapunov import solve_lyapunov, solve_lyapunov_factored
from ..result import ConvergenceWarning, Result
from ..runtime import memory
from ..runtime.files import atomic
from ..sketches import DEFAULT_KIND, KINDS

DENSE_UP_TO = 1000
PLOTS = (".png", ".pdf", ".svg")
SUMMARY = (
    "converged", "message", "iterations", "residual", "relative_residual", "residual_is_estimate",
    "seconds", "method", "preconditioner", "restart", "sketch", "sketch_size", "precision",
    "batch_size", "notes", "error_estimate", "products",
)  # fmt: skip


def _command(commands: Any, name: str, equation: str, methods: tuple[str, ...]) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(name, help=f"solve {equation}", allow_abbrev=False)
    add = parser.add_argument
    add("A", metavar="A_FILE", help="a matrix file; file.mat:name picks a variable")
    add("B", metavar="B_FILE", nargs="?")
    add("--random-rhs", type=int, metavar="S", help="S standard normal columns in place of B_FILE")
    add("-o", "--output", type=Path, metavar="X_FILE", help=".npy, .mat or .mtx")
    add("--rtol", "--tol", type=float, default=1e-8, help="by default 1e-8")
    add("--atol", type=float, default=0.0)
    add("--method", choices=methods, default="auto")
    add("--restart", type=int)
    add("--maxiter", type=int, help="Arnoldi steps")
    add("--sketch", choices=KINDS, default=DEFAULT_KIND)
    add("--sketch-size", type=int)
    add("--seed", type=int, default=0)
    add("--json", action="store_true", help="print the summary as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the convergence curve: .png, .pdf or .svg")
    return parser


def add_commands(commands: Any) -> None:
    parser = _command(commands, "solve", "AX = B", ("auto", "rgl", "gl", "block"))
    parser.add_argument(
        "--preconditioner", choices=("auto", "none", *preconditioners.NAMES), default="auto"
    )
    parser.set_defaults(run=run_solve)
    parser = _command(
        commands, "lyapunov", "AX + XA^H + BB^H = 0", ("auto", "rgl", "gl", "factored")
    )
    parser.epilog = "Without B_FILE, A_FILE holds the variables A and B, as a SLICOT file does."
    parser.set_defaults(run=run_lyapunov)


def _split(argument: str) -> tuple[str, str | None]:
    """``file:name``, unless the whole of it is a file."""
    path, colon, name = argument.rpartition(":")
    return (
        (path, name)
        if colon and Path(path).is_file() and not Path(argument).exists()
        else (argument, None)
    )


def _read(options: Namespace) -> tuple[Any, Any]:
    if (options.B is None) == (options.random_rhs is None):
        raise ValueError("give either B_FILE or --random-rhs S")
    checks.whole_number("--seed", options.seed)
    inputs = {Path(_split(name)[0]).resolve() for name in (options.A, options.B) if name}
    if options.plot:
        check_destination(options.plot, suffixes=PLOTS)
    if options.output:
        check_destination(options.output)
        if options.output.resolve() in inputs:
            raise ValueError(f"{options.output}: it is an input, and would be overwritten")
    A = read_matrix(*_split(options.A), square=True)
    n = A.shape[0]
    if options.B is not None:
        return A, read_matrix(*_split(options.B), rows=n)
    s = checks.whole_number("--random-rhs", options.random_rhs, 1)
    memory.require(8 * n * s, "B", "lower --random-rhs")
    return A, np.random.default_rng(options.seed).standard_normal((n, s))


def _check_room(options: Namespace, A: Any, B: Any, columns: int) -> None:
    if options.output:
        size = A.shape[0] * columns * np.result_type(A.dtype, B.dtype).itemsize
        check_destination(options.output, size)
        memory.require(size, "X", "leave out -o, or use the Python interface")


def _run(solver: Any, A: Any, B: Any, options: Namespace, **extra: Any) -> int:
    names = "rtol", "atol", "restart", "maxiter", "sketch", "sketch_size"
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    stream = np.random.default_rng(options.seed).spawn(1)[0]  # Θ must not depend on a random B
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result: Result = solver(A, B, rng=stream, progress=sys.stderr.isatty(), **given, **extra)
    if options.output:
        write_matrix(
            options.output, result.X if isinstance(result.X, np.ndarray) else result.X.toarray()
        )
    if options.plot:
        _plot(result, options)
    if options.json:
        print(json.dumps(_summary(result), allow_nan=False))
    else:
        print(repr(result).removeprefix("Result: "))
        print(
            f"  X is in {options.output}" if options.output else "  X was not saved: give -o X_FILE"
        )
    return 0 if result.converged else 1


def _summary(result: Result) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in SUMMARY}
    unknown = [name for name, v in fields.items() if isinstance(v, float) and not math.isfinite(v)]
    return (
        {"version": 1, "status": result.status.value, "shape": result.X.shape}
        | fields
        | dict.fromkeys(unknown)
    )


def _plot(result: Result, options: Namespace) -> None:
    from .. import plots

    label = "residual" if result.theta is None else "sketched residual"
    with warnings.catch_warnings(action="ignore"), atomic(options.plot) as stream:  # B may be 0
        figure = plots.convergence({label: result}, Path(options.A).name)
        figure.savefig(stream, format=options.plot.suffix[1:].lower())


def run_solve(options: Namespace) -> int:
    A, B = _read(options)
    _check_room(options, A, B, math.prod(B.shape[1:]))
    M = None if options.preconditioner == "none" else options.preconditioner
    return _run(solve, A, B, options, M=M, method=options.method)


def run_lyapunov(options: Namespace) -> int:
    path, name = _split(options.A)
    if name is None and options.B is None and {"A", "B"} <= (names := names_in(path)):
        if "E" in names:
            E = sp.csr_array(read_matrix(path, "E", square=True))
            if (E - sp.eye_array(E.shape[0])).count_nonzero():
                raise ValueError(
                    f"{path}: it has a matrix E, and generalised equations are not supported"
                )
        options.A = f"{path}:A"
        options.B = f"{path}:B" if options.random_rhs is None else None
    A, B = _read(options)
    _check_room(options, A, B, A.shape[0])
    method = options.method
    if method == "auto":
        method = "rgl" if A.shape[0] <= DENSE_UP_TO or options.restart is not None else "factored"
    if method != "factored":
        return _run(solve_lyapunov, A, B, options, method=method)
    if options.restart is not None:
        raise ValueError("--method factored is unrestarted: leave out --restart")
    return _run(solve_lyapunov_factored, A, B, options)

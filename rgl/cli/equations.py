"""``rgl solve`` and ``rgl lyapunov``."""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._support.runtime import diagnostics, memory
from .._support.runtime.files import expanded
from ..extras import preconditioners
from ..extras.automatic import solve
from ..extras.automatic.settings import METHODS
from ..extras.io.read import names_in
from ..extras.io.variable import Role
from ..extras.io.write import check_destination
from ..extras.low_rank import solve_lyapunov_low_rank
from ..lyapunov import solve_lyapunov, solve_lyapunov_factored
from ..result import AccuracyWarning, Cause, Result, Status
from ..sketches import DEFAULT_KIND, KINDS
from .inputs import Inputs, add_table_flags, role_of, split
from .outputs import chatter_to_stderr, report

DENSE_UP_TO = 1000
FOR_GMRES = ("atol", "restart", "sketch", "sketch_size")


def _command(commands: Any, name: str, equation: str, methods: tuple[str, ...]) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(name, help=f"solve {equation}", allow_abbrev=False)
    add = parser.add_argument
    add("A", metavar="A_FILE", help="a matrix file; file.mat:name picks a variable")
    add("B", metavar="B_FILE", nargs="?", help="the right-hand sides, in any such file")
    add("--random-rhs", type=int, metavar="S", help="S standard normal columns; by default B_FILE")
    add(
        "-o",
        "--output",
        type=expanded,
        metavar="X_FILE",
        help=".npy, .mat or .mtx; by default none",
    )
    add("--rtol", "--tol", type=float, default=1e-8, help="relative tolerance; by default 1e-8")
    add("--atol", type=float, help="absolute tolerance; by default 0")
    add("--method", choices=methods, default="auto", help="the solver; by default auto")
    add("--restart", type=int, help="steps in a cycle; by default 30, and more if that stalls")
    add(
        "--maxiter",
        type=int,
        help="steps in all; by default max(10 n, 10000), or 1000 for a factored or low-rank X",
    )
    add("--sketch", choices=KINDS, help=f"the kind of sketch; by default {DEFAULT_KIND}")
    add("--sketch-size", type=int, help="its rows; by default max(4 (restart + 1), 64)")
    add("--seed", type=int, default=0, help="of the sketch and of a random B; by default 0")
    add("--json", action="store_true", help="print the summary as JSON; by default in words")
    add(
        "--plot",
        type=expanded,
        metavar="FILE",
        help="draw the convergence curve as .png, .pdf or .svg; by default not",
    )
    return parser


def add_commands(commands: Any) -> None:
    parser = _command(commands, "solve", "AX = B", METHODS)
    choices = "auto", "none", *preconditioners.NAMES
    parser.add_argument(
        "--preconditioner",
        choices=choices,
        default="auto",
        help="applied on the right; by default auto",
    )
    add_table_flags(parser, {"a": "A_FILE", "b": "B_FILE"})
    parser.set_defaults(run=run_solve, E=None, factor=None, discrete=False)

    methods = "auto", "rgl", "gl", "factored", "low-rank"
    parser = _command(commands, "lyapunov", "A X E^H + E X A^H + B B^H = 0", methods)
    parser.epilog = (
        "Without B_FILE, A_FILE is a model with the variables A, B, and perhaps C and E."
    )
    add = parser.add_argument
    add("--mass", dest="E", metavar="E_FILE", help="E; by default the model's, or the identity")
    add(
        "--gramian",
        choices=("controllability", "observability"),
        default="controllability",
        help="the second puts A^H, E^H and C^H for A, E and B, and B_FILE then holds C^H; "
        "by default the first",
    )
    add(
        "--discrete",
        action="store_true",
        help="solve A X A^H - E X E^H + B B^H = 0; by default not",
    )
    add(
        "-z",
        "--factor",
        type=expanded,
        metavar="Z_FILE",
        help="save Z with X = Z Z^H; by default not",
    )
    add_table_flags(parser, {"a": "A_FILE", "b": "B_FILE", "mass": "E_FILE"})
    parser.set_defaults(run=run_lyapunov)


def _check_room(options: Namespace, A: Any, B: Any, columns: int) -> None:
    if options.output:
        size = A.shape[0] * columns * np.result_type(A.dtype, B.dtype).itemsize
        check_destination(options.output, size)
        memory.require(size, "X", "leave out -o, or use the Python interface")


def _call(
    solver: Callable[..., Result], options: Namespace, *matrices: Any, **extra: Any
) -> Result:
    names = "rtol", "maxiter", *FOR_GMRES
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    stream = np.random.default_rng(options.seed).spawn(1)[0]  # Θ must not depend on a random B
    with diagnostics.collected() as caught, chatter_to_stderr():
        result = solver(*matrices, rng=stream, progress=sys.stderr.isatty(), **given, **extra)
    for warning in caught:
        if isinstance(warning, AccuracyWarning):
            print(f"rgl: warning: {warning}", file=sys.stderr)
    return result


def run_solve(options: Namespace) -> int:
    inputs = Inputs(options)
    A = inputs.read("A", options.A, role_of(options, "a", square=True))
    B = inputs.right_hand_side(A.shape[0])
    _check_room(options, A, B, math.prod(B.shape[1:]))
    M = None if options.preconditioner == "none" else options.preconditioner
    return report(_call(solve, options, A, B, M=M, method=options.method), inputs, options)


def run_lyapunov(options: Namespace) -> int:
    (path, name), is_dual = split(options.A), options.gramian == "observability"
    is_alone = name is None and options.B is None
    names = names_in(path, role_of(options, "a", square=True)) if is_alone else set()
    if is_model := {"A", "B"} <= names:
        options.A, options.E = f"{path}:A", options.E or (f"{path}:E" if "E" in names else None)
        options.B = f"{path}:{'C' if is_dual else 'B'}" if options.random_rhs is None else None
    inputs = Inputs(options)
    A = inputs.read("A", options.A, role_of(options, "a", square=True))
    n = A.shape[0]
    E = inputs.read("E", options.E, role_of(options, "mass", True, n)) if options.E else None
    if E is not None and not (sp.csr_array(E) - sp.eye_array(n)).count_nonzero():
        E = None
    if is_model and is_dual and options.B:
        B = inputs.read("C", options.B, Role()).conj().T
    else:
        B = inputs.right_hand_side(n)
    _check_room(options, A, B, n)
    return report(_lyapunov(A, B, E, is_dual, options), inputs, options)


def _lyapunov(A: Any, B: Any, E: Any, is_dual: bool, options: Namespace) -> Result:
    """With "auto": low rank if the flags allow it, and GMRES if not or if A is not stable."""
    needs = {
        "a matrix E": E is not None,
        "--discrete": options.discrete,
        "--factor": options.factor,
    }
    need = next((what for what, is_there in needs.items() if is_there), None)
    flag = next((name for name in FOR_GMRES if getattr(options, name) is not None), None)
    method, notes = options.method, []
    if need and method not in ("auto", "low-rank"):
        raise ValueError(f"{need} needs --method low-rank")
    if flag and (need or method == "low-rank"):
        raise ValueError(f"--method low-rank has no --{flag.replace('_', '-')}")
    if method in ("auto", "low-rank") and not flag:
        kind = {"transpose": is_dual, "discrete": options.discrete}
        result = _call(solve_lyapunov_low_rank, options, A, B, E, **kind)
        may_be_unstable = result.status is Status.STAGNATED and result.cause is not Cause.ROUNDING
        if need or method == "low-rank" or not may_be_unstable:
            return result
        notes.append(f"The low-rank solver gave way to GMRES. {result.message}")
    if method == "auto":
        method = "rgl" if A.shape[0] <= DENSE_UP_TO or options.restart is not None else "factored"
    if method == "factored" and options.restart is not None:
        raise ValueError("--method factored is unrestarted: leave out --restart")
    A = A.conj().T if is_dual else A
    if method == "factored":
        result = _call(solve_lyapunov_factored, options, A, B)
    else:
        result = _call(solve_lyapunov, options, A, B, method=method)
    return replace(result, notes=(*notes, *result.notes))

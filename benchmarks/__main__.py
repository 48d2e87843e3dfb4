"""``python -m benchmarks [PART ...]``. Run it on an idle machine."""

import argparse
import warnings

import rgl

from . import (
    comparing,
    engineering,
    files,
    gramians,
    matrix_equations,
    operators,
    pythons,
    reproducing,
    solvers,
    steps,
)
from .common import describe_machine

PARTS = {
    "steps": steps.steps,
    "paper": steps.papers_step,
    "small": steps.small_problems,
    "unpreconditioned": steps.unpreconditioned,
    "scaling": steps.scaling,
    "cavity": solvers.cavity,
    "example2": solvers.example_2,
    "3d": solvers.three_dimensions,
    "engineering": engineering.three_d,
    "widths": engineering.widths,
    "no-metis": engineering.without_metis,
    "2d": engineering.two_d,
    "large": engineering.large,
    "again": engineering.again,
    "frequencies": engineering.frequencies,
    "choices": engineering.choices,
    "public": solvers.public,
    "estimate": solvers.estimate,
    "overheads": solvers.overheads,
    "lyapunov": gramians.gramians,
    "low-rank": matrix_equations.low_rank,
    "ball": gramians.heated_ball,
    "scattering": operators.scattering,
    "files": files.files,
    "compare": comparing.comparing,
    "jobs": reproducing.jobs,
    "compilation": solvers.compilation,
    "pythons": pythons.complex_kernels,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all"
    )
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", rgl.ConvergenceWarning)  # the step timings stop at maxiter
    warnings.simplefilter("ignore", rgl.AccuracyWarning)
    describe_machine()
    for name in names:
        PARTS[name]()

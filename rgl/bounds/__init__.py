"""Theorems 2.1 and 3.1, and Proposition 3.3: bounds on the residual of Gl- and RGl-GMRES."""

from .spectrum import Spectrum, SpectrumError, convection_diffusion_spectrum
from .theorem import (
    ResidualBounds,
    bounded_lyapunov_run,
    bounded_run,
    lyapunov_bounds,
    residual_bounds,
    sketch_distortion,
)

__all__ = [
    "ResidualBounds",
    "Spectrum",
    "SpectrumError",
    "bounded_lyapunov_run",
    "bounded_run",
    "convection_diffusion_spectrum",
    "lyapunov_bounds",
    "residual_bounds",
    "sketch_distortion",
]

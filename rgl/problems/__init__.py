"""The paper's three test matrices as SciPy sparse arrays, and two problems beyond it."""

from .finite_differences import convection_diffusion, convection_diffusion_3d, lyapunov_operator
from .lid_driven import cavity, cavity_flow
from .lippmann_schwinger import scattering

__all__ = [
    "cavity",
    "cavity_flow",
    "convection_diffusion",
    "convection_diffusion_3d",
    "lyapunov_operator",
    "scattering",
]

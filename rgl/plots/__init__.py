"""Figures, in one style. Each function returns a Matplotlib `Figure`."""

from .comparisons import bands, profile
from .curves import bounds, convergence
from .figures import figure, legend
from .pictures import flow, sparsity
from .style import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, RED, SKY, colour

__all__ = [
    "BLUE", "GREEN", "GREY", "ORANGE", "PALETTE", "PURPLE", "RED", "SKY",
    "bands", "bounds", "colour", "convergence", "figure", "flow", "legend", "profile", "sparsity",
]  # fmt: skip

"""Figures, in one style. Each function returns a Matplotlib `Figure`."""

from typing import TYPE_CHECKING

from .._support.runtime.lazy import loader as _loader
from .style import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, RED, SKY, colour

if TYPE_CHECKING:
    from .comparisons import bands, profile
    from .curves import bounds, convergence
    from .figures import figure
    from .legends import legend
    from .maps import gain_map
    from .pictures import flow, sparsity

__all__ = [
    "BLUE", "GREEN", "GREY", "ORANGE", "PALETTE", "PURPLE", "RED", "SKY",
    "bands", "bounds", "colour", "convergence", "figure", "flow", "gain_map", "legend", "profile",
    "sparsity",
]  # fmt: skip
_HOMES = {
    "bands": "comparisons",
    "bounds": "curves",
    "convergence": "curves",
    "figure": "figures",
    "flow": "pictures",
    "gain_map": "maps",
    "legend": "legends",
    "profile": "comparisons",
    "sparsity": "pictures",
}
__getattr__ = _loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__

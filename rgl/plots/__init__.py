"""Figures, in one style. Each function returns a Matplotlib `Figure`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .curves import bounds, convergence
from .figures import figure
from .legends import legend
from .pictures import flow, sparsity
from .style import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, RED, SKY, colour

if TYPE_CHECKING:
    from .comparisons import bands, profile
    from .maps import gain_map

__all__ = [
    "BLUE", "GREEN", "GREY", "ORANGE", "PALETTE", "PURPLE", "RED", "SKY",
    "bands", "bounds", "colour", "convergence", "figure", "flow", "gain_map", "legend", "profile",
    "sparsity",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """The figures of a table of rows load when first used, and pandas with them."""
    homes = {"bands": ".comparisons", "profile": ".comparisons", "gain_map": ".maps"}
    if name not in homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(homes[name], __name__), name)


def __dir__() -> list[str]:
    return __all__

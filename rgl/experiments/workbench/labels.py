"""How an option's value is shown in a row."""

import dataclasses
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...sketches import name_of

PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))


def label(value: Any) -> Any:
    """What stands for an option's value in a row."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, Enum):
        return label(value.value) if isinstance(value, int | float | str) else str(value)
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "shape"):
        return f"{getattr(value, 'kind', 'matrix')} {' x '.join(map(str, value.shape))}"
    if isinstance(value, partial):
        fixed = [*map(label, value.args), *(f"{k}={label(x)}" for k, x in value.keywords.items())]
        return f"{name_of(value)}({', '.join(map(str, fixed))})"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [f"{x.name}={label(getattr(value, x.name))}" for x in dataclasses.fields(value)]
        return f"{name_of(value)}({', '.join(fields)})"
    if isinstance(value, tuple | list):
        return f"({', '.join(str(label(item)) for item in value)})"
    return repr(value) if isinstance(value, (*PLAIN, dict)) else name_of(value)

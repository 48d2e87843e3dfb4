"""A reader for each format of file. `read.py` tells which one a file needs."""

from .read import load_ifiss, read_matrix
from .variable import ReadingWarning
from .write import write_matrix

__all__ = ["ReadingWarning", "load_ifiss", "read_matrix", "write_matrix"]

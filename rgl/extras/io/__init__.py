"""Matrices in files. Formats are recognised by content, never by extension."""

from .read import load_ifiss, read_matrix
from .variable import ReadingWarning
from .write import write_matrix

__all__ = ["ReadingWarning", "load_ifiss", "read_matrix", "write_matrix"]

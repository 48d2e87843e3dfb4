"""Matrices in files. Formats are recognised by content, never by extension."""

from .extras.io import ReadingWarning, load_ifiss, read_matrix, write_matrix

__all__ = ["ReadingWarning", "load_ifiss", "read_matrix", "write_matrix"]

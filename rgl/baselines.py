"""Methods to compare with, in plain NumPy. To copy them, take ``rgl/extras/baselines.py``."""

from .extras.baselines import gl_bicgstab, gl_sgmres

__all__ = ["gl_bicgstab", "gl_sgmres"]

"""Algorithm 1: the global Arnoldi process, with one file for each kind of basis."""

from .process import ArnoldiRelation, gl_arnoldi, rgl_arnoldi

__all__ = ["ArnoldiRelation", "gl_arnoldi", "rgl_arnoldi"]

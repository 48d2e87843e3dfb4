"""Algorithm 2. It is in `restarts.py`; the other files hold what the paper leaves unsaid."""

from .solvers import gl_gmres, rgl_gmres

__all__ = ["gl_gmres", "rgl_gmres"]

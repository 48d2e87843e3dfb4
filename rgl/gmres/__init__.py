"""Algorithm 2. It is in `restarts.py`; the other files hold what the paper leaves unsaid."""

from .solvers import block_gmres, gl_gmres, rgl_gmres

__all__ = ["block_gmres", "gl_gmres", "rgl_gmres"]

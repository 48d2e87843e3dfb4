"""What goes beyond the paper. Its part of `rgl` works without this folder."""

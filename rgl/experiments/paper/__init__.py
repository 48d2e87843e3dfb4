"""The paper's tables: how their rows are computed, and how ours compare with them."""

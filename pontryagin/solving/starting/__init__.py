"""The first converged result."""

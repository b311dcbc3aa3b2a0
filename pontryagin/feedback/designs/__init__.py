"""Controllers designed on linear models."""

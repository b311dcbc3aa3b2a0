"""A family draws one problem into a `Draft`. Its docstring says why the answer is the only local minimum."""

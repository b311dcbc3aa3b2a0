"""Results in which the solver picks the active constraints node by node, on ever finer meshes."""

"""Linear models of a problem, with exact delays."""

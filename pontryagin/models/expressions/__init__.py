"""The expression graph, and its translation to CasADi."""

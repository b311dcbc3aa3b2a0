"""From a problem to its solution: proposers, one judge, an incumbent and a budget."""

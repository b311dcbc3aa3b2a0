"""The fast path: optimality systems solved by eliminating the variables of a chain, link by link."""

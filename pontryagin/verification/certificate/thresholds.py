"""The largest residuals that pass, as multiples of the tolerance.

The tolerance is a promise about the states and the objective. Adjoints are kept within a factor of it, and the
controls' values at single instants are one derivative further off.
"""

PRIMAL, DUAL, INSTANT = 10, 100, 1000
LOOSEST = 0.1  # a residual above this fails at any tolerance

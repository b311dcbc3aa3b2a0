"""From a model to a finite program by collocation, and back again, multipliers included."""

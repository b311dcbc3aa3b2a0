"""A problem frozen in the one form that all methods read."""

"""Checks of a result that share no numerics with the solve."""

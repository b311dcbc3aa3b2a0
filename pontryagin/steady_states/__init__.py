"""Steady states, given or optimal."""

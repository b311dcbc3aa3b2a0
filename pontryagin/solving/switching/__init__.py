"""Finds the arcs of a solution, and corrects them until the multipliers agree."""

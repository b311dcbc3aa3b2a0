"""A problem as the user states it."""

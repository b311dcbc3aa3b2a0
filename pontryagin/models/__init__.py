"""What the user states: expressions, problems, phases and tables."""

"""Control by solving again from each measured state."""

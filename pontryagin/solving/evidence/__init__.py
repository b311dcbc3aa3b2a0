"""What is known about a result: its errors, its signs, or why there is none."""

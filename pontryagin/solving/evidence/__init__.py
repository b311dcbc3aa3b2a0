"""What is known about a result: its errors and its signs."""

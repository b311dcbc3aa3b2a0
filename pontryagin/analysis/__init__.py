"""Drives transcription and solvers to a tolerance, and says what the result means."""

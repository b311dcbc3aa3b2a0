"""Finer meshes in time and in space."""

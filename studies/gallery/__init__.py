"""Runs each study in a process of its own, and shows what they all wrote as HTML pages."""

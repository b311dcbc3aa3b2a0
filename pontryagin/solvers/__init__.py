"""Finite programs and the back ends that solve them. Nothing here knows of time or states."""

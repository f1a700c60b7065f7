"""Periodic orbits by shooting."""

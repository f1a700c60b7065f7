"""Decide whether a system is well-posed, and report why."""

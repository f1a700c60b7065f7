"""Boundary-value problems for complementarity systems."""

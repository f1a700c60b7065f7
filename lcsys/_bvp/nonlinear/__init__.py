"""Boundary-value problems for systems that are given by functions."""

"""Boundary-value problems of linear systems, by exact flows between junctions."""

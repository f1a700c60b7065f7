"""Linear complementarity problems, and the classes of their matrices."""

"""Systems that run as a `LinearSystem` with auxiliary pairs, and the first of them: cones."""

"""Linear mechanical systems with stops, restitution and dry friction."""

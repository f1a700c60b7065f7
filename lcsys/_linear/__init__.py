"""Linear systems and their exact runs."""

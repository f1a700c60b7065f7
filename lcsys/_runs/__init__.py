"""`simulate`, and what it asks of every system and method."""

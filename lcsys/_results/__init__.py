"""What a run leaves: its record, its trajectory, and the `Solution` that reads them."""

"""The reader of SPICE netlists."""

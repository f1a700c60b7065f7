"""What counts as zero, where Python must agree with the core."""

# The share of an entry, or of the terms of a sum, that may be rounding; see LCS_ENTRY_NOISE.
NOISE = 2.0**-43

"""What counts as zero, where several parts of the package must agree, or one with the core."""

import sys

# The share of an entry, or of the terms of a sum, that may be rounding; see LCS_ENTRY_NOISE.
NOISE = 2.0**-43

EPSILON = sys.float_info.epsilon
TINY = sys.float_info.min  # added to a size, it keeps 0 / 0 from being NaN

# Times that differ by no more than this share of their size are one instant. A sum of a delay, a
# multiple of a period and two durations, each rounded from decimal, stays within it.
SAME_TIME = 4 * EPSILON

# The shares of a size that csrc/linalg/rounding.h defines under these names.
LAST_BITS = 2.0**-49
ELIMINATION_NOISE = 2.0**-47
CROSSING = 2.0**-46
DISTINCT = 2.0**-26

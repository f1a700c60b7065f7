"""What counts as zero, where several parts of the package must agree, or one with the core."""

import sys

from ._core import tolerances

EPSILON = sys.float_info.epsilon
TINY = sys.float_info.min  # added to a size, it keeps 0 / 0 from being NaN

# Times that differ by no more than this share of their size are one instant. A sum of a delay, a
# multiple of a period and two durations, each rounded from decimal, stays within it.
SAME_TIME = 4 * EPSILON

# Shares of a size, which csrc/linalg/rounding.h defines and explains.
NOISE = tolerances["entry_noise"]
TIE = tolerances["tie"]
CROSSING = tolerances["crossing"]
ELIMINATION_NOISE = tolerances["elimination_noise"]
LAST_BITS = tolerances["last_bits"]
DISTINCT = tolerances["distinct"]

"""The limits of float64."""

import sys

EPSILON = sys.float_info.epsilon
ROUNDING = 4 * EPSILON  # a relative difference that rounding alone can explain

"""The largest fit whose Jacobian is held in full."""

MOST_DENSE_VARIABLES = 2_000
MOST_DENSE_NUMBERS = 200_000_000  # in the Jacobian

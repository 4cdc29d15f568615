"""The argument `constraints`: SciPy's forms, the start within them, and the rule for the best point."""

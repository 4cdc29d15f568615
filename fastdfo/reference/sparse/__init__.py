"""Twins of the sparse kernels."""

"""Bracketing searches and the classification of stationary points."""

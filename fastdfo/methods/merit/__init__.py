"""Comparing points and planning steps under nonlinear constraints."""

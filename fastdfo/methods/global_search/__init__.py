"""Searches for the lowest of several minima."""

"""Averaging strong random noise away. docs/strong-noise.md explains it."""

"""Descents on probed gradients, for more variables than interpolation can afford."""

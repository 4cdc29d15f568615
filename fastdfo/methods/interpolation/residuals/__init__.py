"""A model of each residual, for dense fits. docs/fitting.md explains it."""

"""The benchmarks; docs/benchmarks.md explains each and holds the figures."""

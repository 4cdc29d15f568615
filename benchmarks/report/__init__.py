"""Measures everything that the docs claim: `python -m benchmarks.report --help`.

A section is a function that takes a `Job`, draws any pictures, and returns its part of docs/benchmarks.md.
"""

"""Bracketing searches and the classification of stationary points."""

from fastdfo.methods.classical.textbook.brackets import (
    bracket_box_davies_swann,
    bracket_expansion,
    bracket_scan,
)
from fastdfo.methods.classical.textbook.stationary import classify_stationary_point

__all__ = ["bracket_box_davies_swann", "bracket_expansion", "bracket_scan", "classify_stationary_point"]

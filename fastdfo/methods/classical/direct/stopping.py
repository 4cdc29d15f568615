"""The stopping tests that the direct searches share."""

import math

import numpy as np

from fastdfo.methods.classical.textbook.inspection import Finding
from fastdfo.methods.classical.textbook.rounding import ROUNDING
from fastdfo.protocol import Problem
from fastdfo.protocol.batches import Array

_VALUE_FLOOR = 0.01


def negligible(tol: float, value: float, first_value: float) -> float:
    """The change in f that is too small to pursue, at `value`, in a run that began at `first_value`."""
    # A relative test cannot be met where the minimum is 0. The floor shrinks if f is tiny throughout.
    return max(tol, ROUNDING) * abs(value) + tol * _VALUE_FLOOR * min(max(abs(first_value), abs(value)), 1.0)


def x_tolerance(tol: float) -> float:
    """The relative change in x that goes with a relative change `tol` in f, near a smooth minimum."""
    return max(math.sqrt(tol), ROUNDING)


def size_floor(problem: Problem) -> Array:
    """The size below which a variable's accuracy is absolute and no longer relative."""
    return np.minimum(problem.upper - problem.lower, 1.0)


def is_settled(finding: Finding, tol: float, first_value: float) -> bool:
    """Whether an inspection bears out a minimum."""
    near = 10 * x_tolerance(tol)
    # A constant added to f must not make a long move look negligible.
    size = finding.value if finding.distance <= near else min(abs(finding.value), first_value - finding.value)
    return finding.confirms(negligible(tol, size, first_value) + ROUNDING * abs(finding.value), near)


def is_rough(finding: Finding, small: float) -> bool:
    """Whether f is far from its quadratic model, as it is at a kink, at a pole or in noise."""
    return finding.spike > 0 or finding.promise > 10 * (finding.fall + small)

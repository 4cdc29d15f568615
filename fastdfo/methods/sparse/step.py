"""The Levenberg-Marquardt step within a radius and the bounds."""

import math

import numpy as np

from fastdfo.methods.sparse.linear import LEAST_DAMPING, NormalEquations
from fastdfo.protocol.batches import Array

_MOST_DAMPINGS, _MOST_ACTIVE_SETS = 12, 8
_SLACK = 1.3  # a step's length need only be within this factor of the radius


class Quadratic:
    """g·s + ½ sᵀHs on the box from `below` to `above`, where H is the matrix of `equations`."""

    def __init__(self, equations: NormalEquations, gradient: Array, below: Array, above: Array) -> None:
        self.equations, self._gradient, self._below, self._above = equations, gradient, below, above
        self._held = ((below >= 0) & (gradient > 0)) | ((above <= 0) & (gradient < 0))

    def tilted(self, by: Array) -> "Quadratic":
        """The same with `by` added to the gradient."""
        return Quadratic(self.equations, self._gradient + by, self._below, self._above)

    def gain(self, step: Array, damping: float = 0.0) -> float:
        """How far it falls, with `damping` added to the diagonal of H."""
        return float(-step @ (self._gradient + 0.5 * (self.equations.times(step) + damping * step)))

    def steepest(self, damping: float = 0.0) -> Array:
        """The best point on the way to where a unit step downhill is cut off by the box."""
        way = np.clip(-self._gradient, self._below, self._above)
        fall, curvature = -self._gradient @ way, way @ (self.equations.times(way) + damping * way)
        return way * (fall / curvature if curvature > fall else 1.0)

    def minimize_within(self, radius: float, damping: float) -> tuple[Array, float]:
        """The minimiser within about `radius`, and its damping, the search for which starts as given."""
        low, high = 0.0, max(float(np.linalg.norm(self._gradient[~self._held])) / radius, LEAST_DAMPING)
        guess, tried = min(damping, high), []
        for _ in range(_MOST_DAMPINGS):
            damping = max(guess, LEAST_DAMPING)
            step = self.minimize_damped(damping)
            length = math.sqrt(step @ step)
            inside = length <= _SLACK * radius and (length >= radius / _SLACK or damping == LEAST_DAMPING)
            if inside or not length > 0 or self.equations.indefinite:
                break
            low, high = (damping, high) if length > radius else (low, damping)
            tried.append((damping, length))
            guess = _next_damping(tried, radius, low, high)
        return (step * (_SLACK * radius / length) if length > _SLACK * radius else step), damping

    def minimize_damped(self, damping: float) -> Array:
        """The minimiser in the box with that damping, by a primal-dual active set."""
        times, gradient = self.equations.times, self._gradient
        best = self.steepest(damping)
        held, step = self._held, np.zeros(gradient.size)
        for _ in range(_MOST_ACTIVE_SETS):
            if not held.all():
                step = step + self.equations.solve(-gradient - times(step), damping, ~held)
            inside = np.clip(step, self._below, self._above)
            if self.gain(inside, damping) >= self.gain(best, damping):
                best = inside
            slope, beyond = gradient + times(step) + damping * step, inside != step
            released = held & np.where(step <= self._below, slope < 0, slope > 0)
            if not (beyond.any() or released.any()):
                break
            held = (held & ~released) | beyond
            step = inside * held
        return best


def _next_damping(tried: list[tuple[float, float]], radius: float, low: float, high: float) -> float:
    """A secant step from the (damping, length) pairs tried: the reciprocal of the length is nearly linear."""
    damping, length = tried[-1]
    if len(tried) > 1 and tried[-2][1] != length:
        guess = damping + (damping - tried[-2][0]) * (1 / radius - 1 / length) / (
            1 / length - 1 / tried[-2][1]
        )
    elif damping > LEAST_DAMPING:
        guess = damping * length / radius if length > radius / 3 else 0.0
    else:
        guess = 0.1 * high
    if guess <= low == 0:
        return 0.0
    return guess if low < guess < high else max(math.sqrt(low * high), 1e-3 * high)

"""The gradient of every output, from one probe for each variable."""

import numpy as np

from fastdfo.methods.domain.space import Space, is_sentinel
from fastdfo.methods.estimate.output_noise import Noise, line_within
from fastdfo.methods.estimate.scales import size_floors
from fastdfo.protocol import Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

# Lengths, in scales.
NOISE_LINE, SHORTEST, LONGEST, SURVEY = 1e-3, 1e-8, 0.1, 0.05
MOST_STRETCH = 1e6
MOST_RETRIES = 3
PENALTY = 1e10  # an output may start near 0, so a cliff must be this much higher than usual


class Gradients:
    """Gradients are rows, for steps measured in `scales`."""

    def __init__(self, problem: Problem, space: Space, noise: Noise) -> None:
        self._space, self._noise, self._is_scaled = space, noise, problem.scaled
        self.scales, self.floors = space.scales.copy(), size_floors(space.scales)
        self.is_central = False
        self.of_residuals = np.empty((0, space.n))  # in a fit, their gradients at the last `probe`

    def measure_noise(self, u: Array, outputs: Array) -> Steps[None]:
        span = line_within(self._space, u, np.diag(NOISE_LINE * self.scales))
        yield from self._noise.measure(
            self._space, u, outputs, span, np.arange(outputs.size) == 0, 0 * outputs
        )

    def survey(self, u: Array, outputs: Array) -> Steps[tuple[Array, Array]]:
        """Each output's gradient, and its second derivative along each variable."""
        levels = self._noise.levels(outputs)
        far, far_rises = yield from self._rises(u, outputs, np.full(u.size, SURVEY))
        if self._noise.is_present:
            lengths = -far.diagonal()
        else:
            lengths = np.copysign(10 * SHORTEST * np.maximum(1.0, np.abs(u) / self.scales), far.diagonal())
        near, near_rises = yield from self._rises(u, outputs, lengths)
        slopes = _solve(near, near_rises)
        curvatures = _curvatures(slopes, near, far, far_rises)
        is_seen = np.abs(curvatures) * SURVEY**2 > 10 * levels[:, None] + 1e-7 * np.abs(
            far_rises.T
        ) + 1e-9 * np.abs(outputs[:, None])
        curvatures *= is_seen
        return _solve(near, near_rises - 0.5 * np.square(near).dot(curvatures.T)), curvatures

    def even_out(self, curvatures: Array) -> Array:
        """Stretch the scales so that all these curvatures become the usual one. Returns the factors."""
        is_seen = curvatures > 0
        if self._is_scaled or not is_seen.any():
            return np.ones(curvatures.size)
        usual = np.median(curvatures[is_seen])
        stretch = np.sqrt(usual / np.where(is_seen, curvatures, usual))
        stretch = np.clip(stretch, 1 / MOST_STRETCH, MOST_STRETCH)
        stretch = np.minimum(stretch, np.maximum(1.0, (self._space.upper - self._space.lower) / self.scales))
        self.scales *= stretch
        return stretch

    def probe(
        self, u: Array, outputs: Array, multipliers: Array, curvatures: Array, before: Array
    ) -> Steps[Array]:
        """The gradients at u, by differences that balance the Lagrangian's noise against its curvatures."""
        levels = self._noise.levels(outputs) + ROUNDING * (
            np.abs(outputs) + np.abs(before).dot(np.abs(u) / self.scales)
        )
        lengths = (
            2 * np.sqrt(np.abs(multipliers).dot(levels) / curvatures) * (10.0 if self.is_central else 1.0)
        )
        lengths = np.clip(
            lengths,
            SHORTEST * np.maximum(0.01, np.abs(u) / self.scales),
            LONGEST if self._noise.is_present else 1e-5,
        )
        lengths = np.maximum(lengths, SHORTEST * np.abs(u) / self.scales)
        steps, rises = yield from self._rises(u, outputs, lengths)
        slopes = _solve(steps, rises)
        if self.is_central:
            others, other_rises = yield from self._rises(u, outputs, -0.9 * lengths)
            slopes = _solve(
                steps, rises - 0.5 * np.square(steps).dot(_curvatures(slopes, steps, others, other_rises).T)
            )
        self.of_residuals = slopes[outputs.size :]
        return slopes[: outputs.size]

    def _rises(self, u: Array, outputs: Array, lengths: Array) -> Steps[tuple[Array, Array]]:
        """The steps that were taken and the rise of each output and then of any residuals.

        A probe that keeps failing counts as level.
        """
        squares = self._space.squares
        base = outputs if squares is None else np.append(outputs, squares.at(u))
        steps, rises = np.diag(lengths), np.zeros((u.size, base.size))
        pending, usual = np.arange(u.size), PENALTY * (np.abs(outputs) + (outputs == 0))
        for retry in range(MOST_RETRIES + 1):
            moves = self._space.polytope.spanning_moves(u, lengths * self.scales * (-0.7) ** retry)
            points = u + moves[pending]
            found = yield from self._space.evaluate_all(points, u)
            failed = []
            for i, point, values in zip(pending, points, found, strict=True):
                if values is None or is_sentinel(values, usual):
                    failed.append(i)
                elif (point != u).any():
                    whole = values if squares is None else np.append(values, squares.at(point))
                    steps[i], rises[i] = (point - u) / self.scales, whole - base
            if not (pending := np.array(failed, int)).size:
                break
        self._space.keep_residuals_of([u])
        return steps, rises


def _solve(steps: Array, rises: Array) -> Array:
    if np.count_nonzero(steps) == np.count_nonzero(steps.diagonal()) == len(steps):
        return rises.T / steps.diagonal()
    lengths = np.linalg.norm(steps, axis=1)[:, None]
    return np.linalg.lstsq(steps / lengths, rises / lengths, rcond=1e-10)[0].T


def _curvatures(slopes: Array, steps: Array, others: Array, other_rises: Array) -> Array:
    """Second derivatives from forward differences along `steps`, and a second probe of each variable."""
    spans = np.square(others).sum(axis=1) - (others * steps).sum(axis=1)
    is_apart = np.abs(spans) > 1e-3 * np.square(others).sum(axis=1)
    return 2 * (other_rises.T - slopes.dot(others.T)) * (is_apart / np.where(is_apart, spans, 1.0))

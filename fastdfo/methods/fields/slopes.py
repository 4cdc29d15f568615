"""The few directional derivatives from which fields are found out."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.fields.centre import Centre
from fastdfo.protocol import Steps, rank
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING

SPACING, WIDEST_SPACING = 1e-6, 0.1  # of the variables' sizes
NOISE_SPACING = 10.0  # times the root of the relative noise
STRAIGHT = 1e-3  # a second difference below this share of the first shows f to be exact
LEAST_RISE, MOST_RISE, RESIZE, MOST_RESIZES = 1e-10, 1e-3, 1e3, 3
MARGIN = 1e-3  # of the sizes: the room that is made at a bound, so that probes can go both ways


class Evidence(NamedTuple):
    """What has shown some variables to be a field."""

    smooth: float  # the size of the slope in a smooth direction
    rough: float
    is_stiff: bool  # whether f ties each variable to its neighbours


class Slopes:
    """Directions have entries of at most 1, in the variables' sizes. Results are for one of length 1."""

    def __init__(self, centre: Centre) -> None:
        self.centre, self._spacing = centre, SPACING

    def calibrate(self, direction: Array) -> Steps[tuple[float, float]]:
        """Like `parabola`. It also checks the noise, and the sizes, which a start of 0 does not tell."""
        centre, problem = self.centre, self.centre.problem
        if not centre.noise.given:
            yield from self._make_room()
            for _ in range(MOST_RESIZES):
                odd, even = yield from self._both_ways(direction)
                rise = max(abs(odd), abs(even)) / centre.scale
                if LEAST_RISE < rise < MOST_RISE and abs(even) < STRAIGHT * abs(odd):
                    return self._derivatives(direction, odd, even)
                yield from centre.listen()
                if centre.is_noisy or problem.scaled or LEAST_RISE**1.4 < rise < MOST_RISE or not rise:
                    break
                centre.sizes = centre.sizes * (RESIZE if rise < MOST_RISE else 1 / RESIZE)
            if not centre.is_noisy:
                return self._derivatives(direction, odd, even)
        self._spacing = min(
            max(NOISE_SPACING * math.sqrt(centre.error / centre.scale), SPACING), WIDEST_SPACING
        )
        yield from self._make_room()
        return (yield from self.parabola(direction))

    def parabola(self, direction: Array) -> Steps[tuple[float, float]]:
        """The slope, and the size of the second derivative."""
        return self._derivatives(direction, *(yield from self._both_ways(direction)))

    def along(self, directions: Array) -> Steps[Array]:
        """The slopes. Probes that are wide enough for noise feel the curvature, so those go both ways."""
        moves, spacings = self._moves(directions), np.full(len(directions), self._spacing)
        if self.centre.is_noisy:
            both = yield from self.centre.rises(np.tile(moves, (2, 1)), np.append(spacings, -spacings))
            rises = 0.5 * np.subtract(*both.reshape(2, -1))
        else:
            rises = yield from self.centre.rises(moves, spacings := 0.01 * spacings)
        return rises / spacings / np.linalg.norm(directions, axis=1)

    def errors(self, direction: Array) -> tuple[float, float]:
        """Those of a slope and of a second derivative."""
        length = self._spacing * float(np.linalg.norm(direction))
        return self.centre.error / length * (
            1 if self.centre.is_noisy else 100
        ), 3 * self.centre.error / length**2

    def offer(self, move: Array) -> Steps[None]:
        """Take the move if it leads lower."""
        centre = self.centre
        x = centre.inside(centre.x + self._moves(move[None] / centre.sizes, 1.0)[0])
        if rank(value := (yield x)) < rank(centre.value):
            centre.latent, centre.value = x, value

    def _both_ways(self, direction: Array) -> Steps[tuple[float, float]]:
        moves = self._moves(np.array([direction, -direction]))
        ahead, behind = yield from self.centre.rises(moves, np.full(2, self._spacing))
        return 0.5 * (ahead - behind), ahead + behind

    def _derivatives(self, direction: Array, odd: float, even: float) -> tuple[float, float]:
        length = self._spacing * float(np.linalg.norm(direction))
        return odd / length, abs(even) / length**2

    def _make_room(self) -> Steps[None]:
        centre, problem = self.centre, self.centre.problem
        margins = np.minimum(
            max(MARGIN, self._spacing) * centre.sizes, 0.25 * (problem.upper - problem.lower)
        )
        x = np.clip(centre.x, problem.lower + margins, problem.upper - margins)
        if not centre.has_rows and (x != centre.x).any() and (value := (yield x)) < math.inf:
            centre.latent, centre.value = x, value

    def _moves(self, directions: Array, length: float | None = None) -> Array:
        """Under linear constraints, they keep to any constraint or bound that they might otherwise cross."""
        centre, domain = self.centre, self.centre.problem.domain
        if not centre.has_rows:
            return directions * centre.sizes
        x, (matrix, limits) = centre.x, domain.rows
        longest = 4 * np.abs(directions).max() * centre.sizes
        reach = (length or self._spacing) * longest
        units = centre.sizes * (np.minimum(x - domain.lower, domain.upper - x) > reach)
        slacks = np.minimum(matrix @ x - limits[0], limits[1] - matrix @ x)
        normals = matrix[slacks < np.abs(matrix) @ reach + ROUNDING] * units
        kept = directions - directions @ np.linalg.pinv(normals) @ normals
        return kept * units * (np.abs(kept * units) <= longest).all(axis=1, keepdims=True)

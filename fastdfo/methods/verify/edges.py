"""Following the edge of the region where f fails or jumps: a hidden constraint, measured by bisection.

Moves are in the survey's lengths.
"""

import math

import numpy as np

from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.survey import Survey
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array, Mask, Points, Probes

MOST_VARIABLES = 1_000
WELL_INSIDE = 30.0
NORMAL_ERROR = 1e-3  # of a usual component. The error that it leaves in f goes with its square.
SPACING = 1e-3  # of a gradient's probes
SIZE = 1e4  # of a variable
MOST_ROUNDS, MOST_ITERATIONS, MOST_TRIALS = 60, 200, 8
MOST_WIDENING = 1e7


def are_own_limits(incumbent: Incumbent, survey: Survey, slopes: Array) -> Steps[bool]:
    """Whether each blocked variable stays so when the others step back. If so, move up to those limits."""
    outwards = survey.blocked[1] * 1.0 - survey.blocked[0]
    which, x, moves = np.flatnonzero(outwards), survey.x, outwards * survey.lengths
    base = incumbent.clip(x - WELL_INSIDE * moves)
    values = yield Probes(base, which, (x + moves)[which])
    is_own = np.zeros(x.size, bool)
    is_own[which] = ~(values < survey.ceiling + WELL_INSIDE * np.abs(slopes[which]).sum())
    if not is_own[which].all():  # a slanted edge holds its steepest variable just as a limit would
        return False
    own = np.flatnonzero(is_own & (slopes * outwards < 0))
    inside, outside = np.zeros(own.size), np.ones(own.size)
    falls, enough = np.abs(slopes[own]), 0.1 * incumbent.negligible() / (own.size or 1)
    for count in range(MOST_ROUNDS):
        if not (open_ := np.flatnonzero((outside - inside) * falls > enough)).size:
            break
        # Mostly the descent has already come to the very edge.
        tried = 0.5 * (inside + outside)[open_] if count else enough / falls[open_]
        values = yield Probes(x, own[open_], x[own[open_]] + tried * moves[own[open_]])
        is_inside = values < survey.ceiling
        inside[open_[is_inside]], outside[open_[~is_inside]] = tried[is_inside], tried[~is_inside]
    if inside.any():
        point = x.copy()
        point[own] += inside * moves[own]
        yield from incumbent.try_points(point[None])
    return True


def follow_edge(incumbent: Incumbent, survey: Survey, curvatures: Array) -> Steps[bool]:
    """Descend along one smooth edge, by BFGS. Returns whether the end is shown to be a minimum."""
    if survey.x.size > MOST_VARIABLES:
        return False
    # A variable whose length is far too short would seem to have no part in the edge, or in f.
    slopes, least = np.abs(survey.parabolas()[0]), 100 * incumbent.resolution()
    curvatures = np.maximum(curvatures, least)
    stretches = np.minimum(
        np.sqrt(curvatures.max() / curvatures),
        np.where(curvatures > least, np.inf, slopes.max() / (slopes + least)),
    )
    stretches = np.clip(
        np.minimum(stretches, 0.01 * (incumbent.problem.upper - incumbent.problem.lower) / survey.lengths),
        1.0,
        SIZE,
    )
    lengths, curvatures = (
        survey.lengths * stretches,
        np.where(curvatures > least, curvatures * stretches**2, 0.0),
    )
    edge, metric, last = _Edge(incumbent, survey, lengths), None, None
    for _ in range(MOST_ITERATIONS):
        if (gradient := (yield from edge.measure())) is None:
            return False
        if metric is None:
            first = 1 / np.maximum(curvatures, 0.1 * np.linalg.norm(gradient) / SIZE + 1e-300)
            metric = np.diag(first)
        plain, pull = edge.step(np.diag(first), gradient)
        if not pull > 0:  # the edge no longer holds
            return False
        if -0.5 * gradient.dot(plain) < incumbent.negligible():
            return True
        if last is not None:
            move, change = (incumbent.x - last[0]) / lengths, gradient - last[1]
            metric = _updated(metric, move, change + pull * (edge.normal - last[2]))
        last = incumbent.x, gradient, edge.normal
        for step in (edge.step(metric, gradient)[0], plain):
            if (yield from edge.gains_along(step, -float(gradient.dot(step)))):
                break
            metric = np.diag(first)
        else:
            return -0.5 * gradient.dot(plain) < 100 * incumbent.negligible()
        yield ITERATION
    return False


def _updated(inverse: Array, move: Array, change: Array) -> Array:
    if not (curving := move.dot(change)) > 0:
        return inverse
    turn = np.eye(move.size) - np.outer(move, change) / curving
    return turn @ inverse @ turn.T + np.outer(move, move) / curving


class _Edge:
    """Near the incumbent, the points within are the moves s with normal·s ≤ 0."""

    def __init__(self, incumbent: Incumbent, survey: Survey, lengths: Array) -> None:
        self._incumbent, self._lengths = incumbent, lengths
        self._jump = survey.ceiling - incumbent.value
        outwards = (survey.blocked[1] * 1.0 - survey.blocked[0]) * survey.lengths / lengths
        self.normal, self._doubt = outwards / np.linalg.norm(outwards), 1.0
        self._inwards, self._pull = -self.normal, math.inf

    def measure(self) -> Steps[Array | None]:
        """Find the normal, from where the edge lies beside the incumbent. Returns the gradient of f."""
        incumbent, n = self._incumbent, self.normal.size
        below, above = self._closed()
        inwards = -self.normal * ~(below | above)
        if not inwards.any():
            return None
        self._inwards = inwards = inwards / inwards.dot(inwards)
        usual, signs = 1 / math.sqrt(n), np.where(above, -1.0, 1.0)
        starts = incumbent.x + np.vstack([np.zeros(n), np.diag(signs * self._lengths)])
        guesses, error = np.append(0.0, signs * self.normal), NORMAL_ERROR * usual
        (depth,), (value,) = yield from self._depths(starts[:1], guesses[:1], error, 0.1 * error)
        if value == math.inf:
            return None
        depths, values = yield from self._depths(
            starts[1:], guesses[1:] + depth, max(self._doubt * usual, error / 2), error
        )
        if not values.max() < math.inf:
            return None
        normal = signs * (depths - 0.5 * error - depth)
        if not normal.any():
            return None
        normal /= np.linalg.norm(normal)
        self.normal, self._doubt = (
            normal,
            0.0 if self._doubt == 1.0 else float(np.linalg.norm(normal - self.normal)),
        )
        base = incumbent.clip(incumbent.x + (depth + 2 * SPACING) * inwards * self._lengths)
        (value,) = yield from incumbent.along(base, 0 * base, [0.0])
        moves, values = yield from incumbent.probe(base, np.arange(n), SPACING * signs * self._lengths)
        gradient = (values - value) / moves * self._lengths
        self._pull = float(np.linalg.norm(gradient))
        return gradient if np.isfinite(gradient).all() else None

    def step(self, inverse: Array, gradient: Array) -> tuple[Array, float]:
        """The quasi-Newton step along the edge and the bounds, and the edge's multiplier."""
        (below, above), is_free = self._closed(), np.ones(gradient.size, bool)
        while True:
            part = inverse * np.outer(is_free, is_free)
            across = part.dot(self.normal)
            pull = -float(across.dot(gradient) / (across.dot(self.normal) + 1e-300))
            step = -part.dot(gradient) - pull * across
            if not (leaves := (below & (step < 0)) | (above & (step > 0))).any():
                return step, pull
            is_free = is_free & ~leaves

    def gains_along(self, step: Array, fall: float) -> Steps[bool]:
        """Search the step, with each trial brought back to the edge."""
        incumbent, place = self._incumbent, min(1.0, 10 * SIZE / (np.abs(step).max() + 1e-300))
        x, before = incumbent.x, incumbent.value
        for _ in range(MOST_TRIALS):
            start = incumbent.clip(x + place * step * self._lengths)
            precision = 0.01 * max(min(place * fall, 10 * incumbent.negligible()), 0.0) / self._pull + 1e-9
            width = NORMAL_ERROR * place * float(np.linalg.norm(step))
            (depth,), (value,) = yield from self._depths(start[None], np.zeros(1), width, precision)
            incumbent.offer(incumbent.clip(start + depth * self._inwards * self._lengths), float(value))
            if value < before - 0.1 * place * fall:
                break
            place *= min(max(0.5 * place * fall / (value - before + place * fall), 0.1), 0.5)
        return before - incumbent.value > 0.01 * incumbent.negligible()

    def _closed(self) -> tuple[Mask, Mask]:
        incumbent, margins = self._incumbent, 10 * self._lengths
        return (
            incumbent.x - incumbent.problem.lower < margins,
            incumbent.problem.upper - incumbent.x < margins,
        )

    def _depths(
        self, starts: Array, guesses: Array, width: float, precision: float
    ) -> Steps[tuple[Array, Array]]:
        """How far inwards of each start the edge lies, and f just within. That is inf if there is no edge."""
        incumbent, count = self._incumbent, len(starts)
        outside, inside, values = (
            np.full(count, -math.inf),
            np.full(count, math.inf),
            np.full(count, math.inf),
        )
        widths = np.full(count, width)
        for _ in range(MOST_ROUNDS):
            which = np.flatnonzero((inside - outside > 1.01 * precision) & (widths < MOST_WIDENING * width))
            if not which.size:
                break
            is_bracketed = np.isfinite(inside - outside)
            tried = np.where(inside == math.inf, guesses + widths, guesses - widths)
            tried = np.where(is_bracketed, 0.5 * (inside + outside), tried)[which]
            found = yield Points(
                incumbent.clip(starts[which] + np.outer(tried, self._inwards * self._lengths))
            )
            is_inside = found < incumbent.value + self._jump
            is_surprise = np.where(inside[which] == math.inf, ~is_inside, is_inside) & ~is_bracketed[which]
            widths[which[is_surprise]] *= 4
            inside[which[is_inside]], values[which[is_inside]] = tried[is_inside], found[is_inside]
            outside[which[~is_inside]] = tried[~is_inside]
        is_found = np.isfinite(inside - outside)
        return np.where(is_found, inside, 0.0), np.where(is_found, values, math.inf)

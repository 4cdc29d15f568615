"""The trust-region iteration of a dense fit."""

import math
from typing import cast

import numpy as np

from fastdfo.methods.least_squares.looks import doubtful_directions, points_about
from fastdfo.methods.least_squares.model import FitModel
from fastdfo.methods.least_squares.noise import ResidualWatch
from fastdfo.methods.least_squares.T import T
from fastdfo.methods.sensing.noise import ROUNDING
from fastdfo.methods.trust_region import descent as rules
from fastdfo.methods.trust_region.model import Model
from fastdfo.methods.trust_region.rounds import LEAST_SPREAD, OTHER_STEPS
from fastdfo.methods.trust_region.walls import Failures
from fastdfo.protocol import ITERATION, Evaluation, Outcome, Steps
from fastdfo.protocol.batches import Array, Points
from fastdfo.protocol.status import Status

LARGE_GAIN = 0.3  # of the cost: a step that promises this is tried however short it is
LAST_WIDTH = 100.0  # times tol: the region in which the Jacobian is taken for the last time
NEARLY_THERE, LEAP = 1e-9, 0.002  # a promise below this share of the cost lets the radius shrink by that


class Descent:
    """Improves on a model's centre until its step is within `tol` or noise hides all gain."""

    def __init__(self, model: FitModel, tol: float, batch_size: int) -> None:
        self.model, self.failures = model, Failures(cast(Model, model))
        self._tol, self._batch_size = max(tol, 2 * ROUNDING), batch_size
        # A fit costs the cube of n, so many variables get their looks in groups.
        self._group = max(batch_size, model.n // T.group)
        self._wall: Array | None = None
        self._watch = ResidualWatch(model)
        self._looks = 0  # points chosen for the sample's sake, since the last step
        self._counted = 0  # points that the watch knows of

    def steps(self) -> Steps[Outcome]:
        model, was_poor, has_arrived = self.model, False, False
        while True:
            model.refit()
            self._wall = self.failures.wall() if self.failures.caution else None
            promised, length = model.find_step(self._wall)
            level = model.noise.report(model.best)
            count, self._counted = model.taken - self._counted, model.taken
            if level and (yield from self._watch.hides_all_gain(level, max(count, 1))):
                return Outcome(Status.NOISE_LIMIT)
            room = self._room()
            is_settled = not (length * room > 1 and promised > ROUNDING * model.best)
            is_large = promised > LARGE_GAIN * model.best and not has_arrived
            is_short = room <= 1 or ((is_settled or length < T.short) and not is_large)

            if is_settled and not level and promised >= LARGE_GAIN * model.best and room > LAST_WIDTH:
                if promised > 0:
                    yield from self._evaluate(model.point[None], length)
                has_arrived = True
                yield from self._leap(0.5 * LAST_WIDTH / room)
            elif (is_short or was_poor) and self._looks <= model.n and model.doubt() > T.doubt:
                was_poor = False
                yield from self._look(T.geo, self._group, min(T.tilt, T.tl / (length + 1e-300)))
            elif is_short and (room <= 1 or (is_settled and room <= LAST_WIDTH and not level)):
                return Outcome(Status.NOISE_LIMIT if level else Status.CONVERGED)
            elif level and model.is_too_small() and (is_short or promised < T.vis * level):
                yield from self._sample_through_noise(length)
            elif not is_short:
                has_arrived, was_poor = False, (yield from self._try_step(promised, length, level))
            elif promised < NEARLY_THERE * model.best and length < 10 * LEAP and not level:
                yield from self._leap(min(max(2 * length, LEAP, 0.5 * LAST_WIDTH / room), 0.3))
            else:
                self._looks = 0
                model.shrink(max(2 * min(length, 0.15), rules.LEAST_SHRINK))
                continue
            yield ITERATION

    def _room(self) -> float:
        """The region's size over the accuracy wanted. Far from the origin, the variables' scales set that."""
        model = self.model
        width = model.radius * model.width
        if not 2 * ROUNDING < width < math.inf:
            return 0.0
        return min(max(width, 0.01 * model.radius) / self._tol, 0.5 * width / ROUNDING)

    def _try_step(self, promised: float, length: float, level: float) -> Steps[bool]:
        """Evaluate the model's point, and resize the region. Returns whether the step was poor."""
        model, self._looks = self.model, 0
        best, distance, points = model.best, length * model.radius, self._round(length)
        lengths = np.linalg.norm(model.steps_to(points), axis=1) if len(points) > 1 else [length]
        values = yield from self._evaluate(points, length)
        value, lowest = values[0], values.index(min(values))
        if values[lowest] == math.inf:
            return False
        slack = T.slack * level
        ratio = (best - values[lowest] + slack) / (promised + slack)
        is_poor = not ratio > rules.POOR_RATIO
        if not is_poor:
            growth = T.gs if 0.9 < ratio < 1.1 else T.grow if ratio > T.good else 1.0
            model.shrink(max(T.keep, lengths[lowest] * (growth if len(points) < 4 else min(growth, T.rg))))
        elif model.doubt() > T.doubt:  # the fault may be the sample's and not the radius's
            model.shrink(max(T.ds ** ((1 + len(points)) / 2), 0.3) * max(length, 0.3))
        else:
            model.shrink((0.5 if len(points) < 4 else 0.25) * length)
        if isinstance(value, Evaluation):
            miss = value.outputs - model.expected
            if self._watch.suspects(distance, size := math.sqrt(miss.dot(miss))) and ratio < T.sus:
                yield from self._watch.investigate(size)
        return is_poor and len(points) == 1

    def _round(self, length: float) -> Array:
        """The model's point. In a round, also a longer and a shorter step, and probes about the first."""
        model, size = self.model, self._batch_size
        if size == 1:
            return model.point[None]
        steps = [multiple * model.step for _, multiple in OTHER_STEPS[: max(size - model.n - 1, size // 4)]]
        count = size - 1 - len(steps)
        directions = doubtful_directions(model, count, count, 0.0)
        # Past n of them, the same directions serve about the shorter step, and then about the longer.
        spread, probes = max(T.spread * length, LEAST_SPREAD, model.is_too_small()), []
        for k in range(-(-count // model.n)):
            middle = model.step * (1.0 if not k else 0.55 ** ((k + 1) // 2) if k % 2 else 1 + 0.4 * k)
            probes.append(points_about(model, middle, spread * directions, self._wall))
        return np.vstack([model.point, *map(model.points_at, steps), *probes])[:size]

    def _look(self, length: float, most: int, tilt: float = 0.0) -> Steps[None]:
        model = self.model
        directions = doubtful_directions(model, self._batch_size, most, T.doubt)
        self._looks += len(directions)
        points = points_about(model, length * tilt * model.step, length * directions, self._wall)
        residuals, change = model.residuals.copy(), length * np.linalg.norm(model.slopes) / math.sqrt(model.n)
        values = yield from self._evaluate(points, length)
        is_same = all(
            isinstance(value, Evaluation) and (value.outputs == residuals).all() for value in values
        )
        if is_same and self._watch.suspects(length * model.radius, change):
            yield from self._watch.investigate(change)

    def _leap(self, factor: float) -> Steps[None]:
        """Shrink the region so far that the sample says little of it, and look in every direction at once."""
        self.model.shrink(factor)
        self.model.refit()
        self._looks = 0
        yield from self._look(T.geo, self.model.n)

    def _sample_through_noise(self, length: float) -> Steps[None]:
        """A smaller region would show only noise. Sample its rim, and every third time the minimiser."""
        model, self._looks = self.model, 0
        if self._batch_size == 1 and (self._watch.idle % T.third or not length):
            yield from self._look(1.0, 1)
        else:
            yield from self._evaluate(self._round(length), 1.0)
        model.outgrow_noise()

    def _evaluate(self, points: Array, length: float) -> Steps[list[float]]:
        """Add each point to the sample, or to the failures. Returns the values, with inf for a penalty."""
        model, failed = self.model, 0
        values = [(yield points[0])] if len(points) == 1 else list((yield Points(points)))
        is_first = False
        for k, (x, value) in enumerate(zip(points, values, strict=True)):
            if model.is_informative(value):
                model.take(x, value)
            else:
                is_first = is_first or (self._wall is None and not failed and not len(self.failures.near()))
                self.failures.add(x)
                values[k], failed = math.inf, failed + 1
        if failed == len(points):
            # It takes some n failures to find which way a wall faces, and the radius must last until then.
            model.radius *= 0.5 * max(length, 0.5) if is_first else rules.WALL_SHRINK ** (failed / model.n)
        return values

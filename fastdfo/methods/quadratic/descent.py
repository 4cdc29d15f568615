"""The trust-region iteration of the `quadratic` method."""

import math

import numpy as np

from fastdfo.batches import Array
from fastdfo.methods.noise import ROUNDING
from fastdfo.methods.quadratic.model import Model
from fastdfo.methods.quadratic.walls import Failures
from fastdfo.methods.quadratic.watch import NoiseWatch
from fastdfo.protocol import ITERATION, Outcome, Steps
from fastdfo.status import Status

SHORT_STEP = 0.05
MOST_DOUBT = 5.0
POOR_RATIO, GOOD_RATIO = 0.1, 0.5
GROWTH = 2.5
GEOMETRY_STEP = 0.5
NOISE_SLACK = 4.0
PENALTY = 1e4  # a rise this many times the largest in the sample is no information
LEAST_SHRINK = 0.03
USHR = 0.7
GMODE = 1
FLOOR = 10.0
PATIENCE = 10
NSHORT=.05


class Descent:
    """Improves on a model's best point until the trust region is within `tol` or noise hides all gain."""

    def __init__(self, model: Model, tol: float) -> None:
        self.model = model
        self.failures = Failures(model.n)
        self.predicted = math.inf  # the decrease that the model last promised
        self._tol = max(tol, 2 * ROUNDING)
        self._watch = NoiseWatch(model)

    def steps(self) -> Steps[Outcome]:
        model, failures, noise = self.model, self.failures, self.model.noise
        last_step_was_poor = False
        mark, idle, looks = model.best, 0, 0
        while True:
            model.fit()
            wall = failures.wall(model) if failures.caution else None
            predicted, length = model.minimize(model.g, model.H, wall)
            self.predicted = predicted
            if not model.radius * model.width > self._tol:
                return Outcome(Status.CONVERGED)
            level = noise.at(model.best)
            if level:
                idle += 1
                if model.best < mark - 2 * level:
                    mark, idle = model.best, 0
                elif idle > PATIENCE * (model.n + 2):
                    if noise.given or (yield from self._watch.measure()) > level / 3:
                        return Outcome(Status.NOISE_LIMIT)
                    idle = 0
            step_is_short = length < SHORT_STEP or not predicted > ROUNDING * abs(model.best)

            if (step_is_short or last_step_was_poor) and looks < model.n + 1 and model.doubt() > MOST_DOUBT:
                looks += 1
                self._aim_at_doubt(wall)
                self._take((yield model.point), GEOMETRY_STEP, wall)
                last_step_was_poor = False
            elif step_is_short:
                looks = 0
                variation = float(np.abs(model.H.diagonal()).mean()) + 1e-300
                if model.largest_rise < 10 * ROUNDING * abs(model.best) or (not level and predicted < ROUNDING * abs(model.best) and variation < 100 * ROUNDING * abs(model.best) and model.count > 2 * model.n + 1):
                    return Outcome(Status.CONVERGED)
                if variation < FLOOR * level * 4:
                    if idle % 3:
                        model.doubt()
                        self._aim_at_doubt(wall, 1.0)
                    self._take((yield model.point), 1.0, wall)
                    if variation < FLOOR * level: model.radius *= 1.2
                else:
                    model.radius *= max(2 * min(length, 0.15), LEAST_SHRINK, min(.5,math.sqrt(FLOOR * level / variation)))
                    continue
            else:
                value, looks = (yield model.point), 0
                error = model.bent(value) + predicted
                if self._take(value, length, wall):
                    ratio = 1.0 - error / (predicted + NOISE_SLACK * level)
                    last_step_was_poor = not ratio > POOR_RATIO
                    if not last_step_was_poor:
                        model.radius *= max(0.5, length * (GROWTH if ratio > GOOD_RATIO else 1.0))
                    else:
                        before = model.radius
                        suspect = not noise.given and self._watch.suspects(length * model.radius, error)
                        model.radius *= USHR if model.doubt() > MOST_DOUBT else 0.5 * length
                        if suspect:
                            model.fit()
                            yield from self._watch.investigate(error)
            yield ITERATION

    def _take(self, value: float, length: float, wall: Array | None) -> bool:
        """Add the model's point to the sample, or to the failures. Returns whether f gave a usable value."""
        model = self.model
        if value - model.best < PENALTY * (model.largest_rise + abs(model.best)) + 1e-290:
            model.add(model.point, value)
            return True
        self.failures.add(model.point)
        # It takes about n failures to find which way a wall faces.
        model.radius *= 0.5 * max(length, 0.5) if wall is None else 0.5 ** (1 / model.n)
        return False

    def _aim_at_doubt(self, wall: Array | None, size=None) -> None:
        """Set the model's point to one that tells much about the gradient where that is least known."""
        model = self.model
        size = size or GEOMETRY_STEP
        direction = model.direction if model.g @ model.direction < 0 else -model.direction
        flat = 0.0 * model.H
        radius = model.radius
        model.radius *= size
        if wall is not None:
            wall = np.append(wall[:-1], wall[-1] / size)
        ahead = model.minimize(-direction, flat, wall)[0]
        if ahead < 0.5 and model.minimize(direction, flat, wall)[0] <= 2 * ahead:
            model.minimize(-direction, flat, wall)
        elif GMODE and ahead >= .5 and size<1:
            pull = GMODE*(math.sqrt(model.g @ model.g) + abs(direction @ model.H @ direction))
            if pull>0: model.minimize(size*model.g - pull*direction, size*size*model.H, wall)
        model.radius = radius

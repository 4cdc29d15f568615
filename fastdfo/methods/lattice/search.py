"""A trust region on a lattice. The models take any points, so only the steps know of whole numbers."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import null_space

from fastdfo.methods.compose import Best
from fastdfo.methods.lattice.allowed import nearest, placed, whole_of
from fastdfo.methods.lattice.models import Quadratics, Sample
from fastdfo.methods.lattice.steps import Planner, Step
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.protocol import ITERATION, Problem, Steps, rank
from fastdfo.protocol.batches import Array, Points

if TYPE_CHECKING:
    from fastdfo.methods.interpolation.outputs import OutputModel

UNITS_IN_A_SIZE = 20.0  # of a variable; lengths here are in those units
FIRST_RADIUS, LEAST_WHOLE_RADIUS = 8.0, 2.0
RESOLUTION = 3.0  # times the root of the accuracy in f: the least radius
MOST_IDLE = 20  # iterations in a row without a new point
LEAST_MODEL_RADIUS = 1.0
WIDENINGS = (1.0, 1.0, 4.0, 1.0, 16.0)  # of the radius for whole steps, in turn as they fail
PROBE = 0.1  # of the real variables at a neighbour
FOLLOWED = 4  # roundings for which the real variables' best answer is worked out
SINGLES = 2  # and likewise single steps
DISTRUST = 0.5  # the factor on the promise of a whole step, after each that failed
PATIENCE = 6  # whole steps in a row that may fail, for each whole number
DOUBTFUL = 5.0  # squared radii: the variance of a slope that calls for a point to measure it
HOPE = 5.0  # times the gain that the models promise, that the last step made, or that they have missed by
FORGETTING = 0.6
CLEARANCE = 0.02  # radii: the most by which a step aims inside an inequality
MOST_RESTORATIONS = 3
FORESEEN, FORESIGHT = (
    0.3,
    10.0,
)  # a whole step predicted this well, uphill or down, is trusted that much farther
HASTE = 0.25  # of the patience goes on exploring before the real variables are refined
SPREADS = (0.0, 0.5, 10.0)  # of the imagined curvature, in turn, over the size of the known
SINGLES_IN = 3  # of this many explorations, all but one take a single step while any is untried
EARLY_SPREAD = 0.5  # and the spread for that one
ROAM = 1.5  # times the radius for whole steps
PREMATURE = 0.01  # of the change by a whole step: a real step that promises less can wait


class Search:
    """It keeps its models from one descent to the next. All of its whole numbers have an order."""

    def __init__(self, problem: Problem, units: Array, kind: "type[OutputModel]", scale: float) -> None:
        self._problem, self._units, self._whole = problem, units, whole_of(problem.domain)
        self.sample, self.best = Sample(problem, self._whole, units, kind, scale), Best(problem.x0, math.inf)
        self._values: dict[bytes, float] = {}
        self._visited: set[bytes] = set()  # by their whole numbers
        self._merit: ExactPenalty | None = None
        self._least_penalty, self._highest = 0.0, -math.inf
        self._centre, self._multipliers = self.best, np.ones(1)
        self._errors = np.zeros(len(self.sample.curvatures))  # of the last prediction
        given = problem.initial_radius
        self._radius = self._whole_radius = FIRST_RADIUS if given is None else UNITS_IN_A_SIZE * given
        matrix, limits = problem.domain.rows
        fixing = np.vstack([matrix[limits[0] == limits[1]] * units, np.eye(problem.n)[self._whole]])
        fixing /= np.linalg.norm(fixing, axis=1)[:, None]
        tangents = (
            null_space(fixing) if len(fixing) > self._whole.sum() else np.eye(problem.n)[:, ~self._whole]
        )
        self._tangents = tangents * (units * ~self._whole)[:, None]  # the moves of the real variables

    def note(self, x: Array, value: float) -> None:
        if (key := (x + 0.0).tobytes()) not in self._values:
            self._values[key] = value
            self._visited.add(self._place_of(x))
            self.sample.add(x, value)
            self.best.note(x, value)

    def descend(
        self, accuracy: float, first_probe: float, *, explores: bool = False, goal: float | None = None
    ) -> Steps[None]:
        """From the best point, until a step promises less than that share of all that was gained.

        If it `explores`, it then tries whole numbers that the models rank next. With a `goal`, it gives up
        once that is out of reach. The first descent probes each variable by that share of the radius.
        """
        if self._highest == -math.inf:
            self._highest = self.best.value / self.sample.scale
            yield from self._evaluate(self._first_points(first_probe))
        for _ in range(MOST_RESTORATIONS):
            self._centre = Best(self.best.x, self.best.value)
            self._radius = max(self._radius, PROBE, 3 * RESOLUTION * math.sqrt(accuracy))
            yield from self._iterate(accuracy, goal, moves_whole=bool(self._whole.any()), explores=explores)
            if self._merit is None or goal is not None or not rank(self._centre.value)[0]:
                return
            self._merit.penalty = self._least_penalty = 10 * self._merit.penalty

    def follow(self, start: Array, goal: float, accuracy: float) -> Steps[None]:
        """Descend in the real variables alone from a neighbour, until `goal` is out of reach."""
        self._centre = Best(self.best.x, self.best.value)
        radii, tries = (self._radius, self._whole_radius), [start]
        if (planner := self._planner()) and (step := planner.follow(start, LEAST_WHOLE_RADIUS)):
            tries.insert(0, step.point)
        for x in tries:
            if (value := (yield from self._evaluate([x]))[0]) < math.inf:
                self._centre, self._radius = Best(x, value), LEAST_WHOLE_RADIUS
                if self._tangents.size:
                    yield from self._evaluate(self._probes(x, PROBE))
                    yield from self._iterate(accuracy, goal, moves_whole=False, explores=False)
                break
        self._radius, self._whole_radius = radii

    def _iterate(self, accuracy: float, goal: float | None, moves_whole: bool, explores: bool) -> Steps[None]:
        misses, last_gain, idle, has_failed = 0, math.inf, 0, False
        doubt = 0.0  # how far off the last few predictions were
        least_radius = RESOLUTION * math.sqrt(accuracy)
        patience = PATIENCE * self._whole.sum() if moves_whole else 0
        while (planner := self._planner()) is not None and idle < MOST_IDLE:
            assert self._merit is not None
            real = planner.follow(self._centre.x, self._radius) if self._tangents.size else None
            self._adapt(real)
            wholes = (
                self._whole_steps(planner, WIDENINGS[misses % len(WIDENINGS)]) if misses < patience else []
            )
            level = self._level(self._centre.value)
            least = max(accuracy * abs(self._highest - level), self._noise())
            promise = 0.0 if real is None else level - self._merit.of(real.outputs)
            is_wanted = promise > (0.0 if rank(self._centre.value)[0] else least)
            is_open = real is not None and self._radius > least_radius
            hopes = [level - self._merit.of(step.outputs) for step in wholes]
            gap = -math.inf if goal is None else level - self._level(goal)
            # A step that the radius cuts short says nothing of what lies beyond, unless a longer one failed.
            length = 0.0 if real is None else self.sample.length(real.point - self._centre.x)
            is_cut_short = length > 0.9 * self._radius and promise > least and not has_failed
            if HOPE * max(promise, last_gain, doubt, *hopes) < gap + least and not is_cut_short:
                return
            count, before = len(self._values), self._centre.value
            if hopes and hopes[0] > least and hopes[0] * DISTRUST**misses > promise * is_open:
                misses = 0 if (yield from self._try(wholes)) > least else misses + 1
            elif explores and hopes and promise < PREMATURE * abs(hopes[0]) and misses < HASTE * patience:
                misses = 0 if (yield from self._explore(planner, wholes, misses)) > least else misses + 1
            elif is_open and real is not None and is_wanted:
                has_failed = not (yield from self._try([real, *wholes])) > 0
            elif is_open and (move := self._doubtful_move()) is not None:
                yield from self._evaluate(move)
                self._radius *= 0.7
            elif explores and misses < patience:
                misses = 0 if (yield from self._explore(planner, wholes, misses)) > least else misses + 1
            else:
                return
            last_gain = self._level(before) - self._level(self._centre.value)
            last_gain = last_gain or max(promise, 0.0)
            doubt = max(FORGETTING * doubt, self._errors.item(0))
            idle = 0 if len(self._values) > count else idle + 1
            yield ITERATION

    def _planner(self) -> Planner | None:
        centre, sample = self._centre, self.sample
        reach = max(self._radius, LEAST_MODEL_RADIUS)
        if (models := sample.fit(centre.x, centre.value, reach)) is None:
            return None
        self._update_merit(models)
        self._models = models
        assert self._merit is not None
        return Planner(self._problem, centre.x, models, self._merit, sample.frame[1])

    def _update_merit(self, models: Quadratics) -> None:
        slopes = np.linalg.norm(models.J @ self.sample.frame[0].T, axis=1)
        if self._merit is None:
            self._merit = ExactPenalty(self._problem.merit.limits, slopes, radius=FIRST_RADIUS)
        self._merit.reweigh(slopes, models.values)
        if self._merit.is_constrained and self._tangents.size:
            self._merit.keep_clear(np.minimum(self._errors, CLEARANCE * self._radius * slopes))

    def _adapt(self, step: Step | None) -> None:
        if step is not None and self._merit is not None:
            if step.plan is not None:
                self._merit.adapt(step.plan)
                self._merit.penalty = max(self._merit.penalty, self._least_penalty)
            self._multipliers = np.ones(1) if step.plan is None else np.nan_to_num(step.plan.multipliers)

    def _whole_steps(self, planner: Planner, widening: float) -> list[Step]:
        """Steps that change whole numbers, the most promising first. Some lead where no point has been."""
        merit, here = self._merit, self._place_of(self._centre.x)
        assert merit is not None
        radius = max(self._whole_radius, widening * LEAST_WHOLE_RADIUS)
        relaxed = planner.relax(radius)
        if not self._tangents.size:
            self._adapt(relaxed)
        self._singles = planner.single_steps()
        starts = [*self._singles[:SINGLES], *planner.roundings(relaxed, radius)]
        wanted = SINGLES + max(FOLLOWED, self._problem.batch_size) if self._tangents.size else math.inf
        steps, new, places = list[Step](), 0, {here}
        for start in starts:
            is_new = (place := self._place_of(start)) not in self._visited
            if place in places or (len(steps) >= wanted and not (is_new and new < wanted / 2)):
                continue
            places.add(place)
            step = planner.follow(start, radius / 2)
            if step is not None and (step.point + 0.0).tobytes() not in self._values:
                steps.append(step)
                new += is_new
        return sorted(steps, key=lambda step: merit.of(step.outputs))

    def _explore(self, planner: Planner, steps: list[Step], misses: int) -> Steps[float]:
        """Try new whole numbers: a single step, or the best by the models or by others that fit as well."""
        assert self._merit is not None
        new = [step for step in steps if self._place_of(step.point) not in self._visited]
        starts, radius = self._untried(self._singles), ROAM * self._whole_radius
        spread = EARLY_SPREAD if starts else SPREADS[misses % len(SPREADS)]
        if starts and misses % SINGLES_IN != SINGLES_IN - 1:
            radius = LEAST_WHOLE_RADIUS
        elif spread:
            models = self.sample.imagine(self._models, spread)
            other = Planner(self._problem, self._centre.x, models, self._merit, self.sample.frame[1])
            starts = self._untried(other.roundings(other.relax(radius), radius))
        if step := next(filter(None, (planner.follow(start, radius / 2) for start in starts)), None):
            new = [step, *(each for each in new if (each.point != step.point)[self._whole].any())]
        return (yield from self._try(new)) if new else 0.0

    def _untried(self, points: Array) -> list[Array]:
        return [x for x in points if self._place_of(x) not in self._visited]

    def _try(self, steps: list[Step]) -> Steps[float]:
        """Evaluate a round of steps, and fit the radius to the first. Returns the gain."""
        assert self._merit is not None
        steps, x, level = steps[: self._problem.batch_size], self._centre.x, self._level(self._centre.value)
        values = yield from self._evaluate([step.point for step in steps])
        first, length = steps[0], self.sample.length(steps[0].point - x)
        gain, promise = level - self._level(values[0]), level - self._merit.of(first.outputs)
        if values[0] < math.inf:
            self._errors = np.abs(self.sample.outputs(values[0]) - first.outputs)
        for step, value in zip(steps, values, strict=True):
            if self._level(value) < self._level(self._centre.value):
                self._centre = Best(step.point, value)
        is_whole = self._place_of(first.point) != self._place_of(x)
        radius = self._whole_radius if is_whole else self._radius
        if is_whole and abs(gain - promise) < FORESEEN * abs(promise):
            radius = max(radius, min(2 * radius, FORESIGHT * length))
        elif gain > max(0.1 * promise, 0.0):
            radius = max(radius / 2, length * (2.5 if gain > 0.5 * promise else 1.0))
        else:
            if not is_whole and (move := self._doubtful_move()) is not None:
                yield from self._evaluate(move)
            radius = max(0.3 * radius, min(0.7 * radius, length))
        if is_whole:
            self._whole_radius = max(radius, LEAST_WHOLE_RADIUS)
            has_moved = self._place_of(self._centre.x) != self._place_of(x)
            self._radius = max(self._radius, radius / 2) if has_moved else min(self._radius, radius)
        else:
            self._radius, self._whole_radius = radius, max(self._whole_radius, radius)
        self.sample.even_out(self._multipliers)
        return level - self._level(self._centre.value)

    def _doubtful_move(self) -> list[Array] | None:
        """A point that measures the real slope of which least is known, if too little is."""
        variance, direction = self.sample.least_known(self._tangents)
        if not variance > DOUBTFUL * self._radius**2:
            return None
        return self._moves(self._centre.x, [direction * self._radius / 2]) or None

    def _first_points(self, share: float) -> list[Array]:
        x, problem = self.best.x, self._problem
        length = share * self._radius
        points = self._probes(x, length)
        for i in np.flatnonzero(self._whole).tolist():
            steps = max(1.0, round(length * self._units[i])) * (np.arange(x.size) == i)
            ends = (x + steps, x - steps) if x[i] < problem.upper[i] else (x - steps,)
            found = (nearest(problem, end, self._units, held=i) for end in ends)
            points += [next((point for point in found if point is not None), x)]
        return points

    def _probes(self, x: Array, length: float) -> list[Array]:
        return self._moves(x, list(length * self._tangents.T))

    def _moves(self, x: Array, moves: list[Array]) -> list[Array]:
        """A point along each move or against it, whichever has more room."""
        points = []
        for move in moves:
            ends = [placed(self._problem, x + sign * move, self._units) for sign in (1, -1)]
            new = [end for end in ends if end is not None and (end + 0.0).tobytes() not in self._values]
            if new:
                points.append(
                    max(new, key=lambda end: round(float(abs((end - x) @ move) / (move @ move)), 3))
                )
        return points

    def _evaluate(self, points: list[Array]) -> Steps[list[float]]:
        if not points:
            return []
        values = [(yield points[0])] if len(points) == 1 else list((yield Points(np.array(points))))
        for x, value in zip(points, values, strict=True):
            self.note(x, value)
        return values

    def _noise(self) -> float:
        given = self._problem.noise
        declared = 0.0 if given is None else given.absolute + given.relative * abs(self._centre.value)
        return max(declared, self._problem.report.get("noise", 0.0)) / self.sample.scale

    def _level(self, value: float) -> float:
        assert self._merit is not None
        return self._merit.of(self.sample.outputs(value)) if value < math.inf else math.inf

    def _place_of(self, x: Array) -> bytes:
        return (x[self._whole] + 0.0).tobytes()

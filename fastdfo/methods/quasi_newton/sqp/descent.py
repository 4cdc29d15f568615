"""Sequential quadratic programming on probed gradients, for more variables than the models can afford."""

import math

import numpy as np

from fastdfo.methods.domain.space import Point, Space, is_sentinel
from fastdfo.methods.estimate.noise import oblique
from fastdfo.methods.estimate.output_noise import Noise
from fastdfo.methods.merit.exact_penalty import ExactPenalty
from fastdfo.methods.merit.feasibility import Ending
from fastdfo.methods.merit.subproblem import Plan, plan_step
from fastdfo.methods.quasi_newton.sqp.gradients import Gradients
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING
from fastdfo.protocol.status import Status

FIRST_RADIUS = 0.5  # of each variable's scale
MOST_TRIALS, MOST_FAILED_TRIALS, MOST_CORRECTIONS = 8, 30, 10
RIGHT_LENGTH = 1.4  # a step within this factor of the best length ends the search
MOST_STRETCH, SHRINK = 4.0, 0.3
LEAST_CURVATURE = 0.1  # of the mean
TILT = 1e-2
DAMPING = 0.2  # Powell's: the least share of its curvature that a direction keeps in an update
GREAT_CHANGE = 0.5  # the scatter of the logarithms of the curvatures, from one survey to the next


class SQP:
    """Each iteration pays n probes for every gradient, so it spends a few more evaluations on its step.

    Steps are measured in `Gradients.scales`. B stands for the Hessian of the Lagrangian.
    """

    _merit: ExactPenalty
    _J: Array
    _B: Array
    _surveyed: Array  # the diagonal that the last survey of curvatures found
    _period: int  # iterations between surveys
    _wait: int  # iterations until the next

    def __init__(
        self, problem: Problem, space: Space, noise: Noise, start: Point, least_penalty: float
    ) -> None:
        self._problem, self._space, self._noise, self._least_penalty = problem, space, noise, least_penalty
        self._u, self._outputs = start
        self._gradients = Gradients(problem, space, noise)
        self._radius = problem.initial_radius or FIRST_RADIUS * math.sqrt(space.n)

    def steps(self) -> Steps[Ending]:
        yield from self._begin()
        gradients, merit = self._gradients, self._merit
        while True:
            u, outputs = self._u, self._outputs
            merit.release_implied(self._J)
            plan = self._plan(1.0)
            merit.adapt(plan)
            multipliers = yield from self._search(plan)
            yield ITERATION
            if self._space.has_run_away(self._u):
                return self._end(Status.UNBOUNDED)
            if self._space.has_found_switch:
                return self._end(Status.STALLED)
            level = float(np.abs(multipliers).dot(self._noise.levels(outputs)))
            rounding = 100 * ROUNDING * abs(outputs[0])
            is_short = np.all(
                np.abs(self._u - u) <= self._problem.tol * np.maximum(np.abs(u), gradients.floors)
            )
            if is_short or merit.of(outputs) - merit.of(self._outputs) <= level + rounding:
                if not level:
                    return self._end(Status.CONVERGED)
                if gradients.is_central:
                    return self._end(Status.NOISE_LIMIT)
                gradients.is_central = True
            yield from self._learn(Point(u, outputs), multipliers)
            merit.reweigh(np.linalg.norm(self._J, axis=1), self._outputs)

    def _learn(self, last: Point, multipliers: Array) -> Steps[None]:
        """Probe the gradients at the new point, and bring B up to date."""
        gradients, J = self._gradients, self._J
        self._wait, curvatures = self._wait - 1, None
        if self._wait <= 0 and not gradients.is_central:
            self._J, curvatures = yield from gradients.survey(self._u, self._outputs)
        else:
            self._J = yield from gradients.probe(self._u, self._outputs, multipliers, self._B.diagonal(), J)
        self._update((self._u - last.u) / gradients.scales, multipliers.dot(self._J - J))
        if curvatures is not None:
            self._take_curvatures(curvatures, multipliers)

    def _begin(self) -> Steps[None]:
        """Probe the slopes and each variable's curvature, which gives the scales and the diagonal of B."""
        gradients, limits = self._gradients, self._problem.merit.limits
        yield from gradients.measure_noise(self._u, self._outputs)
        J, curvatures = yield from gradients.survey(self._u, self._outputs)
        stretch = gradients.even_out(
            ExactPenalty(limits, np.linalg.norm(J, axis=1)).weights.dot(np.abs(curvatures))
        )
        self._J, curvatures = J * stretch, curvatures * stretch**2
        self._merit = ExactPenalty(limits, np.linalg.norm(self._J, axis=1), self._least_penalty, self._radius)
        self._merit.release_implied(self._J)
        self._B = np.diag(self._definite(curvatures[0]))
        self._B = np.diag(self._definite(self._plan(1.0).multipliers.dot(curvatures)))
        self._surveyed, self._wait, self._period = self._B.diagonal().copy(), 2, 2
        # A start on a plane of symmetry would stay on it, and might end at a saddle.
        self._J[0] += TILT * np.abs(self._J[0]).mean() * oblique(stretch.size)

    def _take_curvatures(self, curvatures: Array, multipliers: Array) -> None:
        """Start B and the scales afresh from a survey, or survey less often if it shows little change."""
        diagonal = self._definite(multipliers.dot(curvatures))
        has_changed, self._surveyed = np.log(diagonal / self._surveyed).std() > GREAT_CHANGE, diagonal
        self._wait = self._period = 1 if has_changed else 3 * self._period
        if has_changed:
            stretch = self._gradients.even_out(self._merit.weights.dot(np.abs(curvatures)))
            self._J, self._surveyed = self._J * stretch, diagonal * stretch**2
            self._B = np.diag(self._surveyed)

    def _definite(self, diagonal: Array) -> Array:
        least = LEAST_CURVATURE * max(
            np.abs(diagonal).mean(), 0.01 * np.linalg.norm(self._J[0]) / self._radius
        )
        return np.maximum(np.abs(diagonal), least + 1e-300)

    def _plan(self, stretch: float) -> Plan:
        """The step, in scales, if the region were that much larger and the Lagrangian that much flatter."""
        radius, merit = stretch * self._radius, self._merit
        faces = self._space.polytope.faces(self._u, np.diag(radius * self._gradients.scales))
        models = radius * self._J, radius * self._radius * self._B[None]
        plan = plan_step(self._problem.pick, *models, merit.aims - self._outputs, merit.weights, faces)
        return plan._replace(step=radius * plan.step)

    def _search(self, plan: Plan) -> Steps[Array]:
        """Try steps, each stretched by how the Lagrangian curved along the last, and move to the best.

        Returns its multipliers.
        """
        merit, start = self._merit, Point(self._u, self._outputs)
        best, multipliers, stretch, radius = start, plan.multipliers, 1.0, self._radius
        for trial in range(MOST_FAILED_TRIALS):
            if not merit.predicted_reduction(plan) > ROUNDING * abs(self._outputs[0]):
                break
            factor, length = SHRINK, float(np.linalg.norm(plan.step))
            if (point := (yield from self._move(start, plan.step))) is not None:
                slope = plan.multipliers.dot(self._J.dot(plan.step))
                bend = plan.multipliers.dot(point.outputs - self._outputs) - slope
                factor = -slope / (2 * bend) if slope < 0 < bend else MOST_STRETCH if slope < 0 else 1.0
                if factor > 0.5:  # else the step was too long to be worth correcting
                    point = yield from self._correct(point, plan)
            if point is not None and merit.of(point.outputs) < merit.of(best.outputs):
                best, multipliers, radius = (
                    point,
                    plan.multipliers,
                    max(MOST_STRETCH * length, SHRINK * self._radius),
                )
                if 1 / RIGHT_LENGTH < factor < RIGHT_LENGTH or trial >= MOST_TRIALS:
                    break
            elif best is start:
                factor = min(factor, 0.5)
            else:
                break
            stretch *= min(max(factor, 0.1), MOST_STRETCH)
            if best is start:  # a step to a vertex does not shrink with the curvature
                self._radius = min(self._radius, 0.7 * length / stretch)
            last, plan = plan, self._plan(stretch)
            if np.linalg.norm(plan.step - last.step) < 0.1 * length:
                break
        (self._u, self._outputs), self._radius = best, radius
        return multipliers

    def _move(self, start: Point, step: Array) -> Steps[Point | None]:
        u = start.u + step * self._gradients.scales
        outputs = yield from self._space.evaluate(u)
        usual = np.abs(start.outputs) + np.abs(self._J).dot(np.abs(step))
        return None if outputs is None or is_sentinel(outputs, usual) else Point(u, outputs)

    def _correct(self, point: Point, plan: Plan) -> Steps[Point]:
        """Bring the constraints to the values that the plan had, by Newton's method with old slopes."""
        merit, polytope, planned = self._merit, self._space.polytope, self._outputs + plan.rises
        sides = np.array([np.minimum(merit.aims[0], planned), np.maximum(merit.aims[1], planned)])
        sides = np.where(plan.multipliers != 0, planned, sides)[:, 1:]
        weights, best, before = merit.weights[1:], point, math.inf
        floor = np.maximum(0.1 * self._problem.merit.limits.tolerance, self._noise.levels(planned)[1:])
        for _ in range(MOST_CORRECTIONS):
            excess = np.abs(point.outputs[1:] - np.clip(point.outputs[1:], *sides))
            if (excess <= floor).all() or not (distance := np.linalg.norm(excess * weights)) < 0.7 * before:
                break
            rows, gaps = polytope.about(point.u, np.diag(self._gradients.scales))
            gaps[0, plan.pulls > 0] = gaps[1, plan.pulls < 0] = 0.0
            rows, gaps = (
                np.vstack([self._J[1:] * weights[:, None], rows]),
                np.hstack([(sides - point.outputs[1:]) * weights, gaps]),
            )
            step = polytope.shortest(rows, gaps)
            if (
                not np.linalg.norm(step) < np.linalg.norm(plan.step)
                or (moved := (yield from self._move(point, step))) is None
            ):
                break
            point, before = moved, float(distance)
            best = point if merit.of(point.outputs) < merit.of(best.outputs) else best
        return best

    def _update(self, step: Array, change: Array) -> None:
        """The damped BFGS update, for that change in the Lagrangian's gradient."""
        pushed = self._B.dot(step)
        if not (0 < step.dot(pushed) < math.inf and np.isfinite(change).all()):
            return
        before, seen = step.dot(pushed), step.dot(change)
        if seen < DAMPING * before:
            share = (1 - DAMPING) * before / (before - seen)
            change, seen = share * change + (1 - share) * pushed, DAMPING * before
        self._B += np.outer(change, change / seen) - np.outer(pushed, pushed / before)

    def _end(self, status: Status) -> Ending:
        jacobian = self._J / self._gradients.scales
        return Ending(Outcome(status), self._u, self._outputs, jacobian, self._merit)

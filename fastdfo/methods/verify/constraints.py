"""The judge of an end under constraints: the tests of a box, on the Lagrangian in a chart."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import Best
from fastdfo.methods.domain.chart import Chart
from fastdfo.methods.domain.space import HUGE
from fastdfo.methods.merit.lagrangian import STEEPNESS, Lagrangian
from fastdfo.methods.verify.incumbent import Incumbent
from fastdfo.methods.verify.newton import FARTHEST, full_step
from fastdfo.methods.verify.outputs import OutputVerifier
from fastdfo.methods.verify.survey import Survey
from fastdfo.methods.verify.verifier import UNDER_WAY
from fastdfo.methods.verify.watch import Watch
from fastdfo.protocol import Outcome, Problem, Request, Steps
from fastdfo.protocol.batches import Array, Points, as_batch
from fastdfo.protocol.evaluation import outputs_of
from fastdfo.protocol.limits import DEFAULT_TOLERANCE, ERRORS_ALLOWED
from fastdfo.protocol.status import Status

STIFFENING, MOST_FRUITLESS = 30.0, 3
NEAR_IN_NOISE = 100.0  # noise levels from a limit
MOST_OUTSIDE = 0.3  # of the recent points, for an audit
RECENT = 60  # requests, among which a descent's end is looked for once the tolerances are settled

UNSURE = Outcome(
    Status.STALLED,
    "x is feasible, but a lower point may lie along the constraints; check that they are smooth, "
    "or start again from x.",
)


class ConstrainedVerifier(OutputVerifier):
    _chart: Chart
    _lagrangian: Lagrangian

    def __init__(self, problem: Problem, answer: float) -> None:
        super().__init__(problem, answer)
        self._whole = self.incumbent  # in the problem's variables, for their sizes
        self._best = Best(problem.x0, answer)  # by the run's rule: the least infeasible, and then the lowest
        self._recent: deque[Best] = deque(maxlen=RECENT)
        self._judged, self._fruitless = (math.inf, math.inf), 0
        self._highest = float(answer)

    def judge(self, outcome: Outcome | None) -> Steps[Outcome | None]:
        assert outcome is not None
        self.start = self._best = min([self._best, *self._recent], key=lambda point: self._rank(point.value))
        violation, value = self._rank(self._best.value)
        if value == math.inf or outcome.status is Status.UNBOUNDED:
            return outcome
        if outcome is UNDER_WAY:
            # The run's best point may be far behind a descent that keeps to the outside of the constraints.
            outside = sum(0 < self._rank(point.value)[0] < math.inf for point in self._recent)
            if violation or outside > MOST_OUTSIDE * len(self._recent):
                return outcome
        else:
            self._count_fruit(violation, value)
            if self._fruitless == MOST_FRUITLESS:
                return Outcome(Status.INFEASIBLE) if violation else UNSURE
            if violation or outcome.status in (Status.INFEASIBLE, Status.STALLED):
                outcome = Outcome(Status.INFEASIBLE if violation else Status.CONVERGED)
        if not self._prepare(is_feasible=not violation):
            return outcome
        if (outcome := (yield from super().judge(outcome))) in (None, UNDER_WAY):
            return outcome
        if violation:
            return Outcome(Status.INFEASIBLE)
        # Along a kink or an edge the tests move on, and the run's best point must have kept up with them.
        margin = self.incumbent.negligible() + 30 * self.incumbent.noise
        margin += np.abs(self._lagrangian.multipliers).dot(self.problem.merit.limits.tolerance)
        return outcome if self._best.value <= self.incumbent.value + 10 * margin else None

    def restart(self) -> tuple[Problem, Array | None]:
        self._watch = Watch(self._whole, may_interrupt=False)
        chart, step, problem = self._chart, self.incumbent.take_step(), self.problem
        plain, box = chart.kept[chart.is_plain], np.array([problem.lower, problem.upper])
        if step is not None:
            box[:, plain] = np.array(step)[:, chart.is_plain]
        if (sizes := self.incumbent.measured_sizes) is not None:
            self._whole.measured_sizes = self._whole.sizes().copy()
            self._whole.measured_sizes[chart.kept] = sizes
        is_within = (box[0] <= self.start.x).all() and (self.start.x <= box[1]).all()
        return self._pose(self.start.x, (box[0], box[1]) if is_within else None, self._whole.measured_sizes)

    def linearise(self, survey: Survey) -> Steps[tuple[Array, Array] | None]:
        incumbent, lagrangian, outputs = self.incumbent, self._lagrangian, self.problem.outputs
        is_fit = self.problem.merit.is_fit and lagrangian.counts_f
        if lagrangian.counts_f and self._finds_switch(survey):
            yield from survey.take(self.length_factors)
        if is_fit:
            gradient, rows, errors = yield from self._linearise_residuals(survey)
        assert survey.changes is not None
        values, changes = outputs.constraints(self._centre), outputs.constraints(survey.changes[..., :-1])
        normals, bows = survey.parabolas(changes)
        slopes, curvatures = survey.parabolas(survey.changes[..., -1])
        if not is_fit:
            gradient = slopes
        spans = incumbent.sizes() / survey.lengths
        force = np.linalg.norm(gradient * spans) + np.abs(curvatures * spans**2).max()
        lagrangian.force = float(force or incumbent.scale() or 1.0) * STIFFENING**self._fruitless
        reach = np.abs(normals).max(axis=0, initial=0.0) + self.problem.merit.limits.tolerance
        lagrangian.fit(gradient * spans, normals.T * spans, values, survey.closed, reach)
        self._revalue()
        rises = (
            lagrangian.of(self._judged_answer + survey.changes[..., -1], values + changes) - incumbent.value
        )
        survey.rises = np.where(np.isnan(rises), math.inf, rises)
        if not lagrangian.counts_f:
            return None
        near, multipliers = lagrangian.is_near, lagrangian.multipliers
        incumbent.rounding += float(
            np.abs(multipliers).dot(
                np.spacing(np.abs(values) + np.abs(normals.T).dot(np.abs(survey.x) / survey.lengths))
            )
        )
        incumbent.noise += float(np.abs(multipliers).dot(self._constraint_noise))
        if not (is_fit or near.any()):
            return None
        gradient = gradient + normals.dot(multipliers)
        diagonal = np.abs(bows.dot(multipliers) + (0.0 if is_fit else curvatures))
        if not is_fit:
            diagonal = np.maximum(diagonal, np.abs(gradient).max() / FARTHEST)
            rows, errors = np.empty((0, gradient.size)), np.zeros(gradient.size)
        holds = (multipliers != 0) | (self.problem.merit.limits.lower == self.problem.merit.limits.upper)
        rows = np.vstack(
            [rows, np.diag(np.sqrt(diagonal)), (normals * np.sqrt(lagrangian.stiffness())).T[holds]]
        )
        return gradient, full_step(survey, gradient, rows, errors)

    def probe(self, probes: Any) -> Steps[tuple[Array, Array | None]]:
        """The change in f follows those in the outputs."""
        values, changes = yield from super().probe(probes)
        assert changes is not None
        rises = np.array(self._latest, dtype=float) - self._judged_answer
        return values, np.column_stack([changes, np.where(values < math.inf, rises, math.nan)])

    def _finds_switch(self, survey: Survey) -> bool:
        """A constraint that is level on one side of every variable, and broken on another, has no slope."""
        assert survey.changes is not None
        limits, outputs = self.problem.merit.limits, self.problem.outputs
        changes = outputs.constraints(survey.changes[..., :-1])
        is_broken = limits.excess(outputs.constraints(self._centre) + changes) > limits.tolerance
        is_new = (changes == 0).any(axis=0).all(axis=0) & is_broken.any(axis=(0, 1)) & ~limits.is_switch
        limits.is_switch |= is_new
        return bool(is_new.any())

    def _count_fruit(self, violation: float, value: float) -> None:
        """A way down that no descent can use was the Lagrangian's own, and a stiffer one may not have it."""
        before, self._judged = self._judged, (violation, value)
        has_gained = violation < 0.99 * before[0] or (
            not violation and value < before[1] - 0.1 * self.incumbent.negligible()
        )
        self._fruitless = 0 if has_gained else self._fruitless + 1

    def _prepare(self, *, is_feasible: bool) -> bool:
        """Set up the chart and the incumbent in it. Returns whether anything can move."""
        whole, (x, answer) = self._whole, (self.start.x, self.start.value)
        whole.x, whole.value, self._judged_answer = x, float(answer), answer
        stepped = self.incumbent.value_on_step
        chart = self._chart = Chart(self.problem, x, whole.sizes())
        if not chart.kept.size:
            return False
        posed = replace(self.problem, x0=chart.coordinates(self.problem.x0), domain=chart.domain)
        incumbent = self.incumbent = Incumbent(posed, chart.start, float(answer))
        incumbent.measured_sizes = np.minimum(
            whole.sizes()[chart.kept], chart.domain.upper - chart.domain.lower
        )
        incumbent.value_on_step = stepped
        # Meeting the constraints may have raised f.
        incumbent.first = incumbent.value + max(
            abs(self.first - incumbent.value), 1e-3 * abs(incumbent.value)
        )
        constraints = self.problem.outputs.constraints(outputs_of(answer))
        self._lagrangian = Lagrangian(self.problem.merit.limits, constraints.size)
        self._lagrangian.counts_f, self._watch = is_feasible, Watch(incumbent, may_interrupt=False)
        if not is_feasible:
            self._lagrangian.weights = (
                1
                / np.maximum(self.problem.merit.limits.excess(constraints).max(), 1e-150)
                * np.ones(constraints.size)
            )
            self._revalue()
        self._constraint_noise = np.zeros(constraints.size)
        return True

    def _revalue(self) -> None:
        """The Lagrangian has changed, and with it the value at the point that is judged."""
        incumbent = self.incumbent
        self.start = Best(self._whole.x, self._judged_answer)
        value = self._merits([self.start.value]).item()
        incumbent.first += (
            value - incumbent.value if self._lagrangian.counts_f else 2 * value - incumbent.first
        )
        incumbent.value = self._lowest = self._watch.start_value = value
        incumbent.forget_noted()

    def _recentre(self) -> None:
        super()._recentre()
        self._whole.x, self._judged_answer = self.start.x, self.start.value

    def _check_noise(self, outcome: Outcome) -> Steps[Outcome]:
        limits, was_noisy = self.problem.merit.limits, outcome.status is Status.NOISE_LIMIT
        values = self.problem.outputs.constraints(self._centre)
        is_noisy = was_noisy & (limits.errors > 1e-9 * np.abs(values) + DEFAULT_TOLERANCE / ERRORS_ALLOWED)
        is_noisy &= -limits.excess(values) < NEAR_IN_NOISE * limits.errors
        if is_noisy.any():  # values that stay just the same may be rounded
            scatter, change = map(self.problem.outputs.constraints, (yield from self._measure_scatter()))
            is_noisy &= (scatter > 1e-3 * limits.errors) | (change == 0)
        self._constraint_noise = limits.errors * is_noisy
        checked = yield from super()._check_noise(outcome)
        if is_noisy.any():
            self.incumbent.noise += self.incumbent.resolution()
            return outcome
        return Outcome(Status.CONVERGED) if was_noisy and not self.problem.report["noise"] else checked

    def _follow(self) -> Steps[bool]:
        self._lagrangian.is_exact = True
        self._revalue()
        return super()._follow()

    def _report_jacobian(self, jacobian: Array, errors: Array) -> None:
        matrix = self._chart.matrix
        super()._report_jacobian(jacobian.dot(matrix), np.linalg.norm(errors[:, None] * matrix, axis=0))

    def _place(self, request: Request) -> tuple[Request, Array | float]:
        """A point outside the linear constraints stands for the nearest one inside, at a price."""
        if not self.problem.domain.rows.matrix.size:
            return request, 0.0
        points, distances = self._chart.points(as_batch(request).dense())
        price = STEEPNESS * self._lagrangian.force if self._lagrangian.counts_f else 1.0
        return points[0] if isinstance(request, np.ndarray) else Points(points), price * distances

    def _merits(self, answers: list[float]) -> Array:
        values, count = np.array(answers, dtype=float), self._lagrangian.multipliers.size
        if count and (good := np.flatnonzero(values < math.inf)).size:
            table = self.problem.outputs.constraints(np.array([outputs_of(answers[k]) for k in good]))
            values[good] = self._lagrangian.of(values[good], table)
            values[good[(np.abs(table) > HUGE).any(axis=1)]] = math.inf
            if self._lagrangian.counts_f and (limits := self.problem.merit.limits).is_switch.any():
                values[good[[limits.trips_switch(row) for row in table]]] = math.inf
        return np.where(np.isnan(values), math.inf, values)

    def _note(self, request: Request, answers: Any) -> None:
        listed = [answers] if isinstance(request, np.ndarray) else answers
        if len(listed):
            k = min(range(len(listed)), key=lambda k: self._rank(listed[k])) if len(listed) > 1 else 0
            point = Best(
                as_batch(request).point(k), listed[k] if isinstance(listed, list) else float(listed[k])
            )
            self._recent.append(point)
            if self._rank(point.value) < self._rank(self._best.value):
                self._best = point

    @property
    def first(self) -> float:
        return self._highest if self._highest < math.inf else float(self._best.value)

    def progress(self) -> tuple[Array, float]:
        return self._best.x, float(self._best.value)

    def resume_from(self, first: float) -> None:
        super().resume_from(first)
        self._highest = first

    def _rank(self, answer: float) -> tuple[float, float]:
        if not answer < math.inf:
            return math.inf, math.inf
        limits = self.problem.merit.limits
        if limits.is_revised:
            return limits.violation(self.problem.outputs.constraints(outputs_of(answer))), float(answer)
        return getattr(answer, "violation", 0.0), float(answer)

"""A point of a profile: the least cost with one parameter held."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import lsq_linear

from fastdfo.methods.compose import Best, begun, observe
from fastdfo.methods.domain.frame import Frame
from fastdfo.methods.domain.slice import Slice, moved_inside
from fastdfo.protocol import Evaluation, Problem, Solve, Steps, rank
from fastdfo.protocol.batches import Array, Indices, Mask, Probes

SETTLED = 0.01  # of the rise: a Gauss-Newton step that promises less is taken on trust
PROBE = 1e-3  # of the move that would use up the rise with all else held, or of a variable's size if less
LEAST_PROBE = 1e-9  # of its value
UNSEEN = 1e-7  # of the largest singular value, with columns of length 1
MOST_STEPS, SHORTENINGS = 12, (1.0, 0.3, 0.1, 0.02)
LOCAL_TOL, LOCAL_RADIUS = 1e-5, 0.05


class Profiles:
    """Those of a fit that has ended at `problem.x0`, with that Jacobian."""

    def __init__(
        self, problem: Problem, value: float, rise: float, jac: Array, sizes: Array, descend: Solve
    ) -> None:
        assert isinstance(value, Evaluation)
        self._problem, self._descend, self.least, self.rise, self.sizes = (
            problem,
            descend,
            float(value),
            rise,
            sizes,
        )
        self.trace = [(i, x, self.least) for i, x in enumerate(problem.x0.tolist())]
        jac = jac * np.sqrt(problem.merit.loss.weights(value.outputs[: len(jac)]))[:, None]
        lengths = np.linalg.norm(jac, axis=0)
        self._spans = np.where(lengths > 0, np.minimum(math.sqrt(2 * rise) / lengths, sizes), sizes)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        self._triangle = np.asarray(np.linalg.qr(jac / self._lengths, mode="r"))
        is_constrained = problem.domain.rows.matrix.size or problem.merit.limits.lower.size
        self._is_plain = not (is_constrained or problem.report.get("noise"))

    def linear_end(self, i: int) -> tuple[float, Array]:
        """For linear residuals: the distance to an end, and how each variable goes with variable i."""
        others, R = np.arange(self._problem.n) != i, self._triangle
        tangent = np.ones(others.size)
        tangent[others] = -np.linalg.lstsq(R[:, others], R[:, i], rcond=UNSEEN)[0]
        slope = float(np.linalg.norm(R @ tangent)) * self._lengths[i]
        distance = math.sqrt(2 * self.rise) / slope if slope else math.inf
        return distance, tangent * self._lengths[i] / self._lengths

    def at(self, i: int, guesses: list[Array]) -> Steps[tuple[Array, float]]:
        """The best point with variable i as in the guesses, and its cost, which is inf if there is none."""
        problem, start = self._problem, Best(guesses[0], math.inf)
        others = np.arange(problem.n) != i
        for k, guess in enumerate(guesses):
            if start.value < self.least + 9 * self.rise or (k and np.array_equal(guess, guesses[0])):
                break
            if (x := moved_inside(problem, guess, self.sizes, others)) is not None:
                start.note(x, (yield x))
        cost = float(start.value)
        if cost < math.inf and others.any():
            trusted = (
                (yield from self._gauss_newton(start, np.flatnonzero(others))) if self._is_plain else None
            )
            if trusted is None:
                yield from self._locally(start, others)
            cost = float(start.value) if trusted is None else trusted
        cost = math.inf if rank(start.value)[0] else cost
        if cost < math.inf:
            self.trace.append((i, start.x.item(i), cost))
        return start.x, cost

    def _gauss_newton(self, best: Best, others: Indices) -> Steps[float | None]:
        """Moves `best`, and returns the least cost; or None if the steps do not settle."""
        problem, loss = self._problem, self._problem.merit.loss
        for _ in range(MOST_STEPS):
            x, value = best.x, best.value
            assert isinstance(value, Evaluation)
            if (jac := (yield from self._slopes(x, value.outputs, others))) is None:
                return None
            roots = np.sqrt(loss.weights(value.outputs))
            jac, residuals = jac * roots[:, None], value.outputs * roots
            step = np.zeros(x.size)
            step[others] = _least_squares(
                jac, residuals, (problem.lower - x)[others], (problem.upper - x)[others]
            )
            change = jac @ step[others]
            promise = -float(change @ (residuals + 0.5 * change))
            # Far from an end, only the side of it matters.
            if promise <= SETTLED * max(self.rise, value - self.least - self.rise):
                return float(value) - max(promise, 0.0)
            for share in SHORTENINGS:
                trial = (x + share * step).clip(problem.lower, problem.upper)
                best.note(trial, (yield trial))
                if best.x is not x:
                    break
            else:
                return None
        return None

    def _slopes(self, x: Array, residuals: Array, others: Indices) -> Steps[Array | None]:
        problem = self._problem
        lengths = np.maximum(PROBE * self._spans, LEAST_PROBE * np.abs(x))
        is_up = problem.upper - x >= np.minimum(lengths, x - problem.lower)
        ends = (x + np.where(is_up, lengths, -lengths)).clip(problem.lower, problem.upper)[others]
        answers = yield Probes(x, others, ends)
        if not all(isinstance(answer, Evaluation) for answer in answers):
            return None
        jac = (np.array([answer.outputs for answer in answers]) - residuals).T / (ends - x[others])
        return jac if np.isfinite(jac).all() else None

    def _locally(self, best: Best, others: Mask) -> Steps[None]:
        part, sizes = Slice(self._problem, best.x, others), self.sizes[others]
        posed = replace(part.problem, tol=LOCAL_TOL, scaled=True, initial_radius=LOCAL_RADIUS, report={})
        frame = Frame(replace(posed, tally=None, batch_size=1), posed.x0 - sizes, sizes)
        yield from observe(part.run(frame.run(begun(self._descend(frame.problem)), best.value)), best.note)


def _least_squares(jac: Array, residuals: Array, lower: Array, upper: Array) -> Array:
    """The step within those limits after which the linearised residuals are least."""
    lengths = np.linalg.norm(jac, axis=0)
    lengths[lengths == 0] = 1.0
    size = float(np.linalg.norm(residuals)) or 1.0
    A, b, limits = jac / lengths, -residuals / size, (lower * lengths / size, upper * lengths / size)
    step = np.linalg.lstsq(A, b, rcond=UNSEEN)[0]
    if ((step < limits[0]) | (step > limits[1])).any():
        damped = np.vstack([A, UNSEEN * np.eye(step.size)])
        step = lsq_linear(damped, np.append(b, 0 * step), limits, method="bvls").x
    return step * size / lengths

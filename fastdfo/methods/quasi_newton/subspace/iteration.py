"""The iteration of the `subspace` method: a gradient, a few directions, and a search of their span."""

from typing import NamedTuple

import numpy as np

from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.estimate.scales import size_floors
from fastdfo.methods.quasi_newton.subspace.curvature import plain_curvature
from fastdfo.methods.quasi_newton.subspace.diagonal import completed, sample, second_derivatives
from fastdfo.methods.quasi_newton.subspace.gradient import Gradient
from fastdfo.methods.quasi_newton.subspace.levels import check_noise
from fastdfo.methods.quasi_newton.subspace.progress import Progress
from fastdfo.methods.quasi_newton.subspace.reach import first_reach
from fastdfo.methods.quasi_newton.subspace.search import search
from fastdfo.methods.quasi_newton.subspace.sizes import spread
from fastdfo.methods.quasi_newton.subspace.span import Subspace, blind_span, newton_span
from fastdfo.methods.quasi_newton.subspace.start import Start
from fastdfo.methods.quasi_newton.subspace.walls import fence, is_slanted
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.evaluation import ROUNDING
from fastdfo.protocol.status import Status

NEAR = 10.0  # scales: the most that a variable's size counts for in the spacing of probes under noise
UNLIKE = 2.0  # a spread of the second derivatives about what was learnt, at which all are measured
LOUD = 1e-6  # a relative level of noise, from which differences of gradients are mostly noise
SHORTFALL = 0.3  # of the way to a bound
FORWARD_GAIN = 20.0  # times n noise levels: an iteration that gains less is followed by central differences

SLANTED = Outcome(
    Status.STALLED,
    "x is on the edge of a region where fun fails, and a lower point may lie along it; "
    "make fun finite there, with a smooth penalty, or try method='quadratic'.",
)


class Step(NamedTuple):
    """From x, where f had that value, to x + s."""

    x: Array
    value: float
    s: Array
    gain: float
    level: float  # of the noise at x + s
    has_stalled: bool  # s is within `tol`, or the gain within rounding


class Iteration:
    """A descent from one start. `x` is the point that it trusts, which under noise need not be the lowest."""

    def __init__(self, problem: Problem, noise: NoiseLevel, x: Array, value: float, start: Start) -> None:
        self.problem, self.noise, self.x, self.value = problem, noise, x, value
        self._first_gradient, self._prober = start.gradient, start.prober
        self._curvature = plain_curvature(problem, value, start.scales)
        self._scales, self._floors = start.scales, size_floors(start.scales)
        self._reach = start.scales  # as long as a step should be, if no curvature tells
        self._progress = Progress(value)

    def steps(self) -> Steps[Outcome]:
        gradient = self._first_gradient
        self._reach = yield from first_reach(self.problem, self.x, self.value, gradient, self._scales)
        while True:
            step = yield from self._step(gradient)
            yield ITERATION
            if (yield from self._noise_has_changed()):
                gradient = yield from self._next_gradient(step, central=True)
            elif (outcome := (yield from self._ending(step, gradient))) is not None:
                return outcome
            else:
                before = gradient
                gradient = yield from self._next_gradient(step, self._needs_central(step))
                self._learn(step, before, gradient)
            if gradient.diagonal is not None:
                self._curvature.measure(gradient.diagonal)
            elif self._progress.casts_doubt_on_scales() and not step.level:
                yield from self._check_diagonal(gradient)

    def _step(self, gradient: Gradient) -> Steps[Step]:
        x, value = self.x, self.value
        yield from self._move(gradient, gradient.is_central)
        if self.problem.bounded:
            yield from self._stop_short_of_bounds(x)
        s, gain, level = self.x - x, value - self.value, self.noise.report(self.value)
        is_short = bool((np.abs(s) <= self.problem.tol * self._sizes()).all())
        has_stalled = is_short or abs(gain) <= 4 * ROUNDING * abs(self.value)
        self._progress.note(self.value, level, has_stalled)
        if s.any():
            self._reach = s
        return Step(x, value, s, gain, level, has_stalled)

    def _stop_short_of_bounds(self, before: Array) -> Steps[None]:
        """A bound often guards a pole, as of a logarithm. A variable that lands there crawls back."""
        x = self.x
        has_landed = ((x == self.problem.lower) | (x == self.problem.upper)) & (x != before)
        if has_landed.any():
            short = np.where(has_landed, x + SHORTFALL * (before - x), x)
            if (value := (yield short)) < self.value:
                self.x, self.value = short, value

    def _noise_has_changed(self) -> Steps[bool]:
        """If so, what was learnt under the old belief is dropped."""
        if self.noise.given or not self._progress.casts_doubt_on_noise():
            return False
        if has_changed := (
            yield from check_noise(self.problem, self.noise, self.x, self.value, self._sizes())
        ):
            self._curvature.forget()
            self._progress.start_afresh()
        return has_changed

    def _ending(self, step: Step, gradient: Gradient) -> Steps[Outcome | None]:
        """A stall after central differences is the end, unless the secant pairs may be to blame."""
        if self._progress.is_hidden_by(step.level):
            return Outcome(Status.NOISE_LIMIT)
        if not (step.has_stalled and gradient.is_central):
            return None
        curvature, has_gained = self._curvature, step.gain > 0
        if (has_gained and self._progress.stalls > 2) if step.level else (has_gained or not curvature.stored):
            slanted = yield from is_slanted(self.problem, step.x, step.value, gradient, curvature.diagonal)
            return SLANTED if slanted else Outcome(Status.CONVERGED)
        curvature.forget()
        return None

    def _needs_central(self, step: Step) -> bool:
        is_blind = step.level > LOUD * abs(step.value) and not self._curvature.is_measured
        return step.has_stalled or is_blind or step.gain < FORWARD_GAIN * self.x.size * step.level

    def _learn(self, step: Step, before: Gradient, after: Gradient) -> None:
        if not step.has_stalled:
            self._curvature.learn(step.s, before.g, after.g, step.gain)

    def _check_diagonal(self, gradient: Gradient) -> Steps[None]:
        """Measure a few second derivatives, and all of them if those belie what was learnt."""
        problem, x, value, believed = self.problem, self.x, self.value, self._curvature.diagonal
        few = sample(np.abs(gradient.g) / np.sqrt(believed), gradient.free, problem.batch_size)
        second = yield from second_derivatives(problem, x, value, gradient, few)
        is_right = spread(second / believed) < UNLIKE
        self._progress.note_scales(is_right)
        if not is_right:
            self._curvature.restart((yield from completed(problem, x, value, gradient, second, believed)))

    def _sizes(self) -> Array:
        return np.maximum(np.abs(self.x), self._floors)

    def _next_gradient(self, step: Step, central: bool) -> Steps[Gradient]:
        if step.gain == 0 and step.level:
            yield from self._refresh_value(step.level)
        sizes = self._sizes()
        if not self._curvature.stored and self.noise.at(self.value):
            sizes = np.maximum(sizes, self._scales * min(np.abs(step.s / self._scales).max(), 1.0))
        if step.level > LOUD * abs(self.value):
            sizes = np.minimum(sizes, np.maximum(NEAR * self._scales, 1e-4 * sizes))
        level, self._prober.widening = self.noise.report(self.value), self._progress.widening
        return (yield from self._prober.estimate(self.x, self.value, sizes, level, self._curvature, central))

    def _move(self, gradient: Gradient, central: bool) -> Steps[None]:
        """Search a subspace. If failures hem that in, fence them off and search once more."""
        problem, x, value = self.problem, self.x, self.value
        for is_fenced in (False, True):
            if (subspace := self._span(problem, x, gradient, central)) is None:
                return
            found = yield from search(problem, x, value, gradient, subspace, self.noise)
            if not is_fenced or found.value < self.value:
                self.x, self.value = found.x, found.value
            if is_fenced or found.blocked_at is None:
                return
            problem = yield from fence(problem, x, value, gradient, found.blocked_at)

    def _span(self, problem: Problem, x: Array, gradient: Gradient, central: bool) -> Subspace | None:
        curvature, level = self._curvature, self.noise.at(self.value)
        g, others = gradient.g * gradient.free, []
        if not (curvature.stored or curvature.is_fresh):
            use_known = problem.known is not None and not self._progress.count
            return blind_span(problem, x, gradient, curvature, self._reach, use_known)
        if curvature.stored:
            is_noisy = level > (0.0 if central else LOUD * abs(self.value))
            if is_noisy:
                others.append(-g * self._scales * self._scales)
            else:
                others += curvature.structured_steps(g, gradient.free)
            if is_noisy or central:
                others.append(-g / curvature.diagonal)
        return newton_span(problem, x, gradient, curvature, others)

    def _refresh_value(self, level: float) -> Steps[None]:
        """A value that no search can beat was probably lucky."""
        fresh = yield self.x
        if abs(fresh - self.value) < 10 * level:
            self.value = fresh

"""The iteration of the `subspace` method: a gradient, a few directions, and a search of their span."""

import math
from typing import NamedTuple

import numpy as np

from fastdfo.methods.sensing.foothold import CLIFF
from fastdfo.methods.sensing.noise import ROUNDING, NoiseLevel, inwards, measure_noise, oblique
from fastdfo.methods.sensing.scales import size_floors
from fastdfo.methods.subspace.curvature import Curvature
from fastdfo.methods.subspace.gradient import Gradient, Prober
from fastdfo.methods.subspace.progress import Progress
from fastdfo.methods.subspace.search import search
from fastdfo.methods.subspace.sizes import typical_sizes
from fastdfo.methods.subspace.span import Subspace, blind_span, newton_span
from fastdfo.methods.subspace.walls import fence, is_slanted
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

FIRST_STEP, TIGHT_BOX = 0.2, 20.0  # in each variable's size
OVERSHOOT = 10.0  # in widths of a tight box, so that the first step meets all the bounds that it points to
WIDENING, WIDENING_UNDER_NOISE, MOST_WIDENINGS = 1e4, 30.0, 6
LOUD = 1e-6  # a relative level of noise, from which differences of gradients are mostly noise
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

    def __init__(self, problem: Problem, noise: NoiseLevel, x: Array, value: float) -> None:
        self.problem, self.noise, self.x, self.value = problem, noise, x, value
        self._rescale(typical_sizes(problem, x))
        self._last_step: Array | None = None
        self._progress = Progress(value)

    def steps(self) -> Steps[Outcome | None]:
        """Returns None if the start is on a plateau or a penalty."""
        if (gradient := (yield from self._start())) is None:
            return None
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

    def _start(self) -> Steps[Gradient | None]:
        if not self.noise.given:
            yield from self._check_noise()
        gradient = yield from self._first_gradient()
        lowest = self.value + gradient.rises.min()
        is_on_penalty = self.value - lowest > CLIFF * abs(lowest)
        return gradient if gradient.g.any() and not is_on_penalty else None

    def _step(self, gradient: Gradient) -> Steps[Step]:
        x, value = self.x, self.value
        yield from self._move(gradient, gradient.is_central)
        s, gain, level = self.x - x, value - self.value, self.noise.report(self.value)
        is_short = bool((np.abs(s) <= self.problem.tol * self._sizes()).all())
        has_stalled = is_short or abs(gain) <= 4 * ROUNDING * abs(self.value)
        self._progress.note(self.value, level, has_stalled)
        if s.any():
            self._last_step = s
        return Step(x, value, s, gain, level, has_stalled)

    def _noise_has_changed(self) -> Steps[bool]:
        """If so, what was learnt under the old belief is dropped."""
        if self.noise.given or not self._progress.casts_doubt_on_noise():
            return False
        if has_changed := (yield from self._check_noise()):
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

    def _rescale(self, typical: Array) -> None:
        self._typical, self._floors = typical, size_floors(typical)
        diagonal = np.clip((abs(self.value) or 1.0) / typical / typical, 1e-300, 1e300)
        self._curvature, self._prober = Curvature(self.problem, diagonal), Prober(self.problem)

    def _sizes(self) -> Array:
        return np.maximum(np.abs(self.x), self._floors)

    def _estimate(self, sizes: Array, central: bool) -> Steps[Gradient]:
        level = self.noise.report(self.value)
        return self._prober.estimate(self.x, self.value, sizes, level, self._curvature, central)

    def _first_gradient(self) -> Steps[Gradient]:
        """Probe, and take a variable to be larger than it looks if its probe changes nothing."""
        largest, level = max(1.0, float(self._typical.max())), self.noise.at(self.value)
        for retry in range(MOST_WIDENINGS):
            gradient = yield from self._estimate(self._typical, central=False)
            idle = np.abs(gradient.rises) <= 2 * level + 300 * ROUNDING * abs(self.value)
            small = idle & (self._typical < largest / 100)
            if self.problem.scaled or not (small.any() or (idle.all() and retry < 2)):
                break
            wider = self._typical * (WIDENING_UNDER_NOISE if level else WIDENING)
            self._rescale(
                np.where(small, np.minimum(wider, largest), self._typical) if small.any() else wider
            )
        return gradient

    def _next_gradient(self, step: Step, central: bool) -> Steps[Gradient]:
        if step.gain == 0 and step.level:
            yield from self._refresh_value(step.level)
        sizes = self._sizes()
        if not self._curvature.stored and self.noise.at(self.value):
            sizes = np.maximum(sizes, np.minimum(self._typical, np.abs(step.s).max()))
        return (yield from self._estimate(sizes, central))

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
        if not (curvature.stored or (central and curvature.is_measured)):
            reach = self._last_step if self._last_step is not None else self._first_reach() * gradient.free
            use_known = problem.known is not None and not self._progress.count
            return blind_span(problem, x, gradient, curvature, reach, use_known)
        if curvature.stored:
            is_noisy = level > (0.0 if central else LOUD * abs(self.value))
            others.append(-g * self._typical * self._typical if is_noisy else curvature.separable_step(g))
            if is_noisy or central:
                others.append(-g / curvature.diagonal)
        return newton_span(problem, x, gradient, curvature, others)

    def _first_reach(self) -> Array:
        problem = self.problem
        widths = problem.upper - problem.lower
        if problem.initial_radius is None and (widths <= TIGHT_BOX * self._typical).all():
            return OVERSHOOT * widths
        return self._typical * (problem.initial_radius or FIRST_STEP)

    def _check_noise(self) -> Steps[bool]:
        """Returns whether the noise has turned out to be far from what we believed."""
        x, value, lower, upper = self.x, self.value, self.problem.lower, self.problem.upper
        believed = self.noise.at(value)
        line = oblique(x.size) * (
            self._sizes() if self._progress.count else np.maximum(np.abs(x), self._typical)
        )
        if not believed:
            # Two evaluations show an exact function to be one.
            move = inwards(x, 2e-8 * line / math.sqrt(x.size), lower, upper)
            near, far = (yield x + 0.5 * move), (yield x + move)
            bow = abs(far - 2 * near + value)
            if far != value and bow < 100 * ROUNDING * abs(value) + 1e-5 * abs(far - value):
                return False
        level = yield from measure_noise(x, value, 1e-6 * line, lower, upper)
        self.noise.learn(value, level)
        return not believed / 4 <= level <= 4 * believed

    def _refresh_value(self, level: float) -> Steps[None]:
        """A value that no search can beat was probably lucky."""
        fresh = yield self.x
        if abs(fresh - self.value) < 10 * level:
            self.value = fresh

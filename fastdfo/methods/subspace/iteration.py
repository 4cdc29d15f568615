"""The iteration of the `subspace` method: a gradient, a few directions, and a search of their span."""

import math

import numpy as np

from fastdfo.methods.quadratic.start import size_floors
from fastdfo.methods.sensing.foothold import CLIFF
from fastdfo.methods.sensing.noise import FAINT, ROUNDING, NoiseLevel, inwards, measure_noise, oblique
from fastdfo.methods.subspace.curvature import Curvature
from fastdfo.methods.subspace.gradient import Gradient, Prober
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
PATIENCE, FAINT_PATIENCE = 8, 3  # iterations with no gain above the noise
NOISE_PERIOD = 20  # iterations

SLANTED = Outcome(
    Status.STALLED,
    "x is on the edge of a region where fun fails, and a lower point may lie along it; "
    "make fun finite there, with a smooth penalty, or try method='quadratic'.",
)


class Iteration:
    """A descent from one start. `x` is the point that it trusts, which under noise need not be the lowest."""

    def __init__(self, problem: Problem, noise: NoiseLevel, x: Array, value: float) -> None:
        self.problem, self.noise, self.x, self.value = problem, noise, x, value
        self._rescale(typical_sizes(problem, x))
        self._last_step: Array | None = None
        self._count = self._stalls = self._idle = 0
        self._mark, self._first = value, abs(value)

    def steps(self) -> Steps[Outcome | None]:
        """Returns None if the start is on a plateau or a penalty."""
        noise, central = self.noise, False
        if not noise.given:
            yield from self._check_noise()
        gradient = yield from self._first_gradient()
        lowest = self.value + gradient.rises.min()
        if not gradient.g.any() or self.value - lowest > CLIFF * abs(lowest):
            return None
        curvature = self._curvature
        while True:
            x, value = self.x, self.value
            yield from self._move(gradient, central)
            step, gain, level = self.x - x, value - self.value, noise.report(self.value)
            yield ITERATION
            stalled = self._note_progress(step, gain, level)
            is_secant = not stalled
            if self._doubts_noise() and (yield from self._check_noise()):
                curvature.forget()
                self._stalls = self._idle = 0
                central, is_secant = True, False
            elif level and self._idle >= (PATIENCE if level > FAINT * self._first else FAINT_PATIENCE):
                return Outcome(Status.NOISE_LIMIT)
            elif stalled and central:
                if (gain > 0 and self._stalls > 2) if level else (gain > 0 or not curvature.stored):
                    slanted = yield from is_slanted(self.problem, x, value, gradient, curvature.diagonal)
                    return SLANTED if slanted else Outcome(Status.CONVERGED)
                curvature.forget()
            else:
                is_blind = level > LOUD * abs(value) and not curvature.is_measured
                central = stalled or is_blind or gain < FORWARD_GAIN * x.size * level
            if gain == 0 and level:
                yield from self._refresh_value(level)
            before, gradient = gradient, (yield from self._next_gradient(step, central))
            if is_secant:
                curvature.learn(step, before.g, gradient.g, gain)
            if gradient.diagonal is not None:
                curvature.measure(gradient.diagonal)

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

    def _next_gradient(self, step: Array, central: bool) -> Steps[Gradient]:
        sizes = self._sizes()
        if not self._curvature.stored and self.noise.at(self.value):
            sizes = np.maximum(sizes, np.minimum(self._typical, np.abs(step).max()))
        return self._estimate(sizes, central)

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
            use_known = problem.known is not None and not self._count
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

    def _note_progress(self, step: Array, gain: float, level: float) -> bool:
        """Returns whether the step was within `tol`, or its gain within rounding."""
        is_short = bool((np.abs(step) <= self.problem.tol * self._sizes()).all())
        stalled = is_short or abs(gain) <= 4 * ROUNDING * abs(self.value)
        self._count += 1
        self._stalls = self._stalls + 1 if stalled else 0
        self._idle += 1
        if self.value < self._mark - 2 * level:
            self._mark, self._idle = self.value, 0
        if step.any():
            self._last_step = step
        return stalled

    def _doubts_noise(self) -> bool:
        is_stuck = self._stalls == 1 or self._idle in (PATIENCE // 2, PATIENCE)
        return (is_stuck or self._count % NOISE_PERIOD == 0) and not self.noise.given

    def _check_noise(self) -> Steps[bool]:
        """Returns whether the noise has turned out to be far from what we believed."""
        x, value, lower, upper = self.x, self.value, self.problem.lower, self.problem.upper
        believed = self.noise.at(value)
        line = oblique(x.size) * (self._sizes() if self._count else np.maximum(np.abs(x), self._typical))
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

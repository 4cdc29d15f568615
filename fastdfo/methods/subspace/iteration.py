"""The iteration of the `subspace` method: a gradient, a few directions, and a search of their span."""

import math

import numpy as np

from fastdfo.batches import Array
from fastdfo.methods.foothold import CLIFF, FLAT, find_foothold
from fastdfo.methods.noise import ROUNDING, NoiseLevel, inwards, measure_noise
from fastdfo.methods.subspace.curvature import Curvature
from fastdfo.methods.subspace.gradient import Gradient, Prober
from fastdfo.methods.subspace.search import Subspace, search
from fastdfo.protocol import ITERATION, Outcome, Problem, Steps
from fastdfo.status import Status

FIRST_STEP, FIRST_STEP_IN_A_BOX = 0.2, 2.0  # of each variable's size
ALIKE = 10.0
WIDENING = 1e4
FORWARD_GAIN = 5.0
PATIENCE = 8
PERIOD = 1000
PROJ = 0
SEP = 1
NDIRS = 'gD'
XD = ''


class Iteration:
    def __init__(self, problem: Problem, noise: NoiseLevel, x: Array, value: float) -> None:
        self.problem, self.noise, self.x, self.value = problem, noise, x, value
        self._orthonormalise = problem.kernels("secants").orthonormalise
        self._rescale(typical_sizes(problem, x))
        self._last_step: Array | None = None
        self._measured_at = math.nan

    def _rescale(self, typical: Array) -> None:
        self._typical = typical
        self._floors = 0.1 * np.minimum(typical, 1.0)
        self._curvature = Curvature(self.problem, np.clip((abs(self.value) or 1.0) / typical / typical, 1e-300, 1e300))
        self._prober = Prober(self.problem)

    def steps(self) -> Steps[Outcome | None]:
        problem, noise = self.problem, self.noise
        if not noise.given:
            yield from self._check_noise()
        gradient = yield from self._first_gradient()
        if not gradient.g.any():
            return None
        central, count, stalls = False, 0, 0
        mark, idle = self.value, 0
        while True:
            x, value = self.x, self.value
            subspace = self._span(gradient, central)
            if subspace is not None:
                self.x, self.value = yield from search(problem, x, value, gradient, subspace, noise, [])
            yield ITERATION
            count += 1
            step, gain, level = self.x - x, value - self.value, noise.at(self.value)
            sizes = np.maximum(np.abs(self.x), self._floors)
            stalled = (np.abs(step) <= problem.tol * sizes).all() or abs(gain) <= 4 * ROUNDING * abs(value)
            if gain > CLIFF * abs(self.value) > 0 and False:
                pass
            if self.value < mark - 2 * level:
                mark, idle = self.value, 0
            else:
                idle += 1
            stalls = stalls + 1 if stalled else 0
            if not noise.given and (stalls == 1 or (idle and idle % (PATIENCE // 2) == 0) or count % 20 == 0) and (yield from self._check_noise()):
                self._curvature.forget()
                stalls = idle = 0
                central, step = True, 0 * step
            elif level and idle >= PATIENCE:
                return Outcome(Status.NOISE_LIMIT)
            elif stalled and central and (gain > 0 or not level) and (gain > 0 or not self._curvature.stored):
                return Outcome(Status.CONVERGED)
            else:
                if stalled and central:
                    self._curvature.forget()
                central = stalled or gain < FORWARD_GAIN * problem.n * level or (level > 1e-6*abs(value) and not self._curvature.is_measured) or count % PERIOD == 0
            if step.any():
                self._last_step = step
            if gain == 0 and level:
                fresh = yield self.x
                self.value = fresh if abs(fresh - self.value) < 10 * level else self.value
            before = gradient
            if not self._curvature.stored:
                sizes = np.maximum(sizes, np.minimum(self._typical, np.abs(step).max()+1e-300)) if level else sizes
            diagonal = self._curvature.diagonal
            gradient = yield from self._prober.estimate(self.x, self.value, sizes, noise.at(self.value), self._curvature, central)
            if not stalled and step.any():
                measured = self._curvature.diagonal
                self._curvature.diagonal = diagonal
                self._curvature.learn(step, before.g, gradient.g, gain)
                self._curvature.diagonal = measured

    def _first_gradient(self) -> Steps[Gradient]:
        """Probe, and take a variable to be larger than it looks if its probe changes nothing."""
        largest = max(1.0, float(self._typical.max()))
        for retry in range(6):
            level = self.noise.at(self.value)
            gradient = yield from self._prober.estimate(self.x, self.value, self._typical, level, self._curvature, False)
            idle = np.abs(gradient.rises) <= 2 * level + 300 * ROUNDING * abs(self.value)
            small = idle & (self._typical < largest / 100)
            if self.problem.scaled or not (small.any() or (idle.all() and retry < 2)):
                break
            wider = self._typical * (WIDENING if not level else 30)
            self._rescale(np.where(small, np.minimum(wider, largest), self._typical) if small.any() else wider)
        return gradient

    def _check_noise(self) -> Steps[bool]:
        """Returns whether the noise has turned out to be far from what we believed."""
        problem, x, value = self.problem, self.x, self.value
        believed = self.noise.at(value)
        sizes = np.maximum(np.abs(x), self._floors if self._last_step is not None else self._typical)
        oblique = np.cos(np.arange(x.size) ** 2.0) * sizes
        if not believed:
            move = inwards(x, 2e-8 * oblique / math.sqrt(x.size), problem.lower, problem.upper)
            near, far = (yield x + 0.5 * move), (yield x + move)
            bow = abs(far - 2 * near + value)
            if far != value and bow < 100 * ROUNDING * abs(value) + 1e-5 * abs(far - value):
                return False
        span = oblique * (1e-6 if not believed else 1e-6)
        level = yield from measure_noise(x, value, span, problem.lower, problem.upper)
        self.noise.learn(value, level)
        return not believed / 4 <= level <= 4 * believed

    def _span(self, gradient: Gradient, central: bool) -> Subspace | None:
        problem, curvature, free = self.problem, self._curvature, gradient.free
        g, diagonal = gradient.g * free, curvature.diagonal
        rows = np.zeros((5, problem.n))
        factor = curvature.newton_step(g, free, rows[0])
        informed = curvature.stored > 0 or (central and curvature.is_measured)
        if curvature.stored:
            if (central and self.noise.at(self.value)) or self.noise.at(self.value) > 1e-6 * abs(self.value):
                if 'g' in NDIRS: rows[1] = -g * self._typical * self._typical
                if 'D' in NDIRS: rows[2] = -g / diagonal
                if 'E' in NDIRS: rows[3] = curvature.separable_step(g)
                if 'S' in NDIRS: rows[4] = self._last_step * free
            else:
                rows[1] = curvature.separable_step(g)
                if central or 'D' in XD: rows[2] = -g / diagonal
                if 'g' in XD: rows[3] = -g * self._typical * self._typical
        if problem.bounded:
            rows[((rows < 0) & (self.x <= problem.lower)) | ((rows > 0) & (self.x >= problem.upper))] = 0.0
            if PROJ and informed:
                cut = np.clip(rows[0], problem.lower - self.x, problem.upper - self.x)
                if PROJ == 2: rows[4] = cut
                elif cut @ g < 0: rows[0] = cut
        lead = rows[0].copy()
        unit = diagonal.max()
        metric = diagonal / unit
        axes = rows[: self._orthonormalise(rows, metric)]
        if not len(axes):
            return None
        if not informed:
            boxed = np.isfinite(problem.upper - problem.lower).all()
            reach = self._last_step if self._last_step is not None else free * self._typical * (
                problem.initial_radius or (FIRST_STEP_IN_A_BOX if boxed else FIRST_STEP))
            radius = _norm(reach, metric)
            return Subspace(axes, radius, None) if 0 < radius < math.inf else None
        # The diagonal, with one BFGS update that makes the first step the leading direction.
        radius = _norm(lead, metric)
        if not 0 < radius < math.inf:
            return None
        y = -(axes @ g)
        hessian = np.eye(len(axes)) * (factor * unit)
        if y[0] > 0:
            hessian[0, 0] = 0.0
            hessian += np.outer(y, y / y[0]) / radius
        return Subspace(axes, radius, hessian)


def _norm(v, metric):
    from scipy.linalg.blas import dnrm2
    return float(dnrm2(v * np.sqrt(metric)))


def typical_sizes(problem: Problem, x: Array) -> Array:
    """Sizes within a factor `ALIKE` of the median count as equal to it: such differences are mostly chance."""
    if problem.scaled:
        return np.ones(x.size)
    sizes = np.abs(x)
    named = sizes > 1e-150
    middle = float(np.median(sizes[named])) if named.any() else 1.0
    sizes = np.where(named, np.clip(middle, sizes / ALIKE, sizes * ALIKE), middle if middle > 1 else 1.0)
    return np.maximum(np.minimum(sizes, 1e3 * (problem.upper - problem.lower)), 1e-150)


def solve(problem: Problem) -> Steps[Outcome]:
    noise = NoiseLevel(problem.noise)
    x, value = problem.x0, (yield problem.x0)
    for _ in range(4):
        if value < math.inf:
            outcome = yield from Iteration(problem, noise, x, value).steps()
            if outcome is not None:
                return outcome
        x, lower = yield from find_foothold(problem, x, value, np.copysign(typical_sizes(problem, x), x))
        if not lower < value:
            break
        value = lower
    return FLAT

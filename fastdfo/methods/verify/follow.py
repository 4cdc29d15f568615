"""Following kinks of any kind: a bundle method in a BFGS metric."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fastdfo.methods.verify.cuts import Bundle
from fastdfo.methods.verify.incumbent import FEW_VARIABLES, Incumbent
from fastdfo.methods.verify.metric import Metric
from fastdfo.methods.verify.search import search_arc, search_line
from fastdfo.methods.verify.tangents import Tangents
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array

FIRST_RADIUS, NEAR = 1e-3, 1e-3  # in sizes
TIMID, EMBOLDENING = 0.3, 20.0  # of the gain over n iterations; and the stretch over as many
FAILURE_SHRINK = 0.3
TOL_SHARE, PROOF_SLACK = 0.1, 100.0
MOST_EVENING = 100.0
PATIENCE = 20  # iterations that gain nothing, beside 2 for each cut


class Follower:
    """Descends from a incumbent that is on a kink."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._bundle = incumbent, Bundle(incumbent)
        self._tangents = Tangents(incumbent, self._bundle)

    def steps(self, misses: Sequence[Array]) -> Steps[bool]:
        """Returns whether the end is shown to be a minimum. `misses` are recent moves, for their shape."""
        incumbent, cuts = self._incumbent, self._bundle.cuts
        if not (yield from self._tangents.add(*(yield from incumbent.step_aside()))):
            return False
        shape, radius = self._shape(misses)
        while self._tangents.steepness.any():
            before, metric = incumbent.value, self._metric(shape, radius)
            yield from self._descend(metric)
            has_gained, shape, radius = (
                incumbent.value < before - 10 * self._accuracy(),
                self._even_sizes(),
                FIRST_RADIUS,
            )
            if metric.is_full and has_gained:
                radius = float(np.linalg.norm((cuts[0].x - incumbent.x) / shape)) or radius
            elif (yield from self._slopes_cancel()):
                return True
            elif not (has_gained and cuts):
                break
        return False

    def _descend(self, metric: Metric) -> Steps[None]:
        """Iterate until the model promises nothing more, or has long been wrong."""
        incumbent, cuts, n = self._incumbent, self._bundle.cuts, self._incumbent.x.size
        mark, idle, past = incumbent.value, 0, deque([incumbent.value], n)
        while idle < PATIENCE + 2 * len(cuts) and not metric.is_full:
            proposal = self._bundle.propose(metric)
            if not self._accuracy() < proposal.promise < math.inf:
                return
            trial = yield from search_line(incumbent, proposal)
            if (yield from self._tangents.add(trial.x, trial.value, proposal.promise * min(trial.length, 1))):
                yield from search_arc(incumbent, metric, proposal, trial, cuts[-1].gradient)
                metric.learn(trial.x - cuts[-2].x, cuts[-1].gradient - cuts[-2].gradient)
            else:
                metric.stretch(FAILURE_SHRINK)
            past.append(incumbent.value)
            # Many kinks squeeze the metric faster than its updates stretch it.
            if n > FEW_VARIABLES and proposal.promise < TIMID * (past[0] - incumbent.value):
                metric.stretch(EMBOLDENING ** (1 / n))
            mark, idle = (
                (incumbent.value, 0) if incumbent.value < mark - self._accuracy() else (mark, idle + 1)
            )
            yield ITERATION

    def _slopes_cancel(self) -> Steps[bool]:
        """A metric can shrink for no reason. At a minimum the cuts nearby promise nothing in a wide one."""
        incumbent, bundle, sizes = self._incumbent, self._bundle, self._incumbent.sizes()
        x, value = yield from incumbent.step_aside()
        if not bundle.keep_within(NEAR * sizes) and not (yield from self._tangents.add(x, value)):
            return False
        slope = min(bundle.gentlest_slope(), 1000 * (incumbent.gain + abs(incumbent.value)) or math.inf)
        if slope == math.inf:  # f is flat all round
            return True
        return (
            bundle.propose(Metric(self._even_sizes() / math.sqrt(slope))).promise
            < PROOF_SLACK * self._accuracy()
        )

    def _even_sizes(self) -> Array:
        """A variable that has hardly moved has a small size, which would hide a way down along it."""
        sizes, slope = self._incumbent.sizes(), self._bundle.gentlest_slope()
        if not self._bundle.cuts:
            return sizes
        usual = np.median([np.abs(cut.gradient) for cut in self._bundle.cuts], axis=0)
        return np.clip(np.nan_to_num(slope / usual), sizes, MOST_EVENING * sizes)

    def _accuracy(self) -> float:
        """A gain in f that is not worth an iteration."""
        incumbent, tangents = self._incumbent, self._tangents
        span = min(float((tangents.steepness * incumbent.sizes()).max()), incumbent.gain or math.inf)
        return max(
            TOL_SHARE * incumbent.problem.tol * span, 30 * incumbent.noise + 1000 * tangents.rounding()
        )

    def _shape(self, misses: Sequence[Array]) -> tuple[Array, float]:
        """The proportions of the smooth method's last steps, and their length in sizes."""
        sizes = self._incumbent.sizes()
        if len(misses) <= sizes.size:
            return sizes, FIRST_RADIUS
        moves = np.array(misses) / sizes
        lengths = np.linalg.norm(moves, axis=1) + 1e-300
        spread = np.sqrt(((moves / lengths[:, None]) ** 2).mean(axis=0))
        return sizes * np.maximum(spread, 1e-3), max(float(np.median(lengths)), FIRST_RADIUS)

    def _metric(self, shape: Array, radius: float) -> Metric:
        """One in which the recent slopes would give a step of that length."""
        changes = shape * self._tangents.steepness
        length = np.linalg.norm(shape / self._incumbent.sizes() * (changes / changes.max()))
        return Metric(shape * np.sqrt(radius / length) / np.sqrt(changes.max()))

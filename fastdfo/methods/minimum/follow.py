"""Following kinks: a bundle method in a BFGS metric, on gradients from very short differences."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fastdfo.methods.minimum.cuts import Bundle, Cut, Proposal
from fastdfo.methods.minimum.metric import MOST_FOR_A_MATRIX, Metric
from fastdfo.methods.minimum.site import FEW_VARIABLES, Site
from fastdfo.methods.sensing.noise import ROUNDING, inwards
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array, Points

GROWTH, MOST_GROWTHS, MOST_BACKTRACKS = 3.0, 30, 25
STEEP = 0.8  # a step is lengthened while it gains this share of its promise
MOST_RISE = 10.0  # in promises: the cut from a higher point would say little about x
FIRST_SPACING, WIDEST_SPACING = 1e-8, 1e-7  # in sizes
FADING, MOST_CONTRAST = 0.7, 100.0
FIRST_RADIUS, NEAR = 1e-3, 1e-3  # in sizes
TIMID, EMBOLDENING = 0.3, 20.0  # of the gain over n iterations; and the stretch over as many
TOL_SHARE = 0.1
PATIENCE = 20  # iterations that gain nothing, beside 3 for each cut


class Follower:
    """Descends from a site that is on a kink."""

    def __init__(self, site: Site) -> None:
        self._site, self._all = site, np.arange(site.x.size)
        self._bundle = Bundle(site, site.x.size <= MOST_FOR_A_MATRIX)
        self._steepness = np.zeros(site.x.size)  # the size of each variable's recent slopes
        self._sizes = site.sizes()

    def steps(self, misses: Sequence[Array] = ()) -> Steps[bool]:
        """Returns whether the end is shown to be a minimum. `misses` are recent moves, for their shape."""
        site, bundle = self._site, self._bundle
        if not (yield from self._cut_at(*(yield from site.step_aside()), 0.0)):
            return False
        metric = self._metric(*self._shape(misses))
        while True:
            before = site.value
            yield from self._descend(metric)
            if metric.is_full:
                metric = self._metric(self._sizes, self._last_radius())
                if site.value < before - self._accuracy():
                    continue
            # The metric may have shrunk for no good reason. At a minimum the nearby slopes cancel in any.
            self._sizes = site.sizes()
            bundle.forget_beyond(NEAR * self._sizes)
            x, value = yield from site.step_aside()
            if not bundle.cuts and not (yield from self._cut_at(x, value, 0.0)):
                return False
            slope = min(bundle.gentlest_slope(), 1000 * (site.gain + abs(site.value)) or math.inf)
            if slope == math.inf:  # f is flat all round
                return True
            metric = Metric(self._sizes / math.sqrt(slope))
            if bundle.propose(metric).promise < 100 * self._accuracy():
                return True
            if not site.value < before - 10 * self._accuracy():
                return False
            metric = self._metric(self._sizes, FIRST_RADIUS)

    def _descend(self, metric: Metric) -> Steps[None]:
        """Iterate until the model promises nothing more, or has long been wrong."""
        site, cuts = self._site, self._bundle.cuts
        mark, idle, past = site.value, 0, deque([site.value], site.x.size)
        while idle < PATIENCE + 3 * (cuts.maxlen or 0) and not metric.is_full:
            proposal = self._bundle.propose(metric)
            if not self._accuracy() < proposal.promise < math.inf:
                return
            x, value, length = yield from _search(site, proposal)
            if (yield from self._cut_at(x, value, proposal.promise * min(length, 1.0))):
                if len(cuts) > 1:
                    metric.learn(x - cuts[-2].x, cuts[-1].gradient - cuts[-2].gradient)
            else:
                metric.stretch(0.3)
            past.append(site.value)
            if site.x.size > FEW_VARIABLES and proposal.promise < TIMID * (past[0] - site.value):
                metric.stretch(EMBOLDENING ** (1 / site.x.size))
            mark, idle = (site.value, 0) if site.value < mark - self._accuracy() else (mark, idle + 1)
            yield ITERATION

    def _cut_at(self, x: Array, value: float, promise: float) -> Steps[bool]:
        """Add the cut at x, unless f fails there."""
        site, steepness = self._site, self._steepness
        if value == math.inf:
            return False
        # A probe must change f by far more than its blur, and by far less than the step did, or it may well
        # cross a kink.
        blur = self._blur()
        change = max(math.sqrt(blur) * math.sqrt(promise), 100 * blur)
        widest = (WIDEST_SPACING if steepness.any() else FIRST_SPACING) * self._sizes
        if site.noise:
            widest = self._sizes * min(math.sqrt(site.noise / (abs(site.value) + site.gain)), 0.01)
        spacings = np.maximum(np.fmin(change / steepness, widest), 16 * ROUNDING * np.abs(x))
        moves = inwards(x, spacings, site.problem.lower, site.problem.upper)
        moves, values = yield from site.probe(x, self._all, moves)
        if (failed := (values == math.inf).nonzero()[0]).size:
            moves[failed], values[failed] = yield from site.probe(x, failed, -moves[failed])
        gradient = np.where(moves == 0, 0.0, (values - value) / moves)
        if not np.isfinite(gradient).all():
            return False
        self._bundle.cuts.append(Cut(x, value, gradient, float(np.abs(gradient * self._sizes).max())))
        # The far side of a steep penalty says nothing of the slopes that matter.
        steepest = MOST_CONTRAST * self._bundle.gentlest_slope() / self._sizes
        self._steepness = np.minimum(np.maximum(FADING * steepness, np.abs(gradient)), steepest)
        return True

    def _blur(self) -> float:
        """Terms that cancel in f are rounded too."""
        return self._site.blur() + ROUNDING * float(self._steepness @ np.abs(self._site.x))

    def _accuracy(self) -> float:
        """A gain in f that is not worth an iteration."""
        site = self._site
        span = min(float((self._steepness * self._sizes).max()), site.gain or math.inf)
        return max(TOL_SHARE * site.problem.tol * span, 30 * site.noise + 1000 * (self._blur() - site.noise))

    def _shape(self, misses: Sequence[Array]) -> tuple[Array, float]:
        """The proportions of the smooth method's last steps, and their length in sizes."""
        if len(misses) <= self._sizes.size:
            return self._sizes, FIRST_RADIUS
        moves = np.array(misses) / self._sizes
        lengths = np.linalg.norm(moves, axis=1) + 1e-300
        spread = np.sqrt(((moves / lengths[:, None]) ** 2).mean(axis=0))
        return self._sizes * np.maximum(spread, 1e-3), max(float(np.median(lengths)), FIRST_RADIUS)

    def _last_radius(self) -> float:
        cuts = self._bundle.cuts
        return float(np.linalg.norm((cuts[0].x - self._site.x) / self._sizes)) or FIRST_RADIUS

    def _metric(self, shape: Array, radius: float) -> Metric:
        """One in which the recent slopes would give a step of that length."""
        length = np.linalg.norm(shape / self._sizes * shape * self._steepness / self._steepness.max())
        return Metric(shape * np.sqrt(radius / length) / np.sqrt(self._steepness.max()))


def _search(site: Site, proposal: Proposal) -> Steps[tuple[Array, float, float]]:
    """Find a point for the next cut, just beyond the lowest on the line. Returns it, its value and its place.

    It need not be lower than x: a step that fails has crossed a kink, and the cut there tells of it.
    """
    x, (step, promise), values = site.x, proposal, dict[int, float]()

    def value_at(power: int, way: int) -> Steps[float]:
        if power not in values:
            # Spare workers try the places that may be wanted next.
            ladder = [power + way * k for k in range(8)] if way else [0, 1, -1, 2, -2, -3, 3, -4]
            powers = ladder[: site.problem.batch_size]
            points = site.clip(x + np.outer(GROWTH ** np.array(powers), step))
            found = (yield Points(points)).tolist()
            values.update(zip(powers, found, strict=True))
            site.offer(points[np.argmin(found)], min(found))
        return values[power]

    power, last_place, last_value = 0, 0.0, site.value
    value = yield from value_at(0, 0)
    while value < last_value - STEEP * promise * (GROWTH**power - last_place) and power < MOST_GROWTHS:
        power, last_place, last_value = power + 1, GROWTH**power, value
        value = yield from value_at(power, 1)
    while not value < last_value + MOST_RISE * promise and -MOST_BACKTRACKS < power <= 0:
        power -= 1
        value = yield from value_at(power, -1)
    if value == math.inf and power > 0:
        power, value = power - 1, last_value
    return site.clip(x + GROWTH**power * step), value, GROWTH**power

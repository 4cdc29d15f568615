"""A first look at whether a fit is sparse: how many residuals does one variable change?"""

from typing import NamedTuple

import numpy as np

from fastdfo.methods.estimate.capacity import MOST_DENSE_NUMBERS, MOST_DENSE_VARIABLES
from fastdfo.methods.estimate.noise import inwards
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.sparse.groups import MOST_NONZEROS
from fastdfo.protocol import Evaluation, Problem, Steps
from fastdfo.protocol.batches import Array

FEWEST_VARIABLES = 20
_PLACES = (0.37, 0.61, 0.23, 0.83)  # along x; shared parameters tend to come first or last
_STEP = 1e-2  # of the variable's size: long enough for a dense fit to use, and to show through rounding
_MOST_ROWS = 0.3
_WIDE = 20  # variables in a row
_FEWEST_WITH_NOISE = 100  # variables


class Look(NamedTuple):
    is_sparse: bool
    is_noisy: bool
    seen: Seen


def dense_method_takes(m: int, n: int) -> bool:
    return n <= MOST_DENSE_VARIABLES and m * n <= MOST_DENSE_NUMBERS


def look(problem: Problem, x: Array, residuals: Array, sizes: Array) -> Steps[Look]:
    m, n, steps = residuals.size, problem.n, inwards(x, _STEP * sizes, problem.lower, problem.upper)
    seen, noise, repeated = Seen(), np.zeros(m), n < _FEWEST_WITH_NOISE
    verdicts, wanted = 0, 1 + (n >= 150) + (n >= 500)  # any one variable may be a shared parameter
    for place in _PLACES:
        probe = np.clip(x + steps * (np.arange(n) == int(place * n)), problem.lower, problem.upper)
        if not isinstance(value := (yield probe), Evaluation):
            continue
        seen.append((probe, value))
        changes = np.abs(value.outputs - residuals)
        few_stand_out = changes.max() > 10 * np.quantile(changes, 0.8)
        if not repeated and np.mean(changes > 0) > _MOST_ROWS and (few_stand_out or n >= 200):
            again, repeated = (yield probe), True  # the other changes may be noise
            noise = np.abs(again.outputs - value.outputs) if isinstance(again, Evaluation) else noise
        if changed := int(np.sum(changes > 5 * np.maximum(noise, np.quantile(noise, 0.7)))):
            verdicts += 1
            if _pays(n, m, changed) or verdicts == wanted:
                return Look(_pays(n, m, changed), bool(noise.any()), seen)
    return Look(not verdicts and not dense_method_takes(m, n), bool(noise.any()), seen)


def _pays(n: int, m: int, changed: int) -> bool:
    width = changed * n / m  # of the mean row
    if not dense_method_takes(m, n):
        return changed <= _MOST_ROWS * m and changed * n <= MOST_NONZEROS / 2
    return width <= min(n / 5, max(_WIDE, n / 25))

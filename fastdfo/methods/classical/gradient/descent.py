"""The loop that every gradient method runs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dnrm2

from fastdfo.methods.classical.textbook import line
from fastdfo.methods.classical.textbook.differences import Derivatives, sizes
from fastdfo.methods.classical.textbook.inspection import Finding, inspect
from fastdfo.methods.classical.textbook.rounding import ROUNDING
from fastdfo.methods.classical.textbook.start import finite_start, first_steps
from fastdfo.protocol import Iterate, Outcome, Problem, Steps, checks
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

LINE_SEARCHES = {"parabolic": line.LOOSE, "exact": line.EXACT}
_SHORTEST_FORWARD_STEP = 1e-7  # relative: below this the bias of forward differences decides the direction
_SHORTEST_STEP = 1e-12
_LOST_FALL = 1e-22  # of the whole fall: what a relative change of 1e-11 in x gains near a minimum
# Where no step succeeds, x is a minimum if the Newton step is this short or promises this little, relatively.
_LIMIT_DISTANCE = 1e-7
_LIMIT_FALL = 1e-10

_AT_PRECISION = Outcome(
    Status.CONVERGED,
    "Converged as far as rounding allows, with the gradient still above tol; rescale to go on.",
)
_NO_DESCENT = Outcome(
    Status.STALLED,
    "No step lowers fun, though the gradient is above tol; check any jac, "
    "or use method='auto' if fun is noisy, or has a kink, a pole or failures near x.",
)


class Position(NamedTuple):
    x: Array
    value: float
    gradient: Array


Move = tuple[Array, float] | None  # the next point and its value, unless none was found


class Stepper:
    """What sets a gradient method apart: how it gets from one point to the next."""

    uses_hessian = False
    failure: Outcome | None = None  # set by a step that finds that the run cannot go on

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.derivatives = Derivatives(problem)

    def step(self, here: Position) -> Steps[Move]:
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the earlier steps."""


class LineStepper(Stepper):
    """A method that searches along a direction of its choice."""

    def __init__(self, problem: Problem, line_search: str, *, forgiving: bool = False) -> None:
        """A `forgiving` method keeps good directions after a rough search."""
        super().__init__(problem)
        self._accuracy = LINE_SEARCHES[checks.choice("line_search", line_search, LINE_SEARCHES)]
        # Differences make each iteration cost n values, which is worth a closer search.
        if forgiving and problem.jac is not None and self._accuracy is line.LOOSE:
            self._accuracy = line.HASTY
        self._last_fall = 0.0

    def search(self, here: Position, direction: Array, trial: float | None = None) -> Steps[Move]:
        """Search from the multiple `trial`, or else from one that would repeat the last fall."""
        x, value, gradient = here
        length = dnrm2(direction)
        if not 0 < length < math.inf:
            return None
        unit = direction / length
        slope = float(gradient @ unit)
        if not -math.inf < slope < 0:
            return None
        if trial is not None:
            distance = trial * length
        elif self._last_fall > 0:
            distance = 2 * self._last_fall / -slope
        else:
            distance = 1 / float(np.abs(unit / first_steps(self.problem, x)).max())
        distance = min(distance, 10 * dnrm2(sizes(x)))
        multiple, lower = yield from line.descend_along(
            x, value, unit * distance, slope * distance, self._accuracy
        )
        self._last_fall = value - lower
        return (line.point_along(x, unit * distance, multiple), lower) if lower < value else None


def descend(stepper: Stepper) -> Steps[Outcome]:
    """Step until the gradient is below tol, or no step helps, and an inspection finds nothing better."""
    problem, derivatives = stepper.problem, stepper.derivatives
    x, value = yield from finite_start(problem)
    if value == math.inf:
        return Outcome(Status.ALL_FAILED)
    first_value, threshold = value, problem.tol
    if stepper.uses_hessian:
        derivatives.sharpen()  # the central probes serve the Hessian too
    while True:
        gradient = yield from derivatives.gradient(x, value)
        norm = dnrm2(gradient)
        is_flat = norm < threshold or norm == 0
        if not is_flat:
            move = yield from stepper.step(Position(x, value, gradient))
            if move is not None:
                progressed = _is_progress(derivatives, x, value, *move)
                x, value = move
                yield Iterate(x, value)
                if progressed:
                    continue
            if derivatives.sharpen():
                continue
            if stepper.failure is not None:
                return stepper.failure

        finding = yield from inspect(problem, derivatives, x, value, whole=stepper.uses_hessian)
        if outcome := _verdict(stepper, finding, first_value - value, is_flat):
            return outcome
        if is_flat:
            threshold = norm / 10 or threshold  # it was too coarse for this f
        x, value = finding.x, finding.value
        stepper.restart()
        yield Iterate(x, value)


def _is_progress(derivatives: Derivatives, x: Array, value: float, new_x: Array, new_value: float) -> bool:
    """Whether a step was more than the errors of f and of its gradient could account for."""
    shortest = _SHORTEST_FORWARD_STEP if derivatives.is_forward else _SHORTEST_STEP
    distance = np.abs((new_x - x) / derivatives.sizes(x)).max()
    return value - new_value > ROUNDING * abs(value) and bool(distance >= shortest)


def _verdict(stepper: Stepper, finding: Finding, whole_fall: float, is_flat: bool) -> Outcome | None:
    """How the run ends after an inspection, or None if it goes on."""
    tol, derivatives = stepper.problem.tol, stepper.derivatives
    error = 4 * derivatives.error(finding.value)
    negligible = error + tol**2 * min(whole_fall, 1.0)
    if finding.distance <= _LIMIT_DISTANCE:
        negligible += _LOST_FALL * whole_fall
    if not finding.confirms(negligible, math.sqrt(tol)):
        return None
    if finding.spike > whole_fall / 100 > 0:
        return None if derivatives.shorten(finding.x) else _NO_DESCENT
    if is_flat:
        return Outcome(Status.CONVERGED)
    if finding.promise <= _LIMIT_FALL * abs(finding.value):
        return _AT_PRECISION
    is_near = finding.newton_distance <= _LIMIT_DISTANCE
    if is_near and finding.promise <= ROUNDING * whole_fall:
        return _AT_PRECISION
    if finding.promise <= 10 * error:
        return Outcome(Status.NOISE_LIMIT)
    if derivatives.shorten(finding.x):
        return None
    return _AT_PRECISION if is_near else _NO_DESCENT if finding.fall <= negligible else None

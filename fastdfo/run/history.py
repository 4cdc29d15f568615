"""The record of a run's evaluations."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastdfo.protocol import Request
from fastdfo.protocol.batches import Array, Points, Probes, as_batch
from fastdfo.protocol.evaluation import Evaluation, Failure, stack_outputs
from fastdfo.run.plotting import plot_convergence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NUMBERS = 2**24  # 128 MB of coordinates


class History:
    """The evaluations of a run, in order. Get one from `Result.history` or `read_journal`.

    Attributes
    ----------
    fun : ndarray of shape (nfev,)
        Every value as it was returned, NaN and inf too.
    x : ndarray of shape (nfev, n) or None
        Every point, or None once ``nfev * n`` passes 2**24 (128 MB).
    outputs : ndarray of shape (nfev, m) or None
        The residuals of a fit, or the values of the nonlinear constraints, with NaN for a failed evaluation.
        None if there are none, or once ``nfev * m`` passes 2**24.
    violation : ndarray of shape (nfev,) or None
        How far each point is from feasible: 0 within the tolerance, and NaN for a failed evaluation. None
        without constraints.
    failures : dict
        Why each failed evaluation failed, by its index.
    """

    def __init__(
        self,
        n: int,
        values: Array,
        requests: list[Request] | None,
        outputs: Array | None = None,
        violation: Array | None = None,
        reasons: dict[int, str] | None = None,
    ) -> None:
        self.fun, self.outputs, self.violation = values, outputs, violation
        self._reasons = reasons or {}
        self._n = n
        self._requests = requests  # the last one may reach past the values

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"

    def __getstate__(self) -> dict[str, Any]:
        """Arrays and built-in types alone, so that a pickle names no private class."""
        requests = None if self._requests is None else list(map(_as_arrays, self._requests))
        kept = ("fun", "outputs", "violation", "_n", "_reasons")
        return {name: getattr(self, name) for name in kept} | {"_requests": requests}

    def __setstate__(self, state: dict[str, Any]) -> None:
        requests = state["_requests"] and [_from_arrays(stored) for stored in state["_requests"]]
        added_since_release: dict[str, Any] = {"outputs": None, "violation": None, "_reasons": {}}
        vars(self).update(added_since_release | state | {"_requests": requests})

    @cached_property
    def x(self) -> Array | None:
        """Every point, or None if there are too many."""
        if self._requests is None or len(self) * self._n > MOST_NUMBERS:
            return None
        rows = [as_batch(request).dense() for request in _first_points(self._requests, len(self))]
        return np.concatenate([np.empty((0, self._n)), *rows])

    @cached_property
    def failures(self) -> dict[int, str]:
        """Why each failed evaluation failed, by its index."""
        failed = np.flatnonzero(~(self.fun < math.inf)).tolist()
        return {k: self._reasons.get(k) or f"the value is {self.fun[k]}" for k in failed}

    def point(self, k: int) -> Array:
        """The point of evaluation `k`, which may be at hand even when `x` is None.

        Parameters
        ----------
        k : int
            An index into `fun`.

        Returns
        -------
        ndarray of shape (n,)
            A fresh array.

        Raises
        ------
        LookupError
            If there is no such evaluation, or the run had too many points to keep in memory.
        """
        if not -len(self) <= k < len(self):
            raise IndexError(f"There is no evaluation {k} in a history of {len(self)}.")
        if self._requests is None:
            raise LookupError("This run had too many points to keep in memory. A journal records them all.")
        k %= len(self)
        block = bisect_right(self._firsts, k) - 1
        return as_batch(self._requests[block]).point(k - self._firsts[block])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw every value, the best so far, and the failed and infeasible points. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        return plot_convergence(self.fun, self.violation, ax)

    @cached_property
    def _firsts(self) -> list[int]:
        return np.cumsum([0, *map(_size, self._requests or ())])[:-1].tolist()


class Recorder:
    """Collects a history. Probes stay lazy, and all points are dropped once they fill too much memory."""

    def __init__(self, n: int, rank: Callable[[float], tuple[float, float]] | None = None) -> None:
        """`rank` is the rule of a run with constraints, whose tolerance may widen as it goes."""
        self._rank = rank
        self.values = array("d")
        self.reasons: dict[int, str] = {}  # for failures, by index
        self._violations = array("d")  # as each was judged when it came
        self.feasible = 0  # the number that were
        self._n = n
        self._requests: list[Request] | None = []
        self._room = MOST_NUMBERS
        self._with_outputs: list[float] | None = []

    def quickest_expect(self, budget: int) -> Callable[[Request], None]:
        """`expect`, without its count if so many evaluations cannot fill the room."""
        if self._requests is not None and self._n * budget <= MOST_NUMBERS:
            return self._requests.append
        return self.expect

    def expect(self, request: Request) -> None:
        """Note the points that the next values belong to."""
        if self._requests is None:
            return
        self._requests.append(request)
        if isinstance(request, np.ndarray):
            self._room -= self._n
        elif isinstance(request, Probes):
            self._room -= min(self._n + 2 * len(request), self._n * len(request))
        else:
            self._room -= request.rows.size
        if self._room < 0 and len(self.values) * self._n > MOST_NUMBERS:
            self._requests = None

    def keep_outputs(self, value: float) -> None:
        """Note the latest value's outputs. They are all dropped once they fill too much memory."""
        if self._rank is not None:
            self._violations.append(self._rank(value)[0])
            self.feasible += self._violations[-1] == 0
        if self._with_outputs is not None:
            self._with_outputs.append(value)
            if isinstance(value, Evaluation) and len(self._with_outputs) * value.outputs.size > MOST_NUMBERS:
                self._with_outputs = None

    def forget_unanswered(self) -> None:
        """Stop expecting the points that have no value yet."""
        if self._requests is not None:
            self._requests[:] = _first_points(self._requests, len(self.values))

    def history(self) -> History:
        requests = None if self._requests is None else self._requests.copy()
        values = np.array(self.values)
        outputs = stack_outputs(self._with_outputs) if self._with_outputs else None
        violation = None
        if (rank := self._rank) is not None:
            kept = self._with_outputs
            violation = _violation(values, (rank(value)[0] for value in kept) if kept else self._violations)
        return History(self._n, values, requests, outputs, violation, self.reasons.copy())


def history_of(n: int, requests: list[Request], values: Sequence[float], *, constrained: bool) -> History:
    """The history of values that carry their outputs, violations and reasons for failing."""
    plain = np.array(values, dtype=float)
    size = next((value.outputs.size for value in values if isinstance(value, Evaluation)), None)
    outputs = stack_outputs(values) if size is not None and len(values) * size <= MOST_NUMBERS else None
    violation = _violation(plain, (getattr(v, "violation", 0.0) for v in values)) if constrained else None
    reasons = {k: value.reason for k, value in enumerate(values) if type(value) is Failure}
    return History(n, plain, requests, outputs, violation, reasons)


def _violation(values: Array, noted: Iterable[float]) -> Array:
    """Under linear constraints alone none is noted, since every point meets them."""
    violation, given = np.zeros(values.size), np.fromiter(noted, float)
    violation[: given.size] = given
    return np.where(values < math.inf, violation, math.nan)


def _as_arrays(request: Request) -> Array | tuple[Any, ...]:
    if isinstance(request, Probes):
        return request.base, request.indices, request.coordinates
    return (request.rows,) if isinstance(request, Points) else request


def _from_arrays(stored: Any) -> Request:
    if not isinstance(stored, tuple):
        return stored
    return Points(*stored) if len(stored) == 1 else Probes(*stored)


def _size(request: Request) -> int:
    return 1 if isinstance(request, np.ndarray) else len(request)


def _first_points(requests: list[Request], count: int) -> list[Request]:
    """The requests, cut off after `count` points."""
    kept = []
    for request in requests:
        if count <= 0:
            break
        size = _size(request)
        kept.append(request if size <= count else as_batch(request).take(slice(count)))
        count -= size
    return kept

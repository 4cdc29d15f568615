"""The run: it advances a method, and keeps the budget, the best point and the history."""

import contextvars
import copy
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg.blas import dasum, idamax
from scipy.optimize import OptimizeResult

from fastdfo.protocol import Iterate, Outcome, Request, Tally
from fastdfo.protocol.batches import Array, Batch, Evaluated, Points, as_batch
from fastdfo.protocol.evaluation import Failure
from fastdfo.protocol.status import MESSAGES, SUCCESSES, Status
from fastdfo.run.callbacks import Callback
from fastdfo.run.declared.layout import Layout
from fastdfo.run.history import Recorder
from fastdfo.run.known import Known
from fastdfo.run.problem import start_method
from fastdfo.run.result import Result
from fastdfo.run.settings import Settings
from fastdfo.run.variables import Variables

# f falls without limit if it still improves this many times farther out than any size that the user named.
RUNAWAY = 1e30
# Known points cost no budget, so a method that asks for nothing else needs a limit of its own.
MOST_REPEATS_OF_KNOWN = 10_000

ENDS_ON_A_VALUE = (Status.TARGET_REACHED, Status.UNBOUNDED)  # which is then the result, lucky or not
ENDS_WITHOUT_A_VALUE = (Status.UNFINISHED, Status.UNBOUNDED, Status.CALLBACK, Status.MAXTIME)

INF = math.inf
GOING = Outcome(Status.UNFINISHED)
OVERFLOWED = "The method's steps overflowed; rescale fun or x, or give bounds."


class Run:
    """A run, which never calls the user's function itself.

    Call `start`. Then, while `request` is not None, evaluate it and pass the values to `accept`, one at a
    time and in order. `accept` and `_advance` are the cost of every evaluation: keep them lean.
    """

    # Without slots, Python looks attributes up more slowly once there are over 30.
    __slots__ = (
        "_answers", "_batch_size", "_best", "_callback", "_expect", "_f_target", "_far_out", "_from_known",
        "_has_outputs", "_horizon", "_known", "_latest", "_maxfev", "_maxiter", "_objective", "_quietly",
        "_repeats", "_report", "_send", "_settled", "_tally", "_to_user", "_values", "_variables",
        "answered", "best_value", "outcome", "raised_at", "recorder", "request", "settings",
    )  # fmt: skip

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.request: Request | None = None  # in the user's variables, without its known points
        self.answered = 0  # values accepted for a batch
        self._tally = Tally()
        self.best_value = INF
        self.outcome = GOING
        self.raised_at: Array | None = None  # the point whose error ends the run
        self._best: tuple[Request, int] = settings.x0, 0
        constrained = settings.objective.kind.startswith("constrained")
        self.recorder = Recorder(settings.x0.size, settings.objective.rank if constrained else None)
        self._objective, self._has_outputs = settings.objective, settings.objective.has_outputs
        self._answers: list[float] = []  # of the present batch, in a run that has outputs
        self._latest = INF  # likewise its latest value
        self._values, self._expect = self.recorder.values, self.recorder.quickest_expect(settings.maxfev)
        self._report: dict[str, Any] = {}
        self._settled: dict[str, Any] = {}  # fields of the result that a journal gave
        self._maxfev, self._maxiter, self._f_target = settings.maxfev, settings.maxiter, settings.f_target
        self._callback = settings.callback
        self._batch_size = 0
        self._far_out = False  # some point asked for lay beyond the horizon

    @property
    def nfev(self) -> int:
        return len(self._values)

    @property
    def nit(self) -> int:
        return self._tally.iterations

    @property
    def only_failures(self) -> bool:
        """Whether each evaluation so far has raised, crashed or timed out."""
        return len(self.recorder.reasons) == len(self._values)

    @property
    def best_point(self) -> Array:
        request, k = self._best
        return request.copy() if isinstance(request, ndarray) else request.point(k)

    def start(self, recorded: Sequence[Evaluated] = ()) -> None:
        """Start the method, or start it afresh, from the best of the known and the `recorded` points."""
        settings = self.settings
        earlier = [*settings.known, *recorded]
        self._known = known = Known(earlier, self._objective) if earlier else None
        self._repeats = self._tally.iterations = 0
        self._report = {}
        if known is not None and known.best_value < INF:
            self._best, self.best_value = (known.best_point, 0), known.best_value
        start = self.best_point
        self._variables = Variables(start, settings.layout, settings.x_scale)
        self._horizon = min(RUNAWAY * _largest_named_size(start, settings), sys.float_info.max)
        self._send = start_method(settings, self._variables, known, self._report, self._tally).send
        # NumPy keeps its error state in the context, so the method's stays apart from the user's.
        self._quietly = contextvars.copy_context().run
        self._quietly(np.seterr, all="ignore")
        self._to_user = self._variables.quickest_to_user(self._quietly)
        if known is not None and known.unbounded:
            self.stop(Status.UNBOUNDED)
        elif known is not None and self._meets_target(self.best_value):
            self.stop(Status.TARGET_REACHED)
        else:
            self._advance(None)

    def accept(self, value: float) -> None:
        """Take the value of the next point of `request`."""
        request: Any = self.request
        self._values.append(value)
        if self._keep_outputs(value) if self._has_outputs else value < self.best_value:
            if value == -INF:
                return self.stop(Status.UNBOUNDED)
            self._best, self.best_value = (request, self.answered), value
            if value <= self._f_target and self._meets_target(value):
                return self.stop(Status.TARGET_REACHED)
            if self._far_out and np.abs(self.best_point).max() > self._horizon:
                return self.stop(Status.UNBOUNDED)
        if type(request) is ndarray:
            return self._advance(value if value < INF else INF)
        self.answered += 1
        if self.answered == self._batch_size:
            self._advance(self._batch_answer())
        elif len(self._values) >= self._maxfev:
            self.stop(Status.MAXFEV)

    def accept_failure(self, failure: Failure) -> None:
        self.recorder.reasons[self.nfev] = failure.reason
        self.accept(math.nan)

    def adopt(self, evaluations: Iterable[tuple[Batch, list[float]]], most: int | None = None) -> None:
        """Drop `request`, and count evaluations that the method is not sent, as far as the budget goes."""
        self.request = None
        self.recorder.forget_unanswered()
        for points, values in evaluations:
            room = (self._maxfev if most is None else most) - self.nfev
            if room <= 0:
                break
            self._expect(points.take(slice(room)))
            for k, value in enumerate(values[:room]):
                if type(value) is Failure:
                    self.recorder.reasons[self.nfev] = value.reason
                self._values.append(value)
                if self._has_outputs:
                    self.recorder.keep_outputs(value)
                if value > -INF and self._is_best(value):
                    self._best, self.best_value = (points, k), value

    def stop(self, status: Status, message: str = "") -> None:
        self.request, self.outcome = None, Outcome(status, message)

    def settle(self, status: Status, fields: dict[str, Any]) -> None:
        """End as a recorded run did, whose result had these fields."""
        self.stop(status)
        self._report, self._settled = {}, fields | {"status": Status(fields.get("status", status))}

    def abandon(self) -> None:
        """End the run where it is, which after Ctrl-C may be between any two lines of `accept`."""
        latest = self._latest if self._has_outputs or not self._values else self._values[-1]
        if self.request is not None and latest > -INF and self._is_best(latest):
            self._best, self.best_value = (self.request, self.answered), latest
        self.request = None

    def result(self) -> Result:
        """The result so far."""
        status, message = self.outcome
        found = self.best_value < INF
        if not found and status not in ENDS_WITHOUT_A_VALUE:
            status, message = Status.ALL_FAILED, ""
        message = message or MESSAGES[status]
        fields = {name: copy.deepcopy(field) for name, field in self._report.items()}
        x, value, estimate = self.best_point, self.best_value, fields.pop("estimate", None)
        if estimate is not None and status not in ENDS_ON_A_VALUE:
            x, value, fields["fun_error"] = estimate
        elif "noise" in fields:
            fields["fun_error"] = math.nan if fields["noise"] else 0.0
            if found and fields["noise"]:
                message += " fun is the luckiest draw of the noise; evaluate x again for a fair value."
        result = Result(
            message=message,
            success=status in SUCCESSES,
            status=status,
            fun=float(value) if found else math.nan,
            x=self._as_shown(x),
            nfev=self.nfev,
            nit=self.nit,
            method=self.settings.method.name,
            **fields,
            history=self.recorder.history(),
        )
        self._objective.conclude(result, value)
        if reasons := self.recorder.reasons:
            first = f"the first with: {next(iter(reasons.values()))}"
            result.message += f" {len(reasons)} of {self.nfev} evaluations failed (see .failures), {first}"
        if self._settled:
            result.update(copy.deepcopy(self._settled), history=result.pop("history"))
        layout = self.settings.layout
        result.__dict__["_about"] = layout.about(self.settings.x0, result.x)
        if not layout.is_flat:
            _present(result, layout)
        return result

    def _is_best(self, value: float) -> bool:
        return self._objective.rank(value) < self._objective.rank(self.best_value)

    def _meets_target(self, value: float) -> bool:
        return self._objective.rank(value) <= (0.0, self._f_target)

    def _keep_outputs(self, value: float) -> bool:
        """Returns whether the value is the best so far."""
        self._latest = value
        self.recorder.keep_outputs(value)
        if type(self.request) is not ndarray:
            self._answers[self.answered :] = [value if value < INF else INF]
        return self._is_best(value)

    def _advance(self, answer: float | Array | list[float] | None) -> None:
        """Send the method its answer, and run it until it asks for a new point or the run stops."""
        while True:
            try:
                asked: Any = self._quietly(self._send, answer)
            except StopIteration as end:
                return self.stop(*end.value)
            if self._tally.iterations >= self._maxiter and (self._values or self._repeats):
                return self.stop(Status.MAXITER)
            if type(asked) is Iterate:
                self._tally.iterations += 1
                if self._callback is not None and not self._call_back(self._callback, asked):
                    return self.stop(Status.CALLBACK)
                answer = None
                continue
            request: Request
            if isinstance(asked, ndarray):
                request = self._to_user(asked)
                near = dasum(request) <= self._horizon
            elif len(asked):
                request = self._quietly(self._variables.batch_to_user, asked)
                near = _largest_coordinate(request) <= self._horizon
                self._batch_size = len(request)
            else:
                answer = [] if self._has_outputs else np.empty(0)
                continue
            if self._known is not None:
                new = self._without_known(request, self._known)
                if new is None:
                    if self._repeats > len(self._known) + MOST_REPEATS_OF_KNOWN:
                        return self.stop(Status.STALLED)
                    answer = self._from_known[0] if isinstance(request, ndarray) else self._with_known([])
                    continue
                request = new
            if len(self._values) >= self._maxfev:
                return self.stop(Status.MAXFEV)
            if not near:
                self._far_out = True
                if not _largest_coordinate(as_batch(request)) < INF:
                    return self.stop(Status.STALLED, OVERFLOWED)
            self.request, self.answered = request, 0
            return self._expect(request)

    def _without_known(self, request: Request, known: Known) -> Request | None:
        """The points of `request` that are new, if any. The others' values wait in `_from_known`."""
        self._from_known = known.look_up(as_batch(request))
        new = np.flatnonzero(np.isnan(self._from_known))
        self._batch_size = new.size
        self._repeats = 0 if new.size else self._repeats + 1
        if not new.size:
            return None
        return request if isinstance(request, ndarray) else request.take(new)

    def _batch_answer(self) -> Array | list[float]:
        if self._has_outputs:
            answers, self._answers = self._answers, []
            return answers if self._known is None else self._with_known(answers)
        values = np.array(self._values[-self.answered :])
        values[np.isnan(values)] = INF
        return values if self._known is None else self._with_known(values.tolist())

    def _with_known(self, new: list[float]) -> Array | list[float]:
        """The answer to a batch: its known values, with the new ones in the gaps."""
        rest = iter(new)
        values = [next(rest) if math.isnan(value) else value for value in self._from_known]
        return values if self._has_outputs else np.array(values)

    def _call_back(self, callback: Callback, iterate: Iterate) -> bool:
        """Returns whether the run may go on."""
        x = self.best_point if iterate.x is None else self._to_user(iterate.x)
        fun = float(self.best_value if iterate.fun is None else iterate.fun)
        layout = self.settings.layout
        shown = self._as_shown(x) if layout.is_flat else layout.present(x)
        params = {"params": shown} if layout.is_named else {}
        try:
            callback(OptimizeResult(x=shown, fun=fun, nfev=self.nfev, nit=self.nit, **params))
        except StopIteration:
            return False
        return True

    def _as_shown(self, x: Array) -> Array | float:
        return x.item() if self.settings.method.scalar else x


def _present(result: Result, layout: Layout) -> None:
    if layout.is_named:
        result.update(params=layout.present(result.x), names=list(layout.names))
        result["history"] = result.pop("history")
    else:
        result["x"] = layout.present(result.x)


def _largest_coordinate(batch: Batch) -> float:
    """NaN if any coordinate is."""
    coordinates = batch.rows if isinstance(batch, Points) else np.concatenate([batch.base, batch.coordinates])
    sizes = np.abs(coordinates)
    return sizes.item(sizes.argmax())  # quicker than max


def _largest_named_size(start: Array, settings: Settings) -> float:
    scale = 1.0 if settings.x_scale is None else float(settings.x_scale.max())
    return max(
        1.0, abs(start.item(idamax(start))), settings.box.extent, scale * (settings.initial_radius or 1.0)
    )

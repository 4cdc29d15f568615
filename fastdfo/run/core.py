"""The run: it advances a method, and keeps the budget, the best point and the history."""

import contextvars
import copy
import math

import numpy as np
from scipy.linalg.blas import dasum
from scipy.optimize import OptimizeResult

from fastdfo.batches import Array, Batch, Points
from fastdfo.protocol import Iterate, Outcome, Problem, Request, Steps
from fastdfo.run.derivatives import bind_derivative
from fastdfo.run.history import Recorder
from fastdfo.run.result import Result
from fastdfo.run.settings import Settings
from fastdfo.run.variables import Variables
from fastdfo.status import MESSAGES, SUCCESSES, Status

# f falls without limit if it still improves this many times farther out than any size that the user named.
RUNAWAY = 1e30


class Run:
    """A run, which never calls the user's function itself.

    While `request` is not None, evaluate it and pass the values to `accept`, one at a time and in order.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.request: Request | None = None  # in the user's variables
        self.answered = 0  # values accepted for a batch
        self.nfev = 0
        self.nit = 0
        self.best_value = math.inf
        self.outcome = Outcome(Status.UNFINISHED)
        self._best: tuple[Request, int] = settings.x0, 0
        self._recorder = Recorder(settings.x0.size)
        self._report: dict[str, object] = {}
        self._horizon = RUNAWAY * _largest_named_size(settings)
        self._variables = Variables(settings.x0, settings.lower, settings.upper, settings.x_scale)
        self._method = self._start_method()
        # NumPy keeps its error state in the context, so the method's stays apart from the user's.
        self._context = contextvars.copy_context()
        self._context.run(np.seterr, all="ignore")
        self._context.run(self._advance, None)

    def accept(self, value: float) -> None:
        """Take the value of the next point of `request`."""
        request = self.request
        assert request is not None
        self._recorder.values.append(value)
        self.nfev += 1
        if value < self.best_value and self._improve(request, value):
            return
        if isinstance(request, np.ndarray):
            self._context.run(self._advance, value if value < math.inf else math.inf)
            return
        self.answered += 1
        if self.answered == len(request):
            values = np.array(self._recorder.values[-self.answered :])
            values[np.isnan(values)] = math.inf
            self._context.run(self._advance, values)
        elif self.nfev >= self.settings.maxfev:
            self._stop(Status.MAXFEV)

    @property
    def best_point(self) -> Array:
        request, k = self._best
        return request.copy() if isinstance(request, np.ndarray) else request.point(k)

    def result(self) -> Result:
        """The result so far."""
        status, message = self.outcome
        found = self.best_value < math.inf
        if not found and status not in (Status.UNFINISHED, Status.UNBOUNDED, Status.CALLBACK):
            status, message = Status.ALL_FAILED, ""
        return Result(
            message=message or MESSAGES[status],
            success=status in SUCCESSES,
            status=status,
            fun=self.best_value if found else math.nan,
            x=self.best_point,
            nfev=self.nfev,
            nit=self.nit,
            method=self.settings.method.name,
            **copy.deepcopy(self._report),
            history=self._recorder.history(),
        )

    def _start_method(self) -> Steps[Outcome]:
        settings, variables = self.settings, self._variables
        derivatives = {
            name: bind_derivative(name, function, settings.args, variables, self._report)
            for name, function in settings.derivatives.items()
        }
        problem = Problem(
            x0=variables.to_method(variables.start),
            lower=variables.to_method(settings.lower),
            upper=variables.to_method(settings.upper),
            tol=settings.tol,
            rng=copy.deepcopy(settings.seed),
            initial_radius=settings.initial_radius,
            scaled=settings.x_scale is not None,
            noise=settings.noise,
            backend=settings.backend,
            jac=derivatives.get("jac"),
            hess=derivatives.get("hess"),
            to_user=variables.to_user,
            report=self._report,
        )
        return settings.method.solve(problem, **settings.options) if problem.n else _evaluate_once(problem)

    def _improve(self, request: Request, value: float) -> bool:
        """Note a new best value. Returns whether it stops the run."""
        if value == -math.inf:
            self._stop(Status.UNBOUNDED)
            return True
        self.best_value, self._best = value, (request, self.answered)
        if value <= self.settings.f_target:
            self._stop(Status.TARGET_REACHED)
        elif self.answered == 0 and dasum(self.best_point) > self._horizon:
            self._stop(Status.UNBOUNDED)
        return self.request is None

    def _advance(self, answer: float | Array | None) -> None:
        """Send the method its answer, and run it until it asks for more or the run stops."""
        settings = self.settings
        while True:
            try:
                asked = self._method.send(answer)
            except StopIteration as end:
                self._stop(*end.value)
                return
            if self.nit >= settings.maxiter and self.nfev:
                self._stop(Status.MAXITER)
                return
            if isinstance(asked, Iterate):
                self.nit += 1
                if settings.callback is not None and not self._call_back(asked):
                    self._stop(Status.CALLBACK)
                    return
                answer = None
            elif not isinstance(asked, np.ndarray) and len(asked) == 0:
                answer = np.empty(0)
            else:
                self._issue(asked)
                return

    def _issue(self, asked: Request) -> None:
        request: Request
        if isinstance(asked, np.ndarray):
            request = self._variables.to_user(asked)
            finite = dasum(request) < math.inf or bool(np.isfinite(request).all())
        else:
            request = self._variables.batch_to_user(asked)
            finite = _is_finite(request)
        if self.nfev >= self.settings.maxfev:
            self._stop(Status.MAXFEV)
        elif not finite:
            self._stop(Status.STALLED, "The method's steps overflowed; rescale fun or x, or give bounds.")
        else:
            self.request, self.answered = request, 0
            self._recorder.expect(request)

    def _call_back(self, iterate: Iterate) -> bool:
        """Returns whether the run may go on."""
        assert self.settings.callback is not None
        x = self.best_point if iterate.x is None else self._variables.to_user(iterate.x)
        fun = self.best_value if iterate.fun is None else float(iterate.fun)
        try:
            self.settings.callback(OptimizeResult(x=x, fun=fun, nfev=self.nfev, nit=self.nit))
        except StopIteration:
            return False
        return True

    def _stop(self, status: Status, message: str = "") -> None:
        self.request, self.outcome = None, Outcome(status, message)


def _evaluate_once(problem: Problem) -> Steps[Outcome]:
    yield problem.x0
    return Outcome(Status.CONVERGED, "The bounds fix every variable; widen them to search.")


def _is_finite(batch: Batch) -> bool:
    parts = [batch.rows] if isinstance(batch, Points) else [batch.base, batch.coordinates]
    return all(np.isfinite(part).all() for part in parts)


def _largest_named_size(settings: Settings) -> float:
    if np.isfinite(settings.lower).all() and np.isfinite(settings.upper).all():
        return math.inf
    sizes = np.abs(np.concatenate([settings.x0, settings.lower, settings.upper]))
    scale = 1.0 if settings.x_scale is None else float(settings.x_scale.max())
    return max(1.0, float(sizes[sizes < math.inf].max()), scale * (settings.initial_radius or 1.0))

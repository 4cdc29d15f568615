"""The user's problem, as a method sees it."""

import copy
import math
from typing import Any

import numpy as np

from fastdfo.protocol import Outcome, Problem, Steps, Tally
from fastdfo.protocol.evaluation import stack_outputs
from fastdfo.protocol.status import Status
from fastdfo.run.derivatives import bind_derivative
from fastdfo.run.known import Known
from fastdfo.run.settings import NO_LIMIT, Settings
from fastdfo.run.variables import Variables


def start_method(
    settings: Settings, variables: Variables, known: Known | None, report: dict[str, Any], tally: Tally
) -> Steps[Outcome]:
    """The method's generator, not yet advanced."""
    derivatives = {
        name: bind_derivative(name, function, settings.args, variables, report)
        for name, function in settings.derivatives.items()
    }
    earlier = outputs = None
    if known is not None and known.best_value < math.inf:
        points, values = known.best()
        earlier, outputs = (variables.to_method(points), np.array(values)), stack_outputs(values)
    is_watched = settings.callback is not None or settings.maxiter < NO_LIMIT
    problem = Problem(
        x0=variables.to_method(variables.start),
        domain=variables.domain(),
        tol=settings.tol,
        rng=settings.seed if isinstance(settings.seed, int) else copy.deepcopy(settings.seed),
        initial_radius=settings.initial_radius,
        scaled=settings.x_scale is not None,
        noise=settings.noise,
        backend=settings.backend,
        known=earlier,
        known_outputs=outputs,
        batch_size=settings.batch_size,
        jac=derivatives.get("jac"),
        hess=derivatives.get("hess"),
        to_user=variables.to_user,
        tally=None if is_watched else tally,
        report=report,
    )
    problem = settings.objective.pose(problem, variables)
    return settings.method.solve(problem, **settings.options) if problem.n else _evaluate_once(problem)


def _evaluate_once(problem: Problem) -> Steps[Outcome]:
    yield problem.x0
    return Outcome(Status.CONVERGED, "The bounds fix every variable; widen them to search.")

"""The method of `least_squares`. docs/fitting.md explains it."""

import math
from typing import cast

from fastdfo.methods import sparse
from fastdfo.methods.estimate.noise import NoiseLevel
from fastdfo.methods.interpolation.residuals.answers import Seen
from fastdfo.methods.interpolation.residuals.dense import DenseFit
from fastdfo.methods.interpolation.residuals.problem import FitProblem
from fastdfo.protocol import Evaluation, Method, Outcome, Problem, Steps


def solve(posed: Problem) -> Steps[Outcome]:
    problem = cast(FitProblem, posed)
    noise = NoiseLevel(problem.noise, problem.report)
    x, value, seen = problem.x0, (yield problem.x0), _known(problem)
    found = yield from sparse.attempt(problem, x, value, noise)
    if isinstance(found, Outcome):
        return found
    if found and isinstance(value, Evaluation):
        seen.append((x, value))
    x, value = min([(x, value), *found], key=lambda pair: pair[1])
    return (yield from DenseFit(problem, noise).steps(x, value, seen + found))


METHOD = Method("least-squares", solve, takes_bounds=True, takes_batch_size=True)


def _known(problem: FitProblem) -> Seen:
    if problem.known is None or problem.known_outputs is None:
        return []
    rows = zip(*problem.known, problem.known_outputs, strict=True)
    return [(x, Evaluation(cost, residuals)) for x, cost, residuals in rows if cost < math.inf]

"""A small problem that has outputs, for the tests of the journal and the run."""

import math

import numpy as np

from fastdfo.protocol import Evaluation, Method
from fastdfo.run.evaluation import run_to_end
from fastdfo.run.objective import Objective
from fastdfo.run.settings import read_settings
from tests.run.cases import COMPASS, X0


class Squares(Objective):
    """The value is the outputs' sum of squares. With constraints, the first output must not be above 0."""

    has_outputs = True

    def __init__(self, kind="fit", **attributes):
        vars(self).update(attributes, kind=kind)

    def read(self, returned, source=""):
        return self.restore(0.0, np.array(returned, dtype=float))

    def restore(self, value, outputs):
        if outputs is None or not np.isfinite(outputs).all():
            return math.nan
        return Evaluation(outputs @ outputs, outputs, max(outputs[0], 0.0) * (self.kind == "constrained"))


def _compass_on_values(problem):
    steps, answer = COMPASS.solve(problem), None
    try:
        while True:
            answer = yield steps.send(np.array(answer) if isinstance(answer, list) else answer)
    except StopIteration as end:
        return end.value


def residuals(x, m=4):
    return np.resize(x - [0.5, 1, 1.5], m) + 0.01 * np.sin(np.arange(m))


def run_with_outputs(fun=residuals, objective=None, x0=X0, **keywords):
    keywords = {
        "method": Method("compass", _compass_on_values, takes_bounds=True, default_tol=1e-3)
    } | keywords
    return run_to_end(read_settings(x0, objective or Squares(), **keywords), fun)

import math

import numpy as np

from fastdfo.protocol import Domain, Iterate, Problem


def problem_at(x0, lower=-math.inf, upper=math.inf, **fields):
    lower, upper = np.full(x0.size, lower), np.full(x0.size, upper)
    return Problem(x0, Domain(lower, upper), tol=1e-8, rng=0, backend="numpy", **fields)


def drive(steps, fun):
    """Answer a part of a method with `fun`, and return its result."""
    answer = None
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as end:
            return end.value
        if isinstance(asked, Iterate):
            answer = None
        else:
            answer = fun(asked) if isinstance(asked, np.ndarray) else np.array([fun(x) for x in asked])

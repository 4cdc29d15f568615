"""Settling an end that a kink may have forced, by the default method and its check of a minimum."""

import math

import numpy as np

from fastdfo.methods import minimize
from fastdfo.methods.domain.space import Space
from fastdfo.methods.merit.feasibility import Ending
from fastdfo.protocol import Iterate, Problem, Steps
from fastdfo.protocol.batches import Array, as_batch
from fastdfo.protocol.limits import ConstrainedProblem

FIRST_PROBE = 1e-3  # of each variable's size
STEEPNESS = 3.0  # of the price for leaving the polytope, over the merit's slope


def settle(problem: ConstrainedProblem, space: Space, end: Ending) -> Steps[Ending]:
    """Minimise the merit from that end. It is an exact penalty function, so its minima are the problem's.

    A point outside the polytope stands for the nearest one inside, at a price for the distance.
    """
    merit, sizes = end.merit, np.maximum(space.scales, np.abs(end.u))
    price = STEEPNESS * merit.spread(np.linalg.norm(end.jacobian * space.scales, axis=1))
    free = Problem(
        x0=end.u / sizes,
        lower=space.lower / sizes,
        upper=space.upper / sizes,
        tol=problem.tol,
        rng=problem.rng,
        initial_radius=FIRST_PROBE,
        scaled=True,
        backend=problem.backend,
        batch_size=problem.batch_size,
    )
    is_small = minimize.choose(free.n) == "quadratic"
    steps, answer = (minimize.solve_quadratic if is_small else minimize.solve_subspace)(free), None
    while True:
        try:
            asked = steps.send(answer)
        except StopIteration as stop:
            return end._replace(outcome=stop.value)
        if isinstance(asked, Iterate):
            answer = yield asked
            continue
        wanted: Array = as_batch(asked).dense() * sizes
        points = wanted.copy()
        found = yield from space.evaluate_all(points)
        values = np.array([math.inf if outputs is None else merit.of(outputs) for outputs in found])
        for point, outputs, value in zip(points, found, values, strict=True):
            if outputs is not None and value < merit.of(end.outputs):
                end = end._replace(u=point, outputs=outputs)
        values += price * np.linalg.norm((wanted - points) / space.scales, axis=1)
        answer = values.item() if isinstance(asked, np.ndarray) else values

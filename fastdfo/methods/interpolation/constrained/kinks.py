"""Settling an end that a kink may have forced, by the default method and its check of a minimum."""

import math
from typing import Any

import numpy as np

from fastdfo.methods import minimize
from fastdfo.methods.compose import translate
from fastdfo.methods.domain.space import Space
from fastdfo.methods.merit.feasibility import Ending
from fastdfo.protocol import Domain, Problem, Request, Steps
from fastdfo.protocol.batches import Array, as_batch

FIRST_PROBE = 1e-3  # of each variable's size
STEEPNESS = 3.0  # of the price for leaving the polytope, over the merit's slope


def settle(problem: Problem, space: Space, end: Ending) -> Steps[Ending]:
    """Minimise the merit from that end. It is an exact penalty function, so its minima are the problem's.

    A point outside the polytope stands for the nearest one inside, at a price for the distance.
    """
    merit, sizes = end.merit, np.maximum(space.scales, np.abs(end.u))
    price = STEEPNESS * merit.spread(np.linalg.norm(end.jacobian * space.scales, axis=1))
    free = Problem(
        x0=end.u / sizes,
        domain=Domain(space.lower, space.upper).in_units(sizes),
        tol=problem.tol,
        rng=problem.rng,
        initial_radius=FIRST_PROBE,
        scaled=True,
        backend=problem.backend,
        batch_size=problem.batch_size,
    )

    def ask(asked: Request) -> Steps[Any]:
        nonlocal end
        wanted: Array = as_batch(asked).dense() * sizes
        points = wanted.copy()
        found = yield from space.evaluate_all(points)
        values = np.array([math.inf if outputs is None else merit.of(outputs) for outputs in found])
        for point, outputs, value in zip(points, found, values, strict=True):
            if outputs is not None and value < merit.of(end.outputs):
                end = end._replace(u=point, outputs=outputs)
        values += price * np.linalg.norm((wanted - points) / space.scales, axis=1)
        return values.item() if isinstance(asked, np.ndarray) else values

    is_small = minimize.choose(free.n) == "quadratic"
    outcome = yield from translate(
        (minimize.solve_quadratic if is_small else minimize.solve_subspace)(free), ask
    )
    return end._replace(outcome=outcome)

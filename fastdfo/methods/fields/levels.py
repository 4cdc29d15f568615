"""Any local descent, run on more and more modes. It serves under constraints and under loud noise."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fastdfo.methods.compose import Best, Pause, begun, translate
from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.modes import Layout
from fastdfo.protocol import Domain, Problem, Request, Solve, Steps, rank
from fastdfo.protocol.batches import Array, Points, as_batch
from fastdfo.protocol.parts import Rows

STINT = 10  # gradients' worth of evaluations for a level
GROWTH, COARSE_SHARE, MOST_MODES = 2, 0.4, 100
FIRST_RADIUS, SHRINKAGE = 0.3, 0.03


def descend_by_levels(centre: Centre, layout: Layout, descend: Solve) -> Steps[None]:
    count, radius = layout.count(3, 2), centre.problem.initial_radius or FIRST_RADIUS
    while count <= min(COARSE_SHARE * layout.n, layout.most_modes, MOST_MODES):
        start = centre.latent
        yield from _descend_level(centre, radius * layout.modes(0, count) * centre.sizes, descend)
        count, radius = (
            GROWTH * count,
            max(0.3 * float(centre.reach(centre.latent - start)), SHRINKAGE * radius),
        )


def _descend_level(centre: Centre, basis: Array, descend: Solve) -> Steps[None]:
    coarse = _coarse_problem(centre, basis)
    best, left = Best(coarse.x0, centre.value), STINT * max(len(basis) + 1, coarse.batch_size)

    def place(asked: Request) -> Request:
        nonlocal left
        if left <= 0:
            raise Pause
        left -= len(batch := as_batch(asked))
        points = centre.inside(centre.latent + batch.dense() @ basis)
        return points[0] if isinstance(asked, np.ndarray) else Points(points)

    def ask(asked: Request) -> Steps[Any]:
        return best.note(asked, (yield place(asked)))

    with suppress(Pause):
        yield from translate(begun(descend(coarse)), ask, centre.value)
    if rank(best.value) < rank(centre.value):
        centre.latent, centre.value = centre.latent + best.x @ basis, best.value


def _coarse_problem(centre: Centre, basis: Array) -> Problem:
    """Its variables weight the rows. Bounds cut its points, unless that could break a linear constraint."""
    problem, free = centre.problem, np.full(len(basis), np.inf)
    linear = problem.domain.rows
    if centre.has_rows:
        x, bounded = centre.x, np.isfinite(problem.lower) | np.isfinite(problem.upper)
        room = np.array([problem.lower - x, problem.upper - x])[:, bounded]
        limits = np.hstack([linear.limits - linear.matrix @ x, room])
        linear = Rows(np.vstack([linear.matrix @ basis.T, basis.T[bounded]]), limits)
    else:
        linear = Rows(np.empty((0, len(basis))), linear.limits)
    return replace(
        problem,
        x0=np.zeros(len(basis)),
        domain=Domain(-free, free, linear),
        tol=max(problem.tol, 1e-3),
        initial_radius=None,
        scaled=True,
        known=None,
        known_outputs=None,
        report={},
        outputs=replace(problem.outputs, sparsity=None),
    )

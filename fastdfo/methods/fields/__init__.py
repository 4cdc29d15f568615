"""Variables that sample a function, such as a control or a shape. docs/fields.md explains the method."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fastdfo.methods.compose import begun, first_then, observe
from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.detect import find_layout
from fastdfo.methods.fields.fine import descend_finely
from fastdfo.methods.fields.levels import descend_by_levels
from fastdfo.methods.fields.metric import measure_metric
from fastdfo.methods.fields.residuals import CoarseFit
from fastdfo.methods.fields.values import CoarseDescent, first_count
from fastdfo.methods.log import LOG
from fastdfo.protocol import Outcome, Problem, Solve, Steps, rank
from fastdfo.protocol.batches import Array
from fastdfo.protocol.status import Status

FEWEST_VARIABLES = 64
LOUD = 1e-5  # a relative level of noise, from which the levels are left to the local descent


def with_fields(descend: Solve, coarse: Solve | None = None) -> Solve:
    """The descent, after what any fields can gain. It, or else `coarse`, may also be run on their modes."""
    # Once the verifier has found a way down, smooth modes have nothing more to give.
    return first_then(partial(_descend, descend, coarse or descend), descend)


class Reached(NamedTuple):
    x: Array
    value: float
    has_converged: bool  # among all the variables


def coarse_to_fine(problem: Problem, value: float, descend: Solve) -> Steps[Reached | None]:
    """A better point, if the variables sample fields. `value` is that at x0."""
    if not (_may_have_fields(problem) and value < math.inf):
        return None
    centre = Centre(problem, value)
    if not centre.is_in_range or (layout := (yield from find_layout(centre))) is None:
        return None
    LOG.debug("the variables sample fields of the shapes %s", [field.shape for field in layout.fields])
    centre.take_sizes(layout)
    has_converged = False
    is_constrained = centre.has_rows or problem.merit.limits.lower.size
    if is_constrained or centre.error > LOUD * centre.scale:
        yield from descend_by_levels(centre, layout, descend)
    elif problem.merit.is_fit:
        has_converged = yield from CoarseFit(centre, layout).steps()
    else:
        metric = yield from measure_metric(centre, layout, first_count(layout))
        coarse = CoarseDescent(centre, layout, metric)
        yield from coarse.steps()
        has_converged = yield from descend_finely(centre, coarse)
    return Reached(centre.x, centre.value, has_converged) if rank(centre.value) < rank(value) else None


def _may_have_fields(problem: Problem) -> bool:
    """A gradient that is known already, or that takes a round or two, leaves nothing to save."""
    has_gradient = problem.known is not None and len(problem.known[1]) > problem.n
    return problem.n >= max(FEWEST_VARIABLES, 4 * problem.batch_size) and not has_gradient


def _descend(descend: Solve, coarse: Solve, problem: Problem) -> Steps[Outcome]:
    if not _may_have_fields(problem):
        return (yield from descend(problem))
    value = yield problem.x0
    if (found := (yield from coarse_to_fine(problem, value, coarse))) is not None:
        if found.has_converged:
            return Outcome(Status.CONVERGED)
        value, domain = found.value, replace(problem.domain, given_start=None)
        problem = replace(problem, x0=found.x, domain=domain, known=None, known_outputs=None)
    return (yield from observe(begun(descend(problem)), lambda asked, answer: answer, value))

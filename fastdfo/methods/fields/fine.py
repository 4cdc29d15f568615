"""L-BFGS among all the variables, preconditioned by the metric and by the Hessian among the modes."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from fastdfo.methods.estimate.noise import inwards
from fastdfo.methods.fields.centre import Centre
from fastdfo.methods.fields.values import LEAST_SPACING, CoarseDescent
from fastdfo.methods.quasi_newton.subspace.curvature import pairs_kept
from fastdfo.protocol import ITERATION, Steps
from fastdfo.protocol.batches import Array, Probes

MOST_STEPS = 100
SPACING = 10.0  # in lengths over which the curvature changes f by its error
CENTRAL_WIDENING = 30.0
ROUNDINGS = 30.0  # a gain of no more is none
PATIENCE, SLOW = 4, 0.3  # steps, and the factor by which the gain should fall over as many
SLACK = 1e-3  # the share of a gain that is worth another trial


def descend_finely(centre: Centre, coarse: CoarseDescent) -> Steps[bool]:
    """Returns whether it has converged. Failures and the limit of noise are left to the local descent."""
    problem, precondition, diagonal = centre.problem, _two_levels(coarse), coarse.metric.diagonal()
    pairs: deque[tuple[Array, Array]] = deque(maxlen=pairs_kept(problem.n))
    gains: list[float] = []
    x, g, is_central = centre.x, None, False
    for _ in range(MOST_STEPS):
        is_slow = len(gains) > PATIENCE and gains[-1] > SLOW * gains[-1 - PATIENCE]
        # The metric is the same all over a field. Unless ties dominate, a learnt diagonal may do better.
        if centre.is_blocked or ((is_slow or centre.is_noisy) and not coarse.is_stiff):
            break
        last_x, last_g, before = x, g, centre.value
        x = centre.latent = centre.x
        g = yield from _gradient(centre, diagonal, is_central)
        if not np.isfinite(g).all():
            break
        free = ~np.where(g > 0, x <= problem.lower, x >= problem.upper)
        if last_g is not None and (x - last_x) @ (y := (g - last_g) * free) > 0:
            pairs.append((x - last_x, y))
        step = -_inverse_times(pairs, precondition, g * free) * free
        step[np.where(step < 0, x <= problem.lower, x >= problem.upper)] = 0.0
        if (slope := float(step @ g)) < 0:
            yield from centre.search(step, slope, 1.0, SLACK)
        yield ITERATION
        gains.append(gain := before - centre.value)
        if is_central and (centre.reach(centre.x - x) <= problem.tol or gain <= ROUNDINGS * centre.error):
            return bool(-slope <= 10 * centre.negligible(x.size))
        if gain <= centre.negligible(x.size) and not is_central:
            if centre.is_noisy:
                break
            g, is_central = None, True
    return False


def _gradient(centre: Centre, diagonal: Array, is_central: bool) -> Steps[Array]:
    problem, x = centre.problem, centre.x
    spacings = np.maximum(SPACING * np.sqrt(centre.error / diagonal), LEAST_SPACING * centre.sizes)
    # Probes that all went one way would leave a smooth error in the gradient, which the step magnifies.
    wanted = (-1.0) ** np.arange(x.size) * spacings * (CENTRAL_WIDENING if is_central else 1.0)
    a, slopes = yield from _differences(centre, inwards(x, wanted, problem.lower, problem.upper))
    if not is_central:
        return slopes - 0.5 * a * diagonal
    has_room = (problem.lower <= x - a) & (x - a <= problem.upper)
    b, others = yield from _differences(centre, np.where(has_room, -a, 0.5 * a))
    return (a * others - b * slopes) / (a - b)


def _differences(centre: Centre, moves: Array) -> Steps[tuple[Array, Array]]:
    """The moves as rounded, and the slope over each."""
    x = centre.x
    coordinates = centre.inside(x + moves)
    rises = (yield Probes(x, np.arange(x.size), coordinates)) - centre.value
    return coordinates - x, rises / (coordinates - x)


def _two_levels(coarse: CoarseDescent) -> Callable[[Array], Array]:
    """The metric's inverse, with its part among the modes replaced by that of the Hessian learnt there."""
    basis, metric = coarse.basis, coarse.metric
    change = metric.whitening(basis)
    correction = np.linalg.pinv(coarse.hessian, hermitian=True) - change.T @ change
    return lambda g: metric.solve(g) + basis @ g @ correction @ basis


def _inverse_times(pairs: Sequence[tuple[Array, Array]], guess: Callable[[Array], Array], g: Array) -> Array:
    """The two-loop recursion. That of `subspace` takes only a diagonal for its guess."""
    shares = []
    for s, y in reversed(pairs):
        shares.append((g @ s) / (s @ y))
        g = g - shares[-1] * y
    g = guess(g)
    for s, y in pairs:
        g = g + (shares.pop() - (g @ y) / (s @ y)) * s
    return g

"""The twin of `fastdfo.kernels.constrained.step`."""

import numpy as np
from scipy.linalg import solve_triangular

from fastdfo.protocol.batches import Array
from fastdfo.reference.constrained.programme import least_distance


class _Models:
    """The models, each scaled to size 1, and after them s·s/2."""

    def __init__(self, slopes: Array, curvatures: Array) -> None:
        (m, n), k = slopes.shape, len(curvatures)
        sizes = np.abs(slopes).max(axis=1)
        sizes[:k] = np.maximum(sizes[:k], np.abs(curvatures).max(axis=(1, 2)))
        self.sizes = np.append(np.where(sizes > 1e-290, sizes, 1.0), 1.0)
        self.slopes = np.vstack([slopes, np.zeros(n)]) / self.sizes[:, None]
        self.curved = np.append(np.arange(k), m)
        self.curvatures = np.concatenate([curvatures / self.sizes[:k, None, None], np.eye(n)[None]])

    def gradients(self, s: Array) -> Array:
        rows = self.slopes.copy()
        rows[self.curved] += self.curvatures @ s
        return rows

    def values(self, s: Array) -> Array:
        return (self.slopes + self.gradients(s)) @ s / 2


def constrained_step(
    slopes: Array, curvatures: Array, limits: Array, weights: Array, s: Array, found: Array
) -> tuple[float, float, float]:
    models, soft, origin = _Models(slopes, curvatures), weights.size, np.zeros(s.size)
    aims = np.column_stack([limits, (-np.inf, 0.5)]) / models.sizes
    aims[:, 0] = -np.inf, np.inf
    aims[0, soft:], aims[1, soft:] = np.minimum(aims[0, soft:], 0.0), np.maximum(aims[1, soft:], 0.0)
    units = np.append(weights, np.zeros(aims.shape[1] - soft)) * models.sizes
    inner = aims.copy()
    inner[1, -1] = 0.5 * 0.8**2

    if (start := _retract(models, origin, inner)) is None:
        inner[0, :soft], inner[1, :soft] = -np.inf, np.inf
        nearest = _descend(models, origin, inner, (aims, units))[0]
        start = nearest if (start := _retract(models, nearest, aims)) is None else start
    values = models.values(start)
    s[:], multipliers = _descend(
        models, start, np.array([np.fmin(aims[0], values), np.fmax(aims[1], values)])
    )

    found[:] = np.array([models.values(s) * models.sizes, multipliers * models.sizes[0] / models.sizes])[
        :, :-1
    ]
    found[1, 0] = 1.0
    before, after = (np.linalg.norm(units * _excess(models.values(x), aims)) for x in (origin, s))
    return float(np.linalg.norm(s)), float(before), float(after)


def _excess(values: Array, limits: Array) -> Array:
    return values - np.clip(values, *limits)


def _retract(models: _Models, s: Array, limits: Array) -> Array | None:
    """Where Newton's method for meeting the limits leads, if it converges."""
    most = np.inf
    for _ in range(8):
        values = models.values(s)
        excess = np.abs(_excess(values, limits)).max()
        if excess <= 1e-13 * np.linalg.norm(s):
            return s
        if not excess < most or s @ s > 16:
            break
        most = 2.0 if most == np.inf else 0.7 * excess
        s = s + least_distance(models.gradients(s), limits - values)[0]
    return None


def _descend(
    models: _Models, s: Array, limits: Array, soft: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Lower model 0 or, given `soft` aims and units, half the squared violation. Also the multipliers."""

    def goal(x: Array) -> float:
        values = models.values(x)
        return values[0] if soft is None else np.sum((soft[1] * _excess(values, soft[0])) ** 2) / 2

    multipliers, damping, least, reach, short_steps = np.zeros(limits.shape[1]), None, 1e-14, 1.0, 0
    for _ in range(40):
        values, rows = models.values(s), models.gradients(s)
        pulls, W = np.eye(1, values.size)[0], np.zeros((s.size, s.size))
        if soft is not None:
            pulls = soft[1] ** 2 * _excess(values, soft[0])
            W = (rows.T * soft[1] ** 2 * ((pulls != 0) | (soft[0][0] == soft[0][1]))) @ rows
        g, W = pulls @ rows, W + np.tensordot((pulls + multipliers)[models.curved], models.curvatures, 1)
        if not np.isfinite(W).all():
            break
        if damping is None:
            damping = float(np.linalg.norm(g))
            least *= 1.0 if soft is None else damping + 1e-100
        L, damping, is_concave = _convexify(
            W, max(damping, least), rows[(multipliers != 0) | (limits[0] == limits[1])]
        )
        free = -solve_triangular(L, g, lower=True, check_finite=False)
        if is_saddle := is_concave and short_steps > 0:
            free = L.T @ np.linalg.eigh(L @ L.T)[1][:, 0] * reach * (-1) ** short_steps
        turned = solve_triangular(L, rows.T, lower=True, check_finite=False).T
        move, duals = least_distance(turned, limits - values - turned @ free)
        d = solve_triangular(L.T, free + move, check_finite=False)
        multipliers, length = multipliers if is_saddle else duals, float(np.linalg.norm(d))
        is_short = not length > 1e-3 * np.linalg.norm(s) + 1e-12
        trial = _retract(
            models, s + d, np.where(duals > 0, limits[1], np.where(duals < 0, limits[0], limits))
        )
        if trial is not None and goal(trial) < goal(s):
            s, reach = trial, min(2 * reach, 1.0)
            damping *= min(length / reach, 0.5)
        elif is_short or is_saddle:
            damping, reach, is_short = 1e-3 * damping, reach / 2 if is_saddle else reach, True
        else:
            damping, reach = 2.5 * damping + 1.5 * abs(g @ d) / length**2, 0.3 * min(length, 1.0)
        short_steps = short_steps + 1 if is_short else 0
        if short_steps >= (5 if is_concave else 2):
            break
    return s, multipliers


def _convexify(W: Array, damping: float, active: Array) -> tuple[Array, float, bool]:
    """A factor of W, stiffened across the active rows if need be; the damping; and whether that rose."""
    size = np.linalg.norm(np.tril(W))
    damping = max(damping, 1e-13 * size)
    if np.linalg.eigvalsh(W)[0] < -0.9 * damping:
        W = W + 1e3 * size * (active.T / (np.sum(active**2, axis=1) + 1e-20)) @ active
    needed = -1.5 * np.linalg.eigvalsh(W)[0] + 1e-13 * np.linalg.norm(W)
    return (
        np.linalg.cholesky(W + max(damping, needed) * np.eye(len(W))),
        max(damping, needed),
        needed > 2 * damping,
    )

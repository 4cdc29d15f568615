"""The model of the `quadratic` method, from its saddle-point system as written in docs/quadratic.md."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdfo.protocol.batches import Array


class _Solution(NamedTuple):
    weights: Array
    g: Array
    energy: float


class _System:
    """The equations K·weights + Y·g = values and Yᵀ·weights = 0, for one reach."""

    def __init__(self, Y: Array, K: Array) -> None:
        self.K, self.Y = K, Y
        self._scale = np.diag(K) ** -0.5
        curvatures, axes = np.linalg.eigh(K * np.outer(self._scale, self._scale))
        curvatures = np.maximum(curvatures, 1e-14)
        self._whiten = (axes / np.sqrt(curvatures)).T * self._scale
        self._regressors = np.vstack([self._whiten @ Y, 1e-6 * np.eye(Y.shape[1])])
        self._Q, self.precision = np.linalg.qr(self._regressors)
        self.log_determinant = (
            np.log(curvatures).sum()
            + np.log(np.diag(K)).sum()
            + 2 * np.log(abs(np.diag(self.precision))).sum()
        )

    def solve(self, values: Array) -> _Solution:
        white = self._whiten @ values
        g = np.linalg.solve(self.precision, white @ self._Q[: white.size])
        residuals = white - self._regressors[: white.size] @ g
        return _Solution(residuals @ self._whiten, g, residuals @ residuals + 1e-300)


def fit(record: NDArray[Any], sample: Array, frame: Array, model: Array, precision: Array) -> None:
    """See `fastdfo.kernels.trust_region.interpolant.fit`."""
    state = record[0]
    centre, is_fresh, growth = state.best_row, state.is_fresh, np.square(state.radius / state.fitted_radius)
    others = np.delete(np.arange(state.count), centre)
    values, best = sample[others, -1], sample[centre, -1]
    Y = (sample[others, :-1] - sample[centre, :-1]) @ frame[1].T / state.radius
    (m, n), squares = Y.shape, np.sum(Y**2, axis=1)
    unit = state.largest_rise = max(float(np.max(values - best)), 1e-300)
    rises, bend = (values - best) / unit, state.bend * unit
    prior = model[:n] * (growth * state.rescaling / unit)
    state.farthest_row, state.deviation = others[squares.argmax()], state.deviation * growth + 1e-300
    state.is_fresh, state.fitted_radius, state.rescaling = 0, state.radius, 1.0
    if not squares.max() < 1e60:
        model[:], precision[:] = np.nan, np.eye(n)
        return

    absolute, relative = state.absolute_noise / state.deviation, state.relative_noise / state.deviation
    size = np.sum(prior**2)
    prior, freedom = (prior, 300 / size) if 1e-200 < size < 1e200 else (np.zeros((n, n)), 0.0)
    along = 0.5 * np.sum(Y @ prior * Y, axis=1)
    normals = (frame[0] / np.hypot.reduce(abs(frame[0]), axis=0)).T
    axial = (Y @ normals.T) ** 2
    own_noise = np.fmin((absolute + relative * abs(values)) ** 2 / (1 + bend * rises), 1e4 * (1 + squares**2))
    centre_noise = np.fmin(np.square(absolute + relative * abs(best)), 1e4)

    def system(reach: float) -> _System:
        G = Y @ Y.T
        K = G**2 / 2 + G**3 / reach**2 + 2 * G**4 / reach**4 + freedom * np.outer(along, along) + centre_noise
        K += np.diag(squares**5 / reach**6 + 1e-13 * np.diag(K) + own_noise + 1e-100)
        return _System(Y, K + 5 * axial @ axial.T)

    def bent(bend: float) -> Array:
        return 2 * rises / (1 + np.sqrt(1 + bend * rises))

    def reach_likelihood(reach: float) -> float:
        return (
            -(m - n) * np.log(systems[reach].solve(bent(bend) - along).energy)
            - systems[reach].log_determinant
        )

    def bend_likelihood(bend: float) -> float:
        return -np.log(systems[reach].solve(bent(bend)).energy) - np.mean(np.log1p(bend * rises))

    reaches = [state.reach]
    if is_fresh and m > n + 2 and state.fits % 6 == 0:
        reaches.append(np.clip(state.reach * (2 if state.fits % 12 else 0.5), 2, 1000))
    systems = {tried: system(tried) for tried in reaches}
    reach = max(systems, key=reach_likelihood)
    if is_fresh and m > n:
        most = min(30 / (np.average(rises, weights=(1 + squares) ** -3 + 1e-300) + 1e-300), 1e100)
        rivals = (bend / 4, bend * 4) if bend > 0 else (3.0, 30.0)
        kept = [bend] if bend <= 100 * most else []
        bend = max([*kept, 0.0, *np.minimum(rivals, most)], key=bend_likelihood)

    weights, g, energy = systems[reach].solve(bent(bend) - along)
    H = prior * (1 + freedom * weights @ along) + (Y.T * weights) @ Y
    H += (normals.T * (2 * 5 * weights @ axial)) @ normals
    model[:n], model[n] = unit * (H + H.T) / 2, unit * g
    precision[:] = systems[reach].precision * np.sign(np.diag(systems[reach].precision))[:, None]
    state.reach, state.bend = reach, bend / unit
    if is_fresh and m > n + 2 and (deviation := unit * np.sqrt(energy / (m - n))) > 0:
        state.deviation = deviation

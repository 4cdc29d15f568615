"""Learning the scales and the reach from the sample. See `fastdfo.kernels.least_squares.likelihood`."""

import numpy as np

from fastdfo.protocol.batches import Array


def find_stretches(offsets: Array, expected: Array, rises: Array, reach: float, stretches: Array) -> float:
    """Compare the weights' covariance with the expected one, under the kernel's derivative in each factor."""
    Y, weights = offsets, expected @ rises
    energies = abs(np.sum(weights * rises, axis=0))
    say = 1 / (energies + 0.01 * energies.mean() + 1e-300)
    needed = (weights * say) @ weights.T * (len(Y) - Y.shape[1]) / (energies @ say + 1e-300)
    G = Y @ Y.T
    by_scale = G + 3 * G**2 / reach**2 + 8 * G**3 / reach**4 + np.diag(5 * G.diagonal() ** 4 / reach**6)
    by_reach = G**3 / reach**2 + 4 * G**4 / reach**4 + np.diag(3 * G.diagonal() ** 5 / reach**6)
    found, usual = (abs(np.diag(Y.T @ (by_scale * covariance) @ Y)) for covariance in (needed, expected))
    factors = ((usual / usual.mean() + 1) / (found / found.mean() + 1)) ** 0.2
    change = (abs(np.sum(by_reach * expected)) + 0.3) / (abs(np.sum(by_reach * needed)) + 0.3)
    is_sound = np.isfinite(factors).all() and 0 < change < np.inf
    stretches[:] = factors / np.exp(np.log(factors).mean()) if is_sound else 1.0
    return float(np.clip(change, 1 / 3, 3)) if is_sound else 1.0

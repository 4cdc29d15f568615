"""Learning the variables' scales and the model's reach from the sample, by likelihood.

The weights that the residuals need are compared with those that the kernel expects. Where they are larger,
the function bends more than was thought (MacKay's fixed point for the marginal likelihood).
"""

import numpy as np

from fastdfo.methods.least_squares.T import T
from fastdfo.methods.trust_region.outputs import OutputModel

LEAST_REACH, MOST_REACH = 3.0, 1000.0


def tune(model: OutputModel) -> None:
    """Change the frame and the reach of a fitted model, for its next fit."""
    Y = model.offsets
    p, n = Y.shape
    expected = model.interpolate(np.eye(p))[1]
    weights = expected.dot(model.rises)
    energies = np.abs((weights * model.rises).sum(axis=0))
    shares = 1 / (energies + T.x * energies.mean() + 1e-300)
    needed = (weights * (shares * (p - n) / (energies.dot(shares) + 1e-300))).dot(weights.T)
    G = Y.dot(Y.T)
    far = G / model.reach**2
    rest = G.diagonal() * far.diagonal() ** 3
    by_scale = G * (1 + 3 * far + 8 * far * far) + np.diag(5 * rest)
    by_reach = G * G * (far + 4 * far * far) + np.diag(3 * G.diagonal() * rest)
    a, c = (np.abs(((by_scale * M).dot(Y) * Y).sum(axis=0)) for M in (needed, expected))
    u, v = (abs((by_reach * M).sum()) for M in (needed, expected))
    if not (0 < a.sum() < np.inf and 0 < c.sum() < np.inf):
        return
    stretches = ((a / a.mean() + T.even) / (c / c.mean() + T.even)) ** -T.rate
    stretches /= np.exp(np.log(stretches).mean())
    model.stretch(stretches)
    change = min(max(((v + T.re) / (u + T.re)) ** T.rr, 0.3), 3.0)
    model.reach = min(max(model.reach * change, LEAST_REACH), MOST_REACH)

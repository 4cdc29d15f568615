"""The twin of `fastdfo.kernels.constrained.priors`."""

import numpy as np
from scipy.linalg import cho_solve

from fastdfo.protocol.batches import Array


def refit(
    sample: tuple[Array, Array],
    system: tuple[Array, Array, Array],
    region: tuple[Array, float, float, Array],
    chosen: Array,
    J: Array,
    H: Array,
    measures: Array,
) -> None:
    (points, outputs), (Y, upper, cardinals), (frame, radius, last_radius, last_centre) = (
        sample,
        system,
        region,
    )
    shift, growth = frame[1] @ (points[0] - last_centre) / last_radius, radius / last_radius
    for i in np.flatnonzero(chosen):
        rises = outputs[1:, i] - outputs[0, i]
        unit = max(np.abs(rises).max(), 1e-300)
        g, B = (J[i] + H[i] @ shift) / unit * growth, H[i] / unit * growth**2
        along = 0.5 * np.einsum("ja,ab,jb->j", Y, B, Y)
        if not (np.sum(B**2) < 1e200 and np.all(np.abs(along) + np.abs(Y @ g) < 1e3)):
            g, B, along = np.zeros_like(g), np.zeros_like(B), np.zeros_like(along)
        targets = np.column_stack([rises / unit - along - Y @ g, along])
        slopes = cardinals @ targets
        weights = cho_solve((upper, False), targets - Y @ slopes, check_finite=False)
        # Sherman and Morrison's formula adds the term that rescales the prior to the kernel.
        rescaling = along @ weights[:, 0] / (np.sum(B**2) / 30.0 + along @ weights[:, 1] + 1e-300)
        g, w = g + slopes @ [1.0, -rescaling], weights @ [1.0, -rescaling]
        B = (1.0 + rescaling) * B + (Y.T * w) @ Y
        J[i], H[i] = unit * g, unit * B
        measures[:, i] = (
            unit * np.sqrt(g @ g + np.sum(B**2) / 4),
            unit * np.sqrt(abs(targets[:, 0] @ w) / max(len(Y) - g.size, 1)),
            2.0**-52 * (abs(outputs[0, i]) + np.abs(J[i] @ frame[1]) @ np.abs(points[0]) / radius),
        )

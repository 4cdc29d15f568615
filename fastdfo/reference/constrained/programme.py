"""The twin of `fastdfo.kernels.constrained.programme`."""

import numpy as np

from fastdfo.protocol.batches import Array


def project(rows: Array, limits: Array, d: Array) -> None:
    d[:] = least_distance(rows, limits)[0]


def least_distance(rows: Array, limits: Array) -> tuple[Array, Array]:
    """The shortest d within the limits, and the multipliers λ for which d = -rowsᵀλ.

    The most violated row is pushed to its limit, while each held row stays on its own or is let go.
    """
    d, multipliers, sides = np.zeros(rows.shape[1]), np.zeros(len(rows)), np.zeros(len(rows))
    is_open = np.ones(len(rows), bool)
    for _ in range(10 * sum(rows.shape)):
        values = rows @ d
        excess = np.maximum(limits[0] - values, values - limits[1])
        excess = np.where(is_open & (sides == 0) & (excess > 1e-14 * (np.abs(rows) @ np.abs(d))), excess, 0.0)
        if not excess.any():
            break
        i = int(excess.argmax())
        side, left = 1.0 if values[i] > limits[1, i] else -1.0, excess[i]
        while is_open[i] and not sides[i]:
            held = np.flatnonzero(sides)
            Q, R = np.linalg.qr(rows[held].T)
            shares, rest = np.linalg.solve(R, Q.T @ rows[i]), rows[i] - Q @ (Q.T @ rows[i])
            rest -= Q @ (Q.T @ rest)
            rest *= rest @ rest > 1e-22 * (rows[i] @ rows[i])
            pulls = side * sides[held] * shares * (limits[0, held] < limits[1, held])
            is_pulled = pulls * np.abs(R.diagonal()) > 1e-12 * np.linalg.norm(rows[i])
            strides = np.full(held.size + 1, np.inf)
            strides[:-1][is_pulled] = (sides * multipliers)[held][is_pulled] / pulls[is_pulled]
            strides[-1] = left / (rest @ rest) if rest.any() else np.inf
            if not (stride := strides.min()) < np.inf:
                is_open[i] = False
                continue
            d, left = d - side * stride * rest, left - stride * (rest @ rest)
            multipliers[i] += side * stride
            multipliers[held] -= side * stride * shares
            if stride == strides[-1]:
                sides[i] = side
            else:
                multipliers[held[strides.argmin()]] = sides[held[strides.argmin()]] = 0.0
    return d, multipliers

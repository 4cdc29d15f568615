"""The O(n) arithmetic of the `subspace` method. See `fastdfo.kernels.subspace.secants`."""

import numpy as np

from fastdfo.protocol.batches import Array


def update_diagonal(diagonal: Array, s: Array, y: Array) -> None:
    """Scale the diagonal to fit the pair, then keep the diagonal of its BFGS update."""
    factor, shares = (y / (s @ y)) @ (y / diagonal), diagonal * s * s
    if 0 < factor < np.inf and 0 < shares.sum() < np.inf:
        scaled = factor * diagonal
        diagonal[:] = np.maximum(scaled * (1 - shares / shares.sum()) + y * (y / (s @ y)), 1e-3 * scaled)


def newton_step(
    pairs: Array, stored: int, diagonal: Array, free: Array, g: Array, boldness: float, step: Array
) -> float:
    """Fill `step` with -B⁻¹g among the free variables, and return the factor on B's first diagonal."""
    ordered = [pairs[k % len(pairs)] for k in range(max(stored - len(pairs), 0), stored)]
    usable = [(s * free, y * free) for s, y in ordered if (s * free) @ y > 1e-3 * (s @ y)]
    factor = 1.0
    if usable:
        s, y = usable[-1]
        factor = float((y / (s @ y)) @ (y / diagonal)) / boldness

    def inverse(count: int, v: Array) -> Array:
        """B⁻¹v after `count` updates, each B⁻¹ ← (I - syᵀ/s·y) B⁻¹ (I - ysᵀ/s·y) + ssᵀ/s·y."""
        if count == 0:
            return v / (factor * diagonal)
        s, y = usable[count - 1]
        share = (s @ v) / (s @ y)
        inner = inverse(count - 1, v - share * y)
        return inner + (share - (y @ inner) / (s @ y)) * s

    step[:] = inverse(len(usable), -g * free)
    return factor


def orthonormalise(rows: Array, metric: Array) -> int:
    """Make the rows orthonormal in the product Σ metricᵢuᵢvᵢ, in order. Returns how many are kept."""
    root = np.sqrt(metric)
    columns: list[Array] = []
    for row in rows * root:
        if 1e-300 < abs(row).sum() < np.inf and len(columns) < metric.size:
            row = row / abs(row).sum()
            Q, R = np.linalg.qr(np.column_stack([*columns, row]))
            if abs(R[-1, -1]) > 1e-4 * np.linalg.norm(row):
                columns.append(Q[:, -1] * np.sign(R[-1, -1]))
    for k, column in enumerate(columns):
        rows[k] = column / root
    return len(columns)

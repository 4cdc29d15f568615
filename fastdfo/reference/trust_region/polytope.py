"""The trust-region subproblem with linear limits, by an active set in a basis of each face."""

import numpy as np
from scipy.linalg import null_space

from fastdfo.protocol.batches import Array
from fastdfo.reference.trust_region.ball import minimize_in_ball


def minimize_in_polytope(g: Array, H: Array, normals: Array, limits: Array, s: Array, held: Array) -> float:
    """See `fastdfo.kernels.trust_region.polytope.minimize_in_polytope`."""
    s[:], held[:] = 0.0, 0.0
    if not (np.isfinite(normals).all() and np.isfinite(H).all() and np.isfinite(g).all()):
        return 0.0
    before = np.inf
    for _ in range(4 * held.size + 4):
        face = null_space(normals[held != 0], rcond=1e-14) if held.any() else np.eye(g.size)
        fixed = s - face @ (s @ face)
        on_face = np.empty(face.shape[1])
        minimize_in_ball(
            (g + H @ fixed) @ face, face.T @ H @ face, np.sqrt(max(1 - fixed @ fixed, 0)), on_face
        )
        move = fixed + face @ on_face - s
        now, then = normals @ s, normals @ (s + move)
        crossed = np.flatnonzero((held == 0) & ((then < limits[0] - 1e-14) | (then > limits[1] + 1e-14)))
        if crossed.size:
            shares = (np.clip(then, *limits) - now)[crossed] / (then - now)[crossed]
            first = crossed[np.maximum(shares, 0).argmin()]
            s += max(shares.min(), 0) * move
            held[first] = 1 if then[first] > limits[1, first] else -1
            continue
        s += move
        value, active = float(g @ s + 0.5 * s @ H @ s), np.flatnonzero(held)
        if not active.size or not value < before:
            break
        before, slope = value, g + H @ s
        free = s @ face
        if s @ s > 1 - 1e-9 and free @ free > 1e-20:
            slope += max(-(free @ (slope @ face)) / (free @ free), 0) * s
        pulls = np.linalg.lstsq(normals[active].T, slope)[0] * held[active]
        if pulls.max() <= 1e-10 * abs(g + H @ s).sum():
            break
        held[active[pulls.argmax()]] = 0
    return float(g @ s + 0.5 * s @ H @ s)
